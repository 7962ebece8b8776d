"""What a search keeps of its templates: a histogram, a coarse map, and the loudest."""

from collections.abc import Callable
from dataclasses import dataclass
from threading import get_ident

import numpy as np

from ..banks.layout import Rows
from . import kernels
from .crew import Crew
from .kernels import HISTOGRAM_BINS

SPARE_HITS = 32  # kept beyond those wanted, so that a tie for the last place is settled by `Keeping.rank`


@dataclass(frozen=True)
class Keeping:
    """The rules of a tally. They make the sum of tallies independent of its order."""

    freq_edges: np.ndarray
    fdot_edges: np.ndarray
    size: int  # how many of the loudest templates to keep
    peaks_only: bool  # skip a template if its neighbour in the row is louder

    @staticmethod
    def rank(loud: np.ndarray) -> np.ndarray:
        """The order of a table (2F, spins), loudest first. The spins' last bits break the frequent ties."""
        bits = loud.view(np.int64)
        return np.argsort(-loud[:, 0] * (1 + 2.0**-50 * ((bits[:, 1] ^ bits[:, 2] ^ bits[:, 3]) & 0xFFFFFF)))

    def select(self, loud: np.ndarray) -> np.ndarray:
        """The rows to keep of such a table.

        When looking for peaks, each column of the map also keeps its best, so that the sidelobes of
        one loud source cannot crowd out the rest of the band.
        """
        order = self.rank(loud)
        keep, columns = np.arange(len(loud)) < self.size, len(self.freq_edges) - 1
        if self.peaks_only:
            scaled = (loud[order, 1] - self.freq_edges[0]) * (columns / np.ptp(self.freq_edges))
            keep[np.unique(scaled.clip(0, columns - 1).astype(np.int16), return_index=True)[1]] = True
        return loud[order[keep]]


@dataclass
class Tally:
    histogram: np.ndarray
    chart: np.ndarray  # the largest 2F by (fdot, freq); -1 where there is no template
    loud: np.ndarray

    @classmethod
    def empty(cls, keeping: Keeping) -> "Tally":
        chart = np.full((len(keeping.fdot_edges) - 1, len(keeping.freq_edges) - 1), -1, np.float32)
        return cls(np.zeros(HISTOGRAM_BINS, np.int64), chart, np.zeros((0, 5)))

    def add(self, other: "Tally", keeping: Keeping) -> None:
        self.histogram = self.histogram + other.histogram
        self.chart = np.maximum(self.chart, other.chart)
        self.loud = keeping.select(np.concatenate([self.loud, other.loud]))


class _Counts:
    """One thread's part of a unit's tally, in the form that `kernels.collect` fills."""

    def __init__(self, keeping: Keeping) -> None:
        self.chart = Tally.empty(keeping).chart
        self.records = np.full((self.chart.shape[1], 3), -1.0)
        self.fours = np.zeros(16**4 + HISTOGRAM_BINS, np.int64)
        self.hits, self.n_hits = np.empty((0, 3)), 0

    def sift(self, size: int) -> float:
        """Keep the loudest hits, and return the 2F of the quietest of them."""
        self.hits[:size] = self.hits[np.argpartition(-self.hits[: self.n_hits, 0], size - 1)[:size]]
        self.n_hits = size
        return float(self.hits[size - 1, 0])


class Collector:
    """Builds one unit's tally from an engine's sums, whichever threads bring them."""

    def __init__(self, rows: Rows, keeping: Keeping, crew: Crew) -> None:
        self.rows, self.keeping, self.crew, self.level = rows, keeping, crew, 0.0
        self.counts = {get_ident(): _Counts(keeping)}
        freq, fdot = keeping.freq_edges, keeping.fdot_edges
        width = (freq[-1] - freq[0]) / (len(freq) - 1)
        line = np.clip(np.searchsorted(fdot, rows.origin[:, 1]) - 1, 0, len(fdot) - 2)
        column = (rows.origin[:, 0] + rows.first * rows.step - freq[0]) / width
        self.places = np.column_stack(
            [line, column, np.full(len(line), rows.step / width), np.arange(len(line))]
        )

    def for_rows(self, rows: np.ndarray, sums: np.ndarray, tasks: np.ndarray) -> Callable[[int], None]:
        """A function that collects `sums` once they hold the tasks from a given one on."""
        own = self.counts[get_ident()] = self.counts.get(get_ident()) or _Counts(self.keeping)
        size, peaks_only = self.keeping.size + SPARE_HITS, self.keeping.peaks_only
        if len(own.hits) < 2 * size + sums.size:
            own.hits = np.concatenate([own.hits[: own.n_hits], np.empty((2 * size + sums.size, 3))])
        parts, places = sums.view(sums.real.dtype), self.places[rows]
        outputs = own.chart, own.records, own.fours, own.hits

        def collect(begin: int) -> None:
            self.crew.poll()
            own.n_hits = kernels.collect(
                parts, tasks, begin, places, *outputs, own.n_hits, self.level, peaks_only
            )
            if own.n_hits >= 2 * size:
                self.level = max(self.level, own.sift(size))

        return collect

    def add_row(self, row: int, sums: np.ndarray) -> None:
        """Collect one whole row, of shape (series, templates)."""
        for begin in range(0, sums.shape[1], 2**15):
            part = np.ascontiguousarray(sums[None, :, begin : begin + 2**15])
            self.for_rows(np.array([row]), part, np.array([[0, 0, 0, part.shape[2], begin]]))(0)

    def finish(self) -> Tally:
        parts = list(self.counts.values())
        loud = self._table(np.concatenate([part.hits[: part.n_hits] for part in parts]))
        loud = loud[self.keeping.rank(loud)[: self.keeping.size]]
        if self.keeping.peaks_only and len(loud):
            records = np.array([part.records for part in parts])
            records = records[records[..., 0].argmax(axis=0), np.arange(records.shape[1])]
            loud = np.concatenate(
                [loud, self._table(records[(records[:, 0] >= 0) & (records[:, 0] < loud[-1, 0])])]
            )
        counted = np.sum([part.fours for part in parts], axis=0)
        fours, histogram = counted[: 16**4].reshape(256, 256), counted[16**4 :].copy()
        twos = (fours.sum(axis=0) + fours.sum(axis=1)).reshape(16, 16)
        histogram[:15] += (twos.sum(axis=0) + twos.sum(axis=1))[:15]
        return Tally(histogram, np.max([part.chart for part in parts], axis=0), loud)

    def _table(self, hits: np.ndarray) -> np.ndarray:
        row, index = hits[:, 1:].astype(np.int64).T
        return np.column_stack([hits[:, 0], self.rows.spins(row, self.rows.first[row] + index)])
