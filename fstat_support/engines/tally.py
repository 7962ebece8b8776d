"""What a search keeps of its templates: a histogram, a coarse map, and the loudest."""

from collections.abc import Callable
from dataclasses import dataclass
from threading import get_ident

import numpy as np

from ..banks.layout import Rows
from . import kernels
from .crew import Crew
from .kernels import CHUNK, HISTOGRAM_BINS, LANES, Counts, aligned

SPARE_HITS = 32  # kept beyond those wanted, so that a tie for the last place is settled by `Keeping.rank`
ROW_PART = 2**15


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


class Collector:
    """Builds one unit's tally from an engine's sums, whichever threads bring them."""

    def __init__(self, rows: Rows, keeping: Keeping, crew: Crew) -> None:
        self.rows, self.keeping, self.crew, self.level = rows, keeping, crew, 0.0
        self.counts: dict[int, Counts] = {}  # one for each thread
        freq, fdot = keeping.freq_edges, keeping.fdot_edges
        width = (freq[-1] - freq[0]) / (len(freq) - 1)
        line = np.clip(np.searchsorted(fdot, rows.origin[:, 1]) - 1, 0, len(fdot) - 2)
        column = (rows.origin[:, 0] + rows.first * rows.step - freq[0]) / width
        self.places = np.column_stack(
            [line, column, np.full(len(line), rows.step / width), np.arange(len(line))]
        )

    def gather(self, rows: np.ndarray, tasks: int, room: int, step: Callable[[int, Counts], int]) -> None:
        """Run `step` until it has done all the tasks of these rows.

        It takes the first task left, returns the next, and needs `room` for so many hits.
        """
        own, size, begin = self._own(), self.keeping.size + SPARE_HITS, 0
        if len(own.hits) < 2 * size + room:
            hits = np.concatenate([own.hits[: own.n_hits[0]], np.empty((2 * size + room, 3))])
            own = self.counts[get_ident()] = own._replace(
                hits=hits[: 2 * size + room], power=aligned((room + CHUNK,), own.power.dtype)
            )
        own = own._replace(places=self.places[rows])
        while begin < tasks:
            self.crew.poll()
            begin = step(begin, own._replace(level=self.level))
            if own.n_hits[0] >= 2 * size:
                own.hits[:size] = own.hits[np.argpartition(-own.hits[: own.n_hits[0], 0], size - 1)[:size]]
                own.n_hits[0], self.level = size, max(self.level, float(own.hits[size - 1, 0]))

    def _own(self) -> Counts:
        if get_ident() not in self.counts:
            empty, octets = Tally.empty(self.keeping), aligned((4 * LANES,), np.dtype(np.uint32))
            octets[:] = 0
            self.counts[get_ident()] = Counts(
                empty.histogram,
                empty.chart,
                records=np.full((empty.chart.shape[1], 3), -1.0),
                hits=np.empty((0, 3)),
                n_hits=np.zeros(1, np.int64),
                places=self.places,
                level=self.level,
                peaks_only=self.keeping.peaks_only,
                power=np.empty(0, np.float32),
                octets=octets,
            )
        return self.counts[get_ident()]

    def add_row(self, row: int, sums: np.ndarray, light: bool) -> None:
        """Collect one whole row, of shape (series, templates)."""

        def step(begin: int, counts: Counts) -> int:
            count = min(ROW_PART, sums.shape[1] - begin)
            slot = np.zeros((1, len(sums), count + LANES), sums.dtype)
            slot[0, :, :count] = sums[:, begin : begin + count]
            kernels.load(light).collect(slot, np.array([[0, 0, 0, count, begin]]), 0, counts)
            return begin + ROW_PART

        self.gather(np.array([row]), sums.shape[1], ROW_PART, step)

    def finish(self) -> Tally:
        parts = list(self.counts.values()) or [self._own()]
        loud = self._table(np.concatenate([part.hits[: part.n_hits[0]] for part in parts]))
        loud = loud[self.keeping.rank(loud)[: self.keeping.size]]
        if self.keeping.peaks_only and len(loud):
            records = np.array([part.records for part in parts])
            records = records[records[..., 0].argmax(axis=0), np.arange(records.shape[1])]
            loud = np.concatenate(
                [loud, self._table(records[(records[:, 0] >= 0) & (records[:, 0] < loud[-1, 0])])]
            )
        histogram = np.sum([part.histogram for part in parts], axis=0)
        return Tally(histogram, np.max([part.chart for part in parts], axis=0), loud)

    def _table(self, hits: np.ndarray) -> np.ndarray:
        row, index = hits[:, 1:].astype(np.int64).T
        return np.column_stack([hits[:, 0], self.rows.spins(row, self.rows.first[row] + index)])
