"""The engines' kernels: what they work on, and the choice between the plain and the compiled set.

A task is (row, block, low, high, index). It fills one slot of a batch of transforms, whose results from
`low` to `high` are the row's templates from `index` on. A slot runs on for LANES points past `high`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# numba's cache does not notice edits here: after one, delete __pycache__.
HISTOGRAM_BINS, BIN_WIDTH = 50, 2  # the last bin holds all that is louder
LANES, CHUNK = 8, 64  # the numbers in a vector, and those that are counted together
Entry = tuple[int, int]  # the address of a C function void f(void *), and its argument

# A search within both of these is `light`: it ends sooner in NumPy than numba and pyFFTW would load.
LIGHT_TEMPLATES, LIGHT_SAMPLES = 3e6, 2**17


class Products(NamedTuple):
    """The factors of each task's slot. Blocks longer than the slots are folded."""

    blocks: np.ndarray  # (block, series, time)
    filters: np.ndarray  # (row, time)
    tasks: np.ndarray
    ends: int  # a multiple of LANES; between so many points at each end, filters and slots are zero


class Counts(NamedTuple):
    """What `collect` fills, and by which rules."""

    histogram: np.ndarray
    chart: np.ndarray  # the largest 2F in each cell of the map
    records: np.ndarray  # (2F, row, index) of the best in each column of the map
    hits: np.ndarray  # the same for all that reach `level`, in the first n_hits[0] rows
    n_hits: np.ndarray
    places: np.ndarray  # for each row: line of the map, column of template 0, columns a template, number
    level: float
    peaks_only: bool
    power: np.ndarray  # scratch: float32, a CHUNK longer than a slot
    octets: np.ndarray  # scratch: 4 * LANES zeros of uint32


class Kernels(NamedTuple):
    dechirp: Callable[..., np.ndarray]
    fold_dechirped: Callable[..., None]
    add_chirps: Callable[..., None]
    multiply: Callable[..., None]
    collect: Callable[..., None]


def load(light: bool) -> Kernels:
    if light:
        from . import plain

        return Kernels(*(getattr(plain, name) for name in Kernels._fields))
    from . import inner, phasors

    return Kernels(phasors.dechirp, phasors.fold_dechirped, phasors.add_chirps, inner.multiply, inner.collect)


def aligned(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """An empty array that begins on a cache line, so that no vector load straddles two."""
    raw = np.empty(int(np.prod(shape)) * dtype.itemsize + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][: len(raw) - 64].view(dtype).reshape(shape)
