"""The blocked engine: one long transform, and after it only transforms that fit in the cache.

The long transform is de-chirped for the middle of all rows. A first overlap-save convolution moves it
to the middle of a batch of neighbouring rows, and a second, with short blocks, to each row.
"""

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..data import Data
from . import chirps, fft, kernels
from .kernels import LANES, Counts, Products
from .spectrum import long_transform
from .tally import Collector

SINGLE_PRECISION_LIMIT = 400.0  # on sqrt(2F); rounding near louder peaks would pass the tolerance
FILTER_POINTS = 2**15  # the filters of the rows that are scanned together; they should stay in the cache


def scan(
    data: Data, omegas: np.ndarray, counts: np.ndarray, step: float, collector: Collector, light: bool
) -> None:
    """Give `collector` the 2F at omegas[r] + (i * step, 0, 0, 0) for every row r and i < counts[r]."""
    if len(omegas) == 1:  # nothing to share, so the plain transform is fastest
        sums = long_transform(data, omegas[0], step, int(counts[0]), np.dtype(np.complex64), light)
        collector.add_row(0, sums, light)
    elif not _Scan(data, omegas, counts, step, np.dtype(np.complex64), light).run(collector):
        _Scan(data, omegas, counts, step, np.dtype(np.complex128), light).run(collector)


def _middle(omegas: np.ndarray) -> np.ndarray:
    """The middle of the spindowns, with omega0 = 0."""
    return (omegas.min(axis=0) + omegas.max(axis=0)) / 2 * [0, 1, 1, 1]


class _Scan:
    def __init__(
        self, data: Data, omegas: np.ndarray, counts: np.ndarray, step: float, dtype: np.dtype, light: bool
    ) -> None:
        self.data, self.dtype, self.light, self.series = data, dtype, light, len(data._patterns)
        self.kernels = kernels.load(light)
        self.fold = chirps.oversampling(step)
        self.spacing = step / self.fold
        self.sharpness = chirps.SINGLE_SHARPNESS if dtype == np.complex64 else chirps.DOUBLE_SHARPNESS
        # Rows begin on a common grid of templates; the remainder goes into each row's filter.
        self.base = omegas[:, 0].min()
        self.first = np.rint((omegas[:, 0] - self.base) / step).astype(np.int64)
        self.stop = self.first + counts
        scheme = chirps.choose_scheme(omegas, counts.mean(), step, self.sharpness)
        order = np.argsort(scheme.batch_of_row, kind="stable")
        self.batches = np.split(order, np.flatnonzero(np.diff(scheme.batch_of_row[order])) + 1)
        self.centres = np.array([_middle(omegas[rows]) for rows in self.batches])
        self.offsets = omegas - self.centres[scheme.batch_of_row]
        self.offsets[:, 0] -= self.base + self.first * step
        self.taper = chirps.design_taper(abs(self.offsets).max(axis=0), self.spacing, self.sharpness)
        self.size, self.margin = scheme.size, int(self.taper.reach / step) + 1
        self.margin += -self.margin % LANES  # for whole vectors of results, and room past the last
        self.stride = self.size - 2 * self.margin

    def run(self, collector: Collector) -> bool:
        """False, with nothing collected, if the data is too loud for this precision."""
        centre = _middle(self.centres)
        # Bin 0 of `wanted` is `margin` templates below the first; it runs on to the end of the last block.
        wanted = (int(self.stop.max()) + self.size) * self.fold
        shifts, lead, size, count = self.centres - centre, 0, 0, wanted
        if len(self.batches) > 1:
            taper = chirps.design_taper(abs(shifts).max(axis=0), self.spacing, self.sharpness)
            lead = int(taper.reach / self.spacing) + 1
            size = 2 ** int(np.ceil(np.log2(max(min(6 * lead, wanted + 2 * lead), 4 * lead))))
            count = -(-wanted // (size - 2 * lead)) * (size - 2 * lead) + 2 * lead
        lowest = self.base - (self.margin * self.fold + lead) * self.spacing
        spectrum = long_transform(
            self.data, centre + [lowest, 0, 0, 0], self.spacing, count, self.dtype, self.light
        )
        if self.dtype == np.complex64 and self._too_loud(spectrum, max(lead, self.margin * self.fold)):
            return False
        if len(self.batches) == 1:
            self._batch(self.batches[0], spectrum, collector)
            return True

        blocks, stride = self._blocks(spectrum, size, size - 2 * lead, None), size - 2 * lead
        work, moved = fft.batch(self.series, size, self.dtype, self.light), np.empty_like(spectrum)
        for rows, shift in zip(self.batches, shifts, strict=True):
            low, high = self.first[rows].min() * self.fold, (self.stop[rows].max() + self.size) * self.fold
            numbers = np.arange(low // stride, -(-high // stride))
            tasks = np.column_stack([np.zeros_like(numbers), numbers])
            chirp = chirps.filters(shift[None], taper, self.spacing, size, self.dtype, self.light)
            for i in range(0, len(tasks), len(work.input)):
                collector.crew.poll()
                self.kernels.multiply(Products(blocks, chirp, tasks, size // 2), i, work.input)
                work.execute()
                for number, done in zip(numbers[i:], work.output, strict=False):
                    moved[:, number * stride : (number + 1) * stride] = done[:, lead:-lead]
            self._batch(rows, moved[:, low:high], collector)
        return True

    def _too_loud(self, spectrum: np.ndarray, reach: int) -> bool:
        """Whether a chirp could gather more than the limit: no filter raises the energy within its reach."""
        if self.data._loudest < SINGLE_PRECISION_LIMIT:
            return False
        parts = (
            spectrum[:, : spectrum.shape[1] // reach * reach]
            .view(np.float32)
            .reshape(self.series, -1, 2 * reach)
        )
        energy = np.einsum("kij,kij->i", parts, parts)
        return bool((energy[1:] + energy[:-1]).max() * self.spacing / (2 * np.pi) > SINGLE_PRECISION_LIMIT**2)

    def _blocks(self, spectrum: np.ndarray, size: int, stride: int, count: int | None) -> np.ndarray:
        """The inverse transforms of overlapping blocks, not normalised: (block, series, time)."""
        windows = sliding_window_view(spectrum, size, axis=1)[:, ::stride].swapaxes(0, 1)[:count]
        work = fft.batch(self.series, size, self.dtype, self.light, inverse=True)
        result = kernels.aligned(windows.shape, self.dtype)
        for i in range(0, len(windows), len(work.input)):
            n = min(len(work.input), len(windows) - i)
            work.input[:n] = windows[i : i + n]
            work.execute()
            result[i : i + n] = work.output[:n]
        return result

    def _batch(self, batch: np.ndarray, spectrum: np.ndarray, collector: Collector) -> None:
        """Scan a batch's rows, given its spectrum from `margin` templates below the first of them."""
        origin = self.first[batch].min()
        count = -(-(self.stop[batch].max() - origin) // self.stride)
        blocks = self._blocks(spectrum, self.size * self.fold, self.stride * self.fold, count)
        groups = np.array_split(batch, -(-len(batch) // max(FILTER_POINTS // (self.size * self.fold), 8)))
        collector.crew.share(partial(self._group, rows, origin, blocks, collector) for rows in groups)

    def _group(self, rows: np.ndarray, origin: int, blocks: np.ndarray, collector: Collector) -> None:
        """The inner loop: a few rows, against every block that holds templates of theirs."""
        first, stop = self.first[rows] - origin, self.stop[rows] - origin
        begins = np.arange(len(blocks))[:, None] * self.stride
        block, row = np.nonzero((first < begins + self.stride) & (stop > begins))
        begin = block * self.stride
        low, high = np.maximum(first[row], begin), np.minimum(stop[row], begin + self.stride)
        skip = self.margin - begin
        tasks = np.column_stack([row, block, low + skip, high + skip, low - first[row]])
        chirp = chirps.filters(
            self.offsets[rows], self.taper, self.spacing, self.size * self.fold, self.dtype, self.light
        )
        work = fft.batch(self.series, self.size, self.dtype, self.light, compiled=True)
        # Past the taper every filter is zero, so the middle of each slot can stay as it is.
        used = np.flatnonzero(chirp[0, : self.size // 2])[-1] // LANES * LANES + LANES
        ends = int(min(used, self.size // 2) if self.fold == 1 else self.size // 2)
        work.input[:, :, ends:-ends] = 0
        products = Products(blocks, chirp, tasks, ends)

        def step(begin: int, counts: Counts) -> int:
            if work.entry:
                from .inner import sweep

                return sweep(products, begin, work.input, work.entry, work.output, counts)
            self.kernels.multiply(products, begin, work.input)
            work.execute()
            self.kernels.collect(work.output, tasks, begin, counts)
            return begin + len(work.input)

        collector.gather(rows, len(tasks), work.output.size, step)
