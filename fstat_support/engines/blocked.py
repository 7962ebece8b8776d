"""The blocked engine: one long transform, and after it only transforms that fit in the cache.

The long transform is de-chirped for the middle of all rows. A first overlap-save convolution moves it
to the middle of a batch of neighbouring rows, and a second, with short blocks, to each row.
Row r has the templates omegas[r] + (i * step, 0, 0, 0) for i < counts[r].
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import as_strided

from . import butterflies, chirps
from .spectrum import Terms, Tile, long_transform, transform
from .vector import LANES, aligned

TOLERANCE = 3e-4  # on sqrt(2F)
SINGLE_LIMIT = 400.0  # on sqrt(2F); beside louder peaks, single precision would not keep the tolerance
SINGLE_SHARPNESS, DOUBLE_SHARPNESS = np.log(SINGLE_LIMIT / TOLERANCE), 26.0  # of the filters' taper
TILE_WIDTH = 2**13  # a tile stays in the cache until it has been read


def two_f(terms: Terms, omegas: np.ndarray, count: int, step: float) -> np.ndarray:
    """A table of 2F, with `count` templates for each row."""
    counts = np.full(len(omegas), count)
    return tabulate(scan(terms, omegas, counts, step), counts).reshape(-1, count)


def scan(terms: Terms, omegas: np.ndarray, counts: np.ndarray, step: float) -> Iterator[Tile]:
    """The 2F of every template of these rows, a tile at a time."""
    return Spectrum(terms, omegas, counts, step).tiles(omegas, counts)


def tabulate(tiles: Iterable[Tile], counts: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """The rows end to end."""
    ends = np.cumsum(counts).tolist()
    lengths, out = counts.tolist(), np.empty(ends[-1], np.float32) if out is None else out
    for rows, starts, values in tiles:
        for row, start, line in zip(rows.tolist(), starts.tolist(), values, strict=True):
            low, high, first = max(start, 0), min(start + len(line), lengths[row]), ends[row] - lengths[row]
            if low < high:
                out[first + low : first + high] = line[low - start : high - start]
    return out


def _middle(omegas: np.ndarray) -> np.ndarray:
    """The middle of the spindowns, with omega0 = 0."""
    return (omegas.min(axis=0) + omegas.max(axis=0)) / 2 * [0, 1, 1, 1]


def _blocks(spectrum: np.ndarray, size: int, stride: int, count: int) -> np.ndarray:
    """The inverse transforms of overlapping stretches of a spectrum, as (block, series, time)."""
    assert (count - 1) * stride + size <= spectrum.shape[1]
    steps = (stride * spectrum.itemsize, *spectrum.strides)
    result = aligned((count, len(spectrum), size), spectrum.dtype)
    transform(as_strided(spectrum, result.shape, steps), result, "FFTW_BACKWARD")
    return result


class Spectrum:
    """The long transform that serves these rows, and any others that lie among them."""

    def __init__(
        self, terms: Terms, omegas: np.ndarray, counts: np.ndarray, step: float, tolerance: float = TOLERANCE
    ) -> None:
        self.step, self.fold, self.centre = step, chirps.oversampling(step), _middle(omegas)
        self.spacing, extent = step / self.fold, np.r_[step, np.ptp(omegas[:, 1:], axis=0)] / 2
        single = np.complex64, np.log(SINGLE_LIMIT / tolerance)
        for dtype, self.sharpness in [single, (complex, DOUBLE_SHARPNESS)]:
            taper = chirps.design_taper(extent, self.spacing, self.sharpness)
            lead = self.lead = (int(taper.reach / step) // LANES + 1) * LANES * self.fold
            # Each convolution needs up to `lead` bins on either side. Those of the second begin at `base`.
            self.base = omegas[:, 0].min() - (lead + 2 * self.fold) * self.spacing
            top = (omegas[:, 0] + counts * step).max()
            wanted = int((top - self.base) / self.spacing) + lead + 4 * self.fold
            size = 2 ** (max(min(max(6 * lead, 1024), wanted + 2 * lead), 3 * lead) - 1).bit_length()
            self.stride, self.window = size - 2 * lead, chirps.Window(taper, self.spacing, size)
            count = -(-wanted // self.stride)
            low = self.centre + [self.base - lead * self.spacing, 0, 0, 0]
            bins = long_transform(terms, low, self.spacing, count * self.stride + 2 * lead, dtype, tolerance)
            self.blocks = _blocks(bins, size, self.stride, count)
            if terms.loudest < SINGLE_LIMIT or self._gathered() < SINGLE_LIMIT * tolerance / TOLERANCE:
                break

    def _gathered(self) -> float:
        """A bound on the sqrt(2F) that any chirp gathers from a block, less what noise adds to that bound."""
        noise = np.sqrt(self.blocks[0].size * self.spacing / np.pi)
        return float(np.linalg.norm(abs(self.blocks).mean(axis=2, dtype=float), axis=1).max() - noise)

    def _moved(self, shift: np.ndarray, low: int, count: int) -> np.ndarray:
        """`count` bins from bin `low` on, de-chirped by `shift` more. Those past either end are zero."""
        first, stop = low // self.stride, -(-(low + count) // self.stride)
        held = slice(max(first, 0), min(stop, len(self.blocks)))
        product, sums = (aligned(self.blocks[held].shape, self.blocks.dtype) for _ in range(2))
        np.multiply(self.blocks[held], self.window.filter(shift, product.dtype), out=product)
        transform(product, sums)
        moved = aligned((product.shape[1], stop - first, self.stride), product.dtype)
        moved[:, : held.start - first] = moved[:, held.stop - first :] = 0
        moved[:, held.start - first : held.stop - first] = sums[..., self.lead : -self.lead].swapaxes(0, 1)
        return moved.reshape(len(moved), -1)[:, low - first * self.stride :]

    def tiles(self, omegas: np.ndarray, counts: np.ndarray) -> Iterator[Tile]:
        scheme, dtype = chirps.choose_scheme(omegas, counts, self.step, self.sharpness), self.blocks.dtype
        size, stride = scheme.size * self.fold, scheme.size - 2 * scheme.margin
        window = chirps.Window(scheme.taper, self.spacing, size)
        (order, twiddles) = butterflies.tables(scheme.size, dtype)
        work = aligned((scheme.size, 2, LANES), np.finfo(dtype).dtype)
        powers = aligned((scheme.size, LANES), "f")
        out = aligned((LANES * (most := max(TILE_WIDTH // stride, 1)) * stride,), "f")
        # Rows begin on a common grid of templates; the remainder goes into each row's filter.
        firsts = np.rint((omegas[:, 0] - self.base) / self.step).astype(np.int64)
        for batch in scheme.batches:
            centre, origin = _middle(omegas[batch]), firsts[batch].min() // LANES * LANES
            count = -(-((firsts + counts)[batch].max() - origin) // stride)
            low, wanted = (origin - scheme.margin) * self.fold, (count - 1) * stride * self.fold + size
            blocks = _blocks(self._moved(centre - self.centre, low, wanted), size, stride * self.fold, count)
            for rows in np.split(batch, range(LANES, len(batch), LANES)):
                offsets, first = omegas[rows] - centre, firsts[rows] - origin
                offsets[:, 0] -= self.base + firsts[rows] * self.step
                filters = window.lane_filters(offsets, order, dtype)
                stop = -(-(first + counts[rows]).max() // stride)
                for begin in range(first.min() // stride, stop, most):
                    some = blocks[begin : min(begin + most, stop)]
                    values = out[: LANES * len(some) * stride].reshape(LANES, -1)
                    butterflies.block_powers(
                        filters, some, order, twiddles, scheme.margin, work, powers, values
                    )
                    yield Tile(rows, begin * stride - first, values[: len(rows)])
