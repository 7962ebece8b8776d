"""`search`: every template of a region, through an engine, to a list of candidates."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import numpy as np

from . import __version__, checks, peaks
from .banks.bank import Bank
from .banks.region import Region, require_region
from .banks.tiling import Tiling
from .checkpoint import Progress
from .checks import Range
from .data import Data
from .engines import workers
from .engines.job import ENGINES, Job, choose_keeping, choose_split
from .engines.tally import Tally
from .files import PathLike
from .phase import NAMES
from .result import Result
from .statistic import false_alarm, require_data

MAX_TEMPLATES = 1e16  # about a year of one core
LONG_WORK = 5e8  # in templates of one series; about two seconds
MAX_TOP = 10**7


def search(
    data: Data,
    region: Region,
    bank: Bank | None = None,
    c_min: float = 0.75,
    top: int = 100,
    method: str = "blocked",
    threads: int | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
    *,
    exclude: Sequence[Range] = (),
    cluster: bool = True,
) -> Result:
    """Compute 2F at every template that covers `region`, and return the loudest peaks.

    Parameters
    ----------
    data : Data
    region : Region
    bank : Bank, optional
        None builds the thinnest bank for `c_min` on the data's own Fisher matrix, so that the promise
        holds with gaps too. A bank given here is used as designed, with a warning if it falls short.
    c_min : float
        The least share of its SNR^2 that a signal keeps. It is ignored if there is a `bank`.
    top : int
        The most candidates to return.
    method : {"blocked", "paper"}
        The same templates and 2F either way. "paper" takes a long FFT for each spindown, is much
        slower, and needs evenly spaced samples without a sky position.
    threads : int, optional
        None uses every core.
    executor : dask.distributed.Client or concurrent.futures.Executor, optional
        Runs the work in place of threads. The result is the same.
    checkpoint : path, optional
        A file that records progress. The same call continues from it after an interruption.
    progress : bool
        Show a bar for work of more than a few seconds.
    exclude : list of (low, high)
        Bands of known lines, in Hz at the detector. Templates that would cross one are left out.
    cluster : bool
        False returns the loudest templates themselves, and not one for each peak.
    """
    require_data(data)
    require_region(region)
    top = checks.whole("top", top, 1)
    threads = workers.cores() if threads is None else checks.whole("threads", threads, 1)
    pairs = [exclude] if len(exclude) == 2 and np.ndim(exclude[0]) == 0 else exclude
    bands = sorted(checks.interval("exclude", band) for band in pairs)
    if method not in ENGINES:
        raise ValueError(f'method must be "blocked" or "paper", not {method!r}')
    if method == "paper" and data._grid_step is None:
        raise ValueError(
            'method="paper" needs uniformly spaced samples and no sky position: use method="blocked"'
        )
    if executor is not None and not hasattr(executor, "submit"):
        raise ValueError(
            f"executor must be a dask.distributed.Client or a concurrent.futures executor, not {executor!r}"
        )
    data._check_band(region)
    tiling = _tile_for(data, region, bank, c_min)
    if min(top, tiling._layout.size[0]) > MAX_TOP:
        raise ValueError(f"top={top} would not fit in memory: the limit is {MAX_TOP}")

    split = choose_split(*tiling._layout.size, len(data), method)
    job = Job(data, tiling, method, choose_keeping(tiling, top, bool(cluster)), split, bands)
    settings = {
        "method": method,
        "top": top,
        "cluster": bool(cluster),
        "exclude": [list(band) for band in bands],
    }
    settings["own_metric"] = bank is None
    state = Progress(job, checkpoint, {**settings, "region": asdict(region), "bank": tiling.bank._describe()})
    with _bar(state, progress) as advance:

        def deliver(unit: int, tally: Tally) -> None:
            state.add(unit, tally)
            advance()

        if state.done < job.split.units:
            workers.run(job, state.remaining(), executor, threads, deliver)
    return _result(job, state.tally, settings)


def _tile_for(data: Data, region: Region, bank: Bank | None, c_min: float) -> Tiling:
    # Unbroken data has the paper's matrix but for terms in 1 / N, and so gets the templates of `tile`.
    plain = data._unbroken and len(data) * (1 - checks.fraction("c_min", c_min)) >= 100
    fisher = data._fisher if bank is None and not plain else None
    tiling = Tiling(region, data._arrival, data.duration, bank, c_min, fisher, data._middle)
    tiling._check_size(MAX_TEMPLATES)
    tiling._warn_of_missing_spindown()
    if bank is not None and not data._unbroken:
        own = tiling._layout.worst_mismatch(tiling._whiten(data._fisher))
        promised = max(tiling._layout.worst_mismatch(tiling._whitener), bank._worst_mismatch)
        if own > 1.03 * promised:
            checks.warn(
                f"this bank cannot keep its c_min on this data: gaps or uneven weights raise its worst mismatch "
                f"from {promised:.3g} to {own:.3g}. With bank=None the search builds one on the data's own metric"
            )
    return tiling


@contextmanager
def _bar(state: Progress, wanted: bool) -> Iterator[Any]:
    job = state.job
    templates, rows, _ = job.tiling._layout.size
    work = rows * len(job.data) * 20 if job.method == "paper" else templates * len(job.data._patterns)
    if not wanted or work + 20 * len(job.data) * job.split.units < LONG_WORK:
        yield lambda: None
        return
    from tqdm.auto import tqdm

    with tqdm(
        total=job.split.units, initial=state.done, desc=f"{templates:.2g} templates", unit="unit"
    ) as bar:
        yield bar.update


def _result(job: Job, tally: Tally, settings: dict[str, Any]) -> Result:
    data, tiling, loud = job.data, job.tiling, tally.loud
    if (n_templates := int(tally.histogram.sum())) == 0:
        raise ValueError(f"exclude={settings['exclude']} leaves no template in the region")
    starts = loud[:, 1:]
    if settings["cluster"]:
        loud, starts = peaks.distinct(data, tiling, loud, n_templates, settings["top"])
    names = NAMES[: max(tiling._columns, 3)]
    candidates = np.empty(len(loud), [(name, float) for name in (*names, "two_f", "false_alarm")])
    for name, column in zip(("two_f", *names), loud.T, strict=False):
        candidates[name] = column
    candidates["false_alarm"] = false_alarm(loud[:, 0], data.dof, n_templates)
    return Result(
        candidates=candidates,
        starts=starts,
        histogram=tally.histogram,
        map=np.where(tally.chart < 0, np.float32(np.nan), tally.chart),
        freq_edges=job.keeping.freq_edges,
        fdot_edges=job.keeping.fdot_edges,
        n_templates=n_templates,
        ref_time=tiling.ref_time,
        dof=data.dof,
        region=tiling.region,
        bank=tiling.bank,
        inputs=data._describe(),
        settings=settings,
        version=__version__,
    )
