"""Filters that add a small chirp to a spectrum, and the choice of block length and batch size.

Multiplying the data by a chirp convolves its spectrum with the chirp's. Bins `spacing` apart make
time periodic with period 2 pi / spacing, of which the data fills a length of 1. In the rest, the chirp
is tapered to zero, so that its spectrum ends within a known `reach`.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from . import kernels

LEAST_PERIOD = 1.4
SINGLE_SHARPNESS, DOUBLE_SHARPNESS = 14.0, 26.0  # of the taper, in each precision
_POWERS = np.arange(1, 5)

# Nanoseconds for each point, measured on one machine. Only their ratios steer the engine.
FFT_COST = {128: 1.0, 256: 0.95, 512: 1.0, 1024: 1.05, 2048: 1.18, 4096: 1.45}
MULTIPLY_COST, COLLECT_COST, FILTER_COST = 0.3, 0.4, 6.0
BATCH_COST, BATCH_OVERHEAD, TASK_OVERHEAD = 9.0, 250e3, 60.0
LONG_COST = 70.0  # for each sample and for each bin of the long transform


def oversampling(step: float) -> int:
    """How many bins the spectrum needs for each template, `step` apart in omega0."""
    return int(np.ceil(step * LEAST_PERIOD / (2 * np.pi)))


class Taper(NamedTuple):
    sharpness: float  # the filter's error is about exp(-sharpness)
    width: float  # in time, on each side of the data
    reach: float  # in omega0, on each side


def design_taper(largest: np.ndarray, spacing: float, sharpness: float) -> Taper:
    """The taper with the least reach, for chirps whose omegas are within +-`largest`.

    The taper's slope is a bump that fills an ellipse in time and frequency; the chirp shears that.
    """
    x = np.arange(12) / 11
    widths = 0.01 * (100 * min(2 * np.pi / spacing - 1, 2.0)) ** (np.arange(24)[:, None] / 23)
    u = 0.5 + widths * (1 + x) / 2
    slope = largest[0] + u * (2 * largest[1] + u * (3 * largest[2] + u * 4 * largest[3]))
    reach = (slope + 2 * sharpness / widths * np.sqrt(1 - x**2)).max(axis=1)
    return Taper(sharpness, float(widths[reach.argmin(), 0]), float(reach.min()))


def filters(
    omegas: np.ndarray, taper: Taper, spacing: float, size: int, dtype: np.dtype, light: bool
) -> np.ndarray:
    """Each omega vector's tapered chirp, at the `size` times of a block's transform, divided by `size`."""
    result = kernels.aligned((len(omegas), size), dtype)
    result[:] = 0
    kernels.load(light).add_chirps(*_window(taper, spacing, size), omegas, result)
    return result


@lru_cache(maxsize=8)
def _window(taper: Taper, spacing: float, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The times at which the taper is not zero, and its values there."""
    step = 2 * np.pi / spacing / size
    flat = int(np.ceil(0.5 / step))
    fall = max(min(int(taper.width / step), size - 2 * flat), 1)
    bump = np.exp(taper.sharpness * (np.sqrt(1 - np.linspace(-1, 1, fall + 2)[1:-1] ** 2) - 1))
    edge = (np.cumsum(bump) / bump.sum())[:-1]
    window = np.concatenate([edge, np.ones(2 * flat + 1), edge[::-1]]) / size
    half = len(window) // 2
    return np.arange(-half, half + 1) * step, window


class Scheme(NamedTuple):
    """How a set of rows is cut into batches and blocks."""

    batch_of_row: np.ndarray
    size: int  # templates in a block, margins included
    cost: float  # nanoseconds for each of the data's series


def choose_scheme(omegas: np.ndarray, length: float, step: float, sharpness: float) -> Scheme:
    """The cheapest scheme for rows with these omegas and `length` templates each.

    Wide batches share more of the set-up, but need long margins, and so long and slow blocks.
    """
    fold = oversampling(step)
    # What a unit of each spindown adds to the slope of the phase, a little way into the taper.
    weight = _POWERS[1:] * 0.6 ** _POWERS[:-1]
    position = (omegas[:, 1:] - omegas[:, 1:].min(axis=0)) * weight
    extent = position.max(axis=0) + 1e-9
    best = None
    for allowed in (0.0, 50.0, 100.0, 160.0, 250.0, 400.0, 640.0, 1000.0):
        # Narrow ranges take what they need of the allowed slope, and wide ones share the rest.
        parts, left = np.ones(3), allowed
        for done, axis in enumerate(np.argsort(extent)):
            parts[axis] = min(np.ceil(extent[axis] / max(left / (3 - done), 1e-6)), 1e6)
            left -= extent[axis] / parts[axis]
        cells = np.floor(position / extent * parts) @ [1, parts[0], parts[0] * parts[1]]
        names, batch_of_row = np.unique(cells, return_inverse=True)
        largest = np.r_[step / 2, extent / parts / weight / 2 * (allowed > 0)]
        margin = np.ceil(design_taper(largest, step / fold, sharpness).reach / step) + 1
        for size in (2**k for k in range(7, 21)):
            if size < 2.5 * margin:
                continue
            blocks = np.ceil(length / (size - 2 * margin))
            each_row = blocks * (size * (FFT_COST.get(size, 3.0) + MULTIPLY_COST * fold) + TASK_OVERHEAD)
            each_row += length * COLLECT_COST + size * fold * FILTER_COST
            each_batch = BATCH_OVERHEAD + blocks * size * fold * BATCH_COST
            cost = len(omegas) * each_row + len(names) * each_batch
            if best is None or cost < best.cost:
                best = Scheme(batch_of_row, int(size), float(cost))
            if size >= 4096:
                break
        if len(names) == 1:
            break
    assert best is not None
    return best
