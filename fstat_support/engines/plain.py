"""The kernels of `phasors` and `inner` in plain NumPy: several times slower, but ready at once."""

import numpy as np

from ..phase import polynomial
from .kernels import BIN_WIDTH, HISTOGRAM_BINS, Counts, Products


def dechirp(u: np.ndarray, omega: np.ndarray) -> np.ndarray:
    return np.exp(-1j * polynomial(omega, u))


def fold_dechirped(
    u: np.ndarray, omega: np.ndarray, samples: np.ndarray, pattern: np.ndarray, steps: float, out: np.ndarray
) -> None:
    terms = np.sqrt(2) * pattern * samples * dechirp(u, omega)
    np.add.at(out, np.rint(u * steps).astype(np.int64) % len(out), terms.astype(out.dtype))


def add_chirps(u: np.ndarray, window: np.ndarray, omegas: np.ndarray, out: np.ndarray) -> None:
    chirps, half = window * dechirp(u, omegas), len(u) // 2
    out[:, : half + 1] += chirps[:, half:]
    out[:, -half:] += chirps[:, :half]


def multiply(products: Products, begin: int, out: np.ndarray) -> None:
    """This writes whole slots, and ignores `ends`."""
    row, block = products.tasks[begin : begin + len(out), :2].T
    slots, size = out[: len(row)], out.shape[2]
    blocks, filters = products.blocks[block], products.filters[row, None]
    np.multiply(blocks[..., :size], filters[..., :size], out=slots)
    for fold in range(size, blocks.shape[2], size):
        slots += blocks[..., fold : fold + size] * filters[..., fold : fold + size]


def collect(sums: np.ndarray, tasks: np.ndarray, begin: int, counts: Counts) -> None:
    place, _, low, high, first = tasks[begin : begin + len(sums)].T
    line, start, slope, row = counts.places[place].T
    # The results of all the slots, end to end. Those of slot s begin at edges[s].
    sums = np.concatenate([slot[:, a:b] for slot, a, b in zip(sums, low, high, strict=False)], axis=1)
    two_f = (sums.real**2 + sums.imag**2).sum(axis=0, dtype=np.float32)
    edges = np.cumsum(high - low) - (high - low)
    bins = np.minimum(two_f / BIN_WIDTH, HISTOGRAM_BINS - 1).astype(np.int64)
    counts.histogram[:] += np.bincount(bins, minlength=HISTOGRAM_BINS)

    # A run is a stretch of one slot in one column of the map. All rows have the same slope.
    position = np.repeat(start + (first - edges) * slope, high - low)
    position += np.arange(float(len(two_f))) * slope[0]
    column = position.clip(0, counts.chart.shape[1] - 1).astype(np.int32)
    runs = np.union1d(edges, np.flatnonzero(column[1:] != column[:-1]) + 1)
    cells = line[edges.searchsorted(runs, "right") - 1].astype(np.int64), column[runs]
    np.maximum.at(counts.chart, cells, np.maximum.reduceat(two_f, runs))

    if counts.peaks_only:
        rise = np.diff(two_f)
        rise[edges[1:] - 1] = 0  # from one slot to the next
        two_f = np.where(np.r_[rise <= 0, True] & np.r_[True, rise >= 0], two_f, -1)
    best = counts.records[:, 0].astype(np.float32)
    np.maximum.at(best, column[runs], np.maximum.reduceat(two_f, runs))
    least = np.minimum(best, counts.level)[column[runs]]
    at = np.flatnonzero(two_f >= np.repeat(least, np.diff(runs, append=len(two_f))))
    slot = edges.searchsorted(at, "right") - 1
    found, column = np.column_stack([two_f[at], row[slot], at + (first - edges)[slot]]), column[at]

    record = (found[:, 0] == best[column]) & (found[:, 0] > counts.records[column, 0])
    counts.records[column[record]] = found[record]
    hits = found[found[:, 0] >= counts.level]
    counts.hits[counts.n_hits[0] :][: len(hits)] = hits
    counts.n_hits[0] += len(hits)
