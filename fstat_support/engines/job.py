"""A search as a list of independent units, split in spindown and in frequency."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..banks.layout import Rows
from ..banks.tiling import Tiling
from ..checks import Range
from ..data import Data
from . import blocked, kernels, paper
from .crew import Crew
from .tally import Collector, Keeping, Tally

ENGINES = {"blocked": blocked.scan, "paper": paper.scan}
MOST_ROWS, ENOUGH_UNITS = 2048, 8  # larger units are faster, but a search should have several
MAP_SHAPE = (128, 256)


class Split(NamedTuple):
    """Unit n takes the rows of group n // pieces, and of their frequencies the piece n % pieces."""

    groups: int
    pieces: int

    @property
    def units(self) -> int:
        return self.groups * self.pieces


def choose_split(templates: float, rows: float, longest: float, samples: float, method: str) -> Split:
    """Units large enough to repay their long transform, and no larger than the data in memory.

    The split does not depend on the number of workers, so neither does any digit of the result.
    """
    if method == "paper":
        return Split(int(np.ceil(rows / max(2**22 // samples, 1))), 1)
    pieces = max(int(np.ceil(longest / max(1.1 * 2**19, samples))), 1)
    length = max(templates / rows / pieces, 1)
    fewest = np.clip(200 * (1 + samples / length), 400, MOST_ROWS)
    groups = np.ceil(np.clip(ENOUGH_UNITS / pieces, rows / MOST_ROWS, rows / fewest))
    if groups * pieces % 2 and templates > kernels.LIGHT_TEMPLATES:  # two cores then finish together
        return Split(int(groups) + 1, pieces) if rows >= 64 else Split(int(groups), pieces + 1)
    return Split(int(groups), pieces)


def choose_keeping(tiling: Tiling, top: int, cluster: bool) -> Keeping:
    layout, (low, high) = tiling._layout, tiling.region._box()
    templates, _, _ = layout.size
    steps = abs(layout.basis[:, 1]).max() or 1 / tiling._duration**2, layout.step
    edges = []
    for axis, step, most in zip((1, 0), steps, MAP_SHAPE, strict=True):
        width = high[axis] - low[axis] + step
        edges.append(
            np.linspace(
                low[axis] - step / 2, high[axis] + step / 2, int(np.clip(width / step / 1.001, 1, most)) + 1
            )
        )
    size = int(min(max(24 * top, 1024) if cluster else top, 2 * templates + 64))
    return Keeping(edges[1], edges[0], size, cluster)


@dataclass
class Job:
    """All that a worker needs to run any unit."""

    data: Data
    tiling: Tiling
    method: str
    keeping: Keeping
    split: Split
    exclude: list[Range]

    @property
    def light(self) -> bool:
        return (
            self.tiling._layout.size[0] <= kernels.LIGHT_TEMPLATES and len(self.data) <= kernels.LIGHT_SAMPLES
        )

    @property
    def _omega_step(self) -> float:
        """The spacing of a row's templates, in the data's omega0."""
        return 4 * np.pi * self.data._reach * self.tiling._layout.step

    def run(self, unit: int, crew: Crew | None = None) -> Tally:
        rows = self.rows(unit)
        collector = Collector(rows, self.keeping, crew or Crew())
        if len(rows.origin):
            omegas = self.data._omegas(
                rows.spins(np.arange(len(rows.origin)), rows.first), self.tiling.ref_time
            )
            counts = rows.stop - rows.first
            ENGINES[self.method](self.data, omegas, counts, self._omega_step, collector, self.light)
        return collector.finish()

    def rows(self, unit: int) -> Rows:
        group, piece = divmod(unit, self.split.pieces)
        rows = self.tiling._rows(*[self.tiling._n_rows * g // self.split.groups for g in (group, group + 1)])
        if self.split.pieces > 1 and len(rows.origin):
            # Cut where the rows have the same frequency in the middle of the data.
            at = self.data._omegas(rows.origin, self.tiling.ref_time)[:, 0] / self._omega_step
            cuts = np.linspace((at + rows.first).min() - 1, (at + rows.stop).max() + 1, self.split.pieces + 1)
            rows = rows.clipped(np.floor(cuts[piece] - at), np.floor(cuts[piece + 1] - at))
        for low, high in self.exclude:
            rows = self._without(rows, low, high)
        return rows

    def _without(self, rows: Rows, low: float, high: float) -> Rows:
        """Leave out the templates whose signal, at the detector, would ever enter the band."""
        least, most = self.data._detector_band(rows.origin, self.tiling.ref_time)
        begin = np.ceil((low - most) / (self.data._doppler[1] * rows.step))
        end = np.floor((high - least) / (self.data._doppler[0] * rows.step)) + 1
        whole = end <= begin
        below = rows.clipped(rows.first, np.where(whole, rows.stop, begin))
        above = rows.clipped(np.where(whole, rows.stop, end), rows.stop)
        origin, first, stop = (np.concatenate(pair) for pair in zip(below[:3], above[:3], strict=True))
        return Rows(origin, first, stop, rows.step)
