"""What a search keeps of its templates: a histogram, a coarse map, and the loudest."""

from collections.abc import Callable
from dataclasses import dataclass
from threading import Event

import numpy as np

from ..banks.layout import Rows
from . import kernels
from .kernels import HISTOGRAM_BINS


class Stopped(Exception):
    """Raised in a thread whose search has ended."""


@dataclass(frozen=True)
class Keeping:
    """The rules of a tally. They make the sum of tallies independent of its order."""

    freq_edges: np.ndarray
    fdot_edges: np.ndarray
    size: int  # how many of the loudest templates to keep
    peaks_only: bool  # skip a template if its neighbour in the row is louder

    def select(self, loud: np.ndarray) -> np.ndarray:
        """The rows to keep of a table (2F, spins), loudest first.

        When looking for peaks, each column of the map also keeps its best, so that the sidelobes of
        one loud source cannot crowd out the rest of the band.
        """
        # 2F has single precision, so ties are common. The spins' last bits break them.
        bits = loud.view(np.int64)
        order = np.argsort(-loud[:, 0] * (1 + 2.0**-50 * ((bits[:, 1] ^ bits[:, 2] ^ bits[:, 3]) & 0xFFFFFF)))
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
    """Builds one unit's tally from an engine's sums."""

    def __init__(self, rows: Rows, keeping: Keeping, stop: Event | None) -> None:
        self.rows, self.keeping, self.stop, self.tally = rows, keeping, stop, Tally.empty(keeping)
        freq, fdot = keeping.freq_edges, keeping.fdot_edges
        width = (freq[-1] - freq[0]) / (len(freq) - 1)
        line = np.clip(np.searchsorted(fdot, rows.origin[:, 1]) - 1, 0, len(fdot) - 2)
        column = (rows.origin[:, 0] + rows.first * rows.step - freq[0]) / width
        self.places = np.column_stack(
            [line, column, np.full(len(line), rows.step / width), np.arange(len(line))]
        )
        self.fours = np.zeros(16**4 + HISTOGRAM_BINS, np.int64)
        self.hits, self.n_hits, self.level = np.empty((0, 3)), 0, 0.0
        self.records = np.full((len(freq) - 1, 3), -1.0)

    def poll(self) -> None:
        if self.stop is not None and self.stop.is_set():
            raise Stopped

    def for_rows(self, rows: np.ndarray, sums: np.ndarray, tasks: np.ndarray) -> Callable[[int], None]:
        """A function that collects `sums` once they hold the tasks from a given one on."""
        if len(self.hits) < (room := 2 * self.keeping.size + sums.size):
            self.hits = np.concatenate([self.hits, np.empty((room - len(self.hits), 3))])
        parts, places = sums.view(sums.real.dtype), self.places[rows]

        def collect(begin: int) -> None:
            self.poll()
            self.n_hits = kernels.collect(
                parts,
                tasks,
                begin,
                places,
                self.tally.chart,
                self.records,
                self.fours,
                self.hits,
                self.n_hits,
                self.level,
                self.keeping.peaks_only,
            )
            if self.n_hits >= 2 * self.keeping.size:
                self._sift()

        return collect

    def add_row(self, row: int, sums: np.ndarray) -> None:
        """Collect one whole row, of shape (series, templates)."""
        for begin in range(0, sums.shape[1], 2**15):
            part = np.ascontiguousarray(sums[None, :, begin : begin + 2**15])
            self.for_rows(np.array([row]), part, np.array([[0, 0, 0, part.shape[2], begin]]))(0)

    def _sift(self) -> None:
        """Keep the loudest hits, and from now on take none that is quieter."""
        size = self.keeping.size
        self.hits[:size] = self.hits[np.argpartition(-self.hits[: self.n_hits, 0], size - 1)[:size]]
        self.n_hits, self.level = size, float(self.hits[size - 1, 0])

    def finish(self) -> Tally:
        if self.n_hits > self.keeping.size:
            self._sift()
        hits, records = self.hits[: self.n_hits], self.records[self.records[:, 0] >= 0]
        if self.keeping.peaks_only:
            hits = np.concatenate([hits, records[records[:, 0] < self.level]])
        row, index = hits[:, 1:].astype(np.int64).T
        self.tally.loud = np.column_stack([hits[:, 0], self.rows.spins(row, self.rows.first[row] + index)])
        fours, self.tally.histogram = self.fours[: 16**4].reshape(256, 256), self.fours[16**4 :].copy()
        twos = (fours.sum(axis=0) + fours.sum(axis=1)).reshape(16, 16)
        self.tally.histogram[:15] += (twos.sum(axis=0) + twos.sum(axis=1))[:15]
        return self.tally
