"""`read`: from files to data that can be searched."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..banks.region import Region
from ..checks import Range
from ..data import Data
from ..phase import frequency_track
from ..sky import position
from . import detector, noise, series, sft, sources, strain
from .series import Series
from .sources import Source
from .stream import Stream, check_size, digest

MAX_DOPPLER = 1.06e-4  # the Earth's orbit and rotation together, as a share of the frequency


def read(
    paths: Any,
    sky: Any = None,
    detectors: str | Sequence[str] | None = None,
    band: Range | None = None,
    sqrt_sn: float | Sequence[float] | Mapping[str, float] | None = None,
    *,
    region: Region | None = None,
    dt: float | None = None,
    start: float = 0.0,
) -> Data:
    """Read, whiten and barycentre data. Formats are told apart by their content.

    Parameters
    ----------
    paths
        A path, a glob, a gwpy or PyCBC time series, or a list of those. A file may be SFT, GWOSC or
        cwinpy HDF5, .npy, or text (also gzipped). A complex series is taken as heterodyned at `sky`,
        so its frequencies are offsets from that phase model.
    sky : optional
        (ra, dec) in radians or as sexagesimal strings, a SkyCoord, or a .par file. None gives the
        paper's model: constant amplitude, in detector time.
    detectors : list of str, optional
        Selects among inputs that name their detector, in their content or as in "fine-H1.txt".
        Otherwise it names them: one for each input, or one for all.
    band : (low, high), optional
        The frequencies to load, in Hz at the detector.
    sqrt_sn : float, list or dict, optional
        The known one-sided noise amplitude density: one for all detectors, or one for each, in the
        order of `detectors` or else of the inputs. None estimates it, and removes glitches.
    region : Region, optional
        Instead of `band`: load what a search of this region needs, Doppler and spindown wings included.
    dt, start : float
        The sampling step and GPS start of a series that has no times of its own.
    """
    sky = None if sky is None else position(sky)
    if band is not None and region is not None:
        raise ValueError("give band or region, not both")
    band = None if band is None else checks.interval("band", band)
    dt = None if dt is None else checks.positive("dt", dt)
    chosen = None if detectors is None else [detectors] if isinstance(detectors, str) else list(detectors)
    chosen = [str(name).strip().upper() for name in chosen] if chosen else None
    for name in (chosen or []) if sky else []:
        detector.site(name)

    if not (items := sources.expand(paths)):
        raise ValueError("there is nothing to read: paths is empty")
    opened = [sources.open_source(item, dt, start) for item in items]
    _check_distinct(items, opened)
    groups = sources.by_detector(items, opened, chosen)
    if sky is not None and "" in groups:
        raise ValueError(
            f"{groups[''][0].source} does not say which detector it is from: name it, as in detectors=['H1']"
        )
    if region is not None:
        band = _band_for(region, [source for group in groups.values() for source in group], sky is not None)

    levels, streams = _noise_levels(sqrt_sn, list(groups)), []
    for name in sorted(groups):
        streams.append(_stream(groups[name], band, levels[name], given=region is None))
        check_size(
            sum(len(stream.times) for stream in streams), "the data", "Give a narrower band or a region"
        )
    return Data(streams, sky, [item.name for item in items if isinstance(item, Path)])


def _check_distinct(items: list[Any], opened: list[Source]) -> None:
    seen: dict[Any, str] = {}
    for item, source in zip(items, opened, strict=True):
        key = digest(source.start, source.values) if isinstance(source, Series) else item.resolve()
        if key in seen:
            raise ValueError(f"the same data is given twice: {seen[key]} and {source.source}")
        seen[key] = source.source


def _noise_levels(sqrt_sn: Any, names: list[str]) -> dict[str, float | None]:
    if sqrt_sn is None:
        return dict.fromkeys(names)
    if not isinstance(sqrt_sn, Mapping):
        values = np.atleast_1d(sqrt_sn).tolist()
        if len(values) not in (1, len(names)):
            raise ValueError(f"sqrt_sn has {len(values)} values for the {len(names)} detectors {names}")
        sqrt_sn = dict(zip(names, values * len(names), strict=False))
    return {name: checks.positive(f"sqrt_sn {name}".strip(), sqrt_sn.get(name)) for name in names}


def _band_for(region: Region, inputs: list[Source], doppler: bool) -> Range:
    spans = np.array([source.span for source in inputs])
    first, last = spans.min(), spans.max()
    ref_time, slack = (first + last) / 2 if region.ref_time is None else region.ref_time, 0.0
    if region.ref_time is None:  # gaps at either end move the middle of the data
        slack = (last - first) / 2 * any(isinstance(source, strain.Strain) for source in inputs)
    slack += 510 * doppler  # light's time from the Earth to the barycentre
    track = frequency_track(region._corners(), first - slack - ref_time, last + slack - ref_time)
    wing = abs(track).max() * MAX_DOPPLER * doppler + 4 / (last - first)
    return float(track.min() - wing), float(track.max() + wing)


def _stream(group: list[Any], band: Range | None, sqrt_sn: float | None, given: bool) -> Stream:
    if other := next((source for source in group if type(source) is not type(group[0])), None):
        raise ValueError(
            f"{group[0].source} and {other.source} are different kinds of data from one detector"
        )
    if isinstance(group[0], sft.SFTFile):
        return sft.to_stream(group, band, sqrt_sn)
    if isinstance(group[0], strain.Strain):
        return strain.to_stream(group, band, sqrt_sn)

    joined = series.join(group)
    stream = series.whiten(joined, sqrt_sn)
    if not stream.heterodyned and joined.sigma is None and noise.coloured(stream.samples):
        if joined.on_grid and (sqrt_sn is None or band is not None):
            return strain.to_stream([strain.from_series(joined)], band, sqrt_sn)
        if sqrt_sn is None:
            checks.warn(
                f"the noise in {joined.source} is not white, and with uneven times it cannot be whitened"
            )
    if band is None or not given:
        return stream
    if band[0] < stream.band[0] or band[1] > stream.band[1]:
        raise ValueError(
            f"the band {band[0]:.9g} to {band[1]:.9g} Hz is outside {joined.source}, which holds "
            f"{stream.band[0]:.9g} to {stream.band[1]:.9g} Hz"
            + " as offsets from its heterodyne"
            * stream.heterodyned
        )
    return replace(stream, band=band, periodic=False)
