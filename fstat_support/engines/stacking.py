"""The semicoherent sum: each fine row is the sum of one shifted coarse row from each segment."""

from collections.abc import Iterator

import numpy as np

from .compiling import kernel
from .spectrum import Tile
from .vector import LANES, aligned, filled, load, store

TILE_ROWS, TILE_WIDTH = 128, 1152  # the coarse rows behind a tile stay in the cache for the next
STRIP = 8 * LANES  # summed in registers


def scan(coarse: np.ndarray, shifts: np.ndarray, counts: np.ndarray) -> Iterator[Tile]:
    """Template i of row r is the sum of coarse[shifts[r] + i]. Neighbouring rows should follow each other.

    `coarse` is float32, and runs on for STRIP values past the last that is needed.
    """
    assert shifts.min() >= 0 and (shifts.max(axis=1) + counts).max() + STRIP <= len(coarse)
    out, numbers = aligned((TILE_ROWS * TILE_WIDTH,), np.float32), np.arange(len(counts))
    for begin in range(0, counts.max(), TILE_WIDTH):
        longer, starts = numbers[counts > begin], np.full(TILE_ROWS, begin)
        for i in range(0, len(longer), TILE_ROWS):
            rows = longer[i : i + TILE_ROWS]
            width = min(-(-(counts[rows].max() - begin) // STRIP) * STRIP, TILE_WIDTH)
            values = out[: len(rows) * width].reshape(-1, width)
            _add(coarse, shifts, counts, rows, begin, values)
            yield Tile(rows, starts[: len(rows)], values)


@kernel
def _add(
    coarse: np.ndarray, shifts: np.ndarray, counts: np.ndarray, rows: np.ndarray, begin: int, out: np.ndarray
) -> None:
    for j in range(0, out.shape[1], STRIP):
        for lane in range(len(rows)):
            if begin + j >= counts[rows[lane]]:
                continue
            own = shifts[rows[lane]]
            a = b = c = d = e = f = g = h = filled(np.float32(0))
            for shift in own:
                at = shift + begin + j
                a, b = a + load(coarse, at), b + load(coarse, at + LANES)
                c, d = c + load(coarse, at + 2 * LANES), d + load(coarse, at + 3 * LANES)
                e, f = e + load(coarse, at + 4 * LANES), f + load(coarse, at + 5 * LANES)
                g, h = g + load(coarse, at + 6 * LANES), h + load(coarse, at + 7 * LANES)
            sums = a, b, c, d, e, f, g, h
            for k in range(8):
                store(out, lane * out.shape[1] + j + k * LANES, sums[k])
