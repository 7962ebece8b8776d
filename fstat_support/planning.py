"""What a search will cost and find, before any data is read."""

import time
from dataclasses import dataclass
from functools import cache

import numpy as np

from . import checks
from .banks.bank import Bank
from .banks.region import Region
from .banks.tiling import Tiling
from .data import Data
from .driver import search
from .engines import chirps
from .engines.job import choose_split
from .phase import frequency_track
from .simulation import simulate
from .statistic import threshold

COUNTED_ROWS = 2e5


@dataclass(frozen=True, repr=False)
class Plan:
    """What `plan` returns.

    Attributes
    ----------
    n_templates : int
        Exact for up to 200,000 rows of spindown, and beyond that from a sample of the rows.
    seconds : float
        The estimated run time on one core of this machine. Divide it by the number of cores.
    threshold : float
        The 2F that noise exceeds, anywhere in the search, with the probability `false_alarm` or less.
    snr : float
        The SNR of a signal that passes the threshold with the probability `detection`, at the bank's
        mean mismatch.
    """

    n_templates: int
    seconds: float
    threshold: float
    snr: float
    false_alarm: float
    detection: float

    def __repr__(self) -> str:
        return (
            f"templates       {self.n_templates:,}\n"
            f"run time        about {duration_in_words(self.seconds)} on one core\n"
            f"2F threshold    {self.threshold:.1f}, for a false-alarm probability of {self.false_alarm:g}\n"
            f"detectable SNR  {self.snr:.2f}, with a probability of {self.detection:g}"
        )


def plan(
    region: Region,
    start: float,
    duration: float,
    bank: Bank | None = None,
    c_min: float = 0.75,
    *,
    dof: int = 4,
    false_alarm: float = 0.01,
    detection: float = 0.9,
) -> Plan:
    """The size, cost and sensitivity of searching `region` in unbroken data. The arguments are `tile`'s.

    `dof` is 4 with a sky position, for any number of detectors, and 2 for the paper's model.
    The first call times a small search, which takes about a second.
    """
    from scipy.special import chndtrinc

    if dof not in (2, 4):
        raise ValueError(f"dof must be 4 (with a sky position) or 2 (without), not {dof!r}")
    false_alarm = checks.fraction("false_alarm", false_alarm)
    detection = checks.fraction("detection", detection)
    tiling = Tiling(region, start, duration, bank, c_min)
    tiling._warn_of_missing_spindown()
    estimate, rows, _ = tiling._layout.size
    n_templates = len(tiling) if rows <= COUNTED_ROWS and estimate < 1e18 else max(round(estimate), 1)
    level = threshold(false_alarm, dof, float(n_templates))
    snr = float(np.sqrt(chndtrinc(level, dof, 1 - detection) / (1 - tiling.bank.mean_mismatch)))
    return Plan(
        n_templates, _model_cost(tiling, dof // 2) * _seconds_per_cost(), level, snr, false_alarm, detection
    )


def _model_cost(tiling: Tiling, series: int) -> float:
    """The engine's own cost model, for a typical unit, times the number of units."""
    templates, rows, longest = tiling._layout.size
    since = tiling._middle - tiling.ref_time
    track = frequency_track(
        tiling.region._corners(), since - tiling._duration / 2, since + tiling._duration / 2
    )
    samples = (np.ptp(track) + 2e-4 * abs(track).max()) * tiling._duration
    split = choose_split(templates, rows, longest, samples, "blocked")
    omegas, length = tiling._layout.basis @ tiling._to_omega.T, max(templates / rows / split.pieces, 1)
    unit = np.arange(np.ceil(rows / split.groups))[:, None] * omegas[-1 if len(omegas) == 1 else 1]
    cost = chirps.LONG_COST * (samples + length)
    if len(unit) > 1:
        cost += chirps.choose_scheme(unit, length, omegas[0, 0], chirps.SINGLE_SHARPNESS).cost
    return split.units * series * cost


@cache
def _seconds_per_cost() -> float:
    n = 2**17
    data = Data.from_array(simulate(n, 1.0, seed=0), 1.0, sqrt_sn=1.0)
    region, times = Region((0.01, 0.49), (-1000 / n**2, 0)), []
    for _ in range(3):
        began = time.perf_counter()
        search(data, region, threads=1, progress=False)
        times.append(time.perf_counter() - began)
    return min(times) / _model_cost(Tiling(region, 0, n, None, 0.75), 1)


def duration_in_words(seconds: float) -> str:
    units = [("years", 31557600), ("days", 86400), ("hours", 3600), ("minutes", 60)]
    name, size = next(((name, size) for name, size in units if seconds >= 2 * size), ("seconds", 1))
    return f"{float(f'{seconds / size:.2g}'):,g} {name}"
