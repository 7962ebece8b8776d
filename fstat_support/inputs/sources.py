"""Finding the inputs, telling their formats apart, and naming their detectors."""

import glob
import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from . import hdf5, series, sft, text
from .series import Series
from .strain import Strain
from .stream import check_size

Source = Series | Strain | sft.SFTFile
_DETECTOR_IN_NAME = re.compile(r"(?<![A-Za-z0-9])(H1|H2|L1|V1|G1|K1)(?![A-Za-z0-9])")


def expand(paths: Any) -> list[Any]:
    """A flat list of files and in-memory series."""
    if isinstance(paths, str | os.PathLike):
        name = os.path.expanduser(os.fspath(paths))
        if os.path.isdir(name):
            raise IsADirectoryError(
                f"{name} is a folder: give its files, as in {os.path.join(name, '*.sft')}"
            )
        if not (matches := [name] if os.path.exists(name) else sorted(glob.glob(name, recursive=True))):
            raise FileNotFoundError(f"no such file: {name}")
        return [Path(match) for match in matches if not os.path.isdir(match)]
    if isinstance(paths, np.ndarray) or hasattr(paths, "delta_t") or hasattr(paths, "dt"):
        return [paths]
    if isinstance(paths, Iterable) and not isinstance(paths, bytes):
        return [item for part in paths for item in expand(part)]
    raise ValueError(f"cannot read {paths!r}: give a path, a glob, a time series, or a list of those")


def open_source(item: Any, dt: float | None, start: float) -> Source:
    if not isinstance(item, Path):
        return _from_object(item, dt, start)
    with open(item, "rb") as file:
        head = file.read(8)
    if sft.is_sft(head):
        return sft.SFTFile(item)
    if head == hdf5.SIGNATURE:
        return hdf5.read(item)
    if head.startswith(b"\x93NUMPY"):
        try:
            table = np.load(item, mmap_mode="r", allow_pickle=False)
        except (ValueError, EOFError) as error:
            raise ValueError(f"{item} is truncated or corrupt, or holds Python objects: {error}") from None
        return _from_array(str(item), table, dt, start)
    columns = text.read_table(item)
    values = columns.get("value", columns.get("real"))
    if "imag" in columns:
        values = np.column_stack([columns["real"], columns["imag"]]).view(complex)[:, 0]
    assert values is not None
    if "time" in columns:
        return _with_own_times(
            series.from_stamps(str(item), columns["time"], values, columns.get("sigma")), dt
        )
    return series.from_columns(str(item), values, dt, start)


def _from_array(source: str, table: np.ndarray, dt: float | None, start: float) -> Series:
    check_size(max(table.shape, default=0), source, "Split it, or reduce it to a narrower band")
    if table.ndim == 2 and 1 <= len(table) <= 4 < table.shape[1]:  # saved as np.save(path, [times, values])
        table = table.T
    return _with_own_times(series.from_columns(source, table, dt, start), dt)


def _with_own_times(found: Series, dt: float | None) -> Series:
    if dt is not None and abs(found.step / dt - 1) > 1e-3:
        raise ValueError(
            f"dt={dt:g} was given, but the first column of {found.source} has steps of {found.step:g}"
        )
    return found


def _from_object(item: Any, dt: float | None, start: float) -> Series:
    """A gwpy or PyCBC time series, known by its attributes, or a bare array."""
    source = f"the {type(item).__name__}"
    if hasattr(item, "delta_t"):
        return series.from_values(source, np.asarray(item), item.delta_t, float(item.start_time))
    if not hasattr(type(item), "dt") and not hasattr(item, "dt"):
        return _from_array(source, item, dt, start)

    def seconds(value: Any) -> Any:
        return value.to_value("s") if hasattr(value, "to_value") else getattr(value, "value", value)

    values = getattr(item, "value", item)
    if hasattr(item, "dt"):
        found = series.from_values(source, values, seconds(item.dt), seconds(item.t0))
    else:  # gwpy's dt raises AttributeError where the times are uneven
        found = series.from_stamps(source, np.asarray(seconds(item.times), float), np.asarray(values))
    prefix = re.match(r"([A-Z]\d)(:|$)", str(getattr(item, "channel", None) or getattr(item, "name", "")))
    return replace(found, detector=prefix and prefix[1])  # type: ignore[arg-type]


def by_detector(items: list[Any], sources: list[Source], chosen: list[str] | None) -> dict[str, list[Source]]:
    """Group the sources. `chosen` selects among those that name their detector, and names the others."""
    stated = [source.detector for source in sources]
    hinted = [
        set(_DETECTOR_IN_NAME.findall(item.name)) if isinstance(item, Path) else set() for item in items
    ]
    names = [
        name or (hint.pop() if len(hint) == 1 else "") for name, hint in zip(stated, hinted, strict=True)
    ]
    if chosen is not None and not (all(names) and set(chosen) <= set(names)):
        if len(chosen) == len(sources) or len(chosen) == 1 >= len(set(names) - {""}):
            names = [name or given for name, given in zip(stated, chosen * len(sources), strict=False)]
        elif not all(names):
            raise ValueError(
                f"detectors names {len(chosen)} for {len(sources)} inputs: give one for each, in order"
            )
        if missing := [name for name in chosen if name not in names]:
            raise ValueError(
                f"no data from the detector {missing[0]!r}: the inputs hold {', '.join(sorted(set(names)))}"
            )
    groups: dict[str, list[Source]] = {name: [] for name in chosen or names}
    for name, source in zip(names, sources, strict=True):
        if name in groups:
            source.detector = name
            groups[name].append(source)
    return groups
