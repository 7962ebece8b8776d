"""The compiled inner loops. All are serial and release the GIL; threads run outside them.

They stay in this one file because numba's cache does not notice edits in other files.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

HISTOGRAM_BINS, BIN_WIDTH = 50, 2  # the last bin holds all that is louder
COMMON = 15 * BIN_WIDTH  # values below this are counted four at a time


def _compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(function, cache=True, nogil=True, error_model="numpy", **options)
        except RuntimeError:  # no folder for the cache is writable
            return numba.njit(function, nogil=True, error_model="numpy", **options)

    return decorate


@_compiled(fastmath={"contract"})
def phasors(u: np.ndarray, omega: np.ndarray, out: np.ndarray) -> None:
    """out = exp(-i phase(u)), as (real, imaginary) pairs, to 1e-14.

    A series for the half angle replaces sin and cos, which do not vectorise.
    """
    a, b, c, d = (
        omega[0] / (2 * np.pi),
        omega[1] / (2 * np.pi),
        omega[2] / (2 * np.pi),
        omega[3] / (2 * np.pi),
    )
    for j in range(len(u)):
        turns = u[j] * (a + u[j] * (b + u[j] * (c + u[j] * d)))
        x = np.pi * (turns - np.rint(turns))
        s = x * x
        sin = 1 / 362880 + s * (-1 / 39916800 + s * (1 / 6227020800 + s * (-1 / 1307674368000 + s / 3.6e14)))
        sin = x * (1 + s * (-1 / 6 + s * (1 / 120 + s * (-1 / 5040 + s * sin))))
        cos = -1 / 3628800 + s * (
            1 / 479001600 + s * (-1 / 87178291200 + s * (1 / 20922789888000 - s * 1.55e-16))
        )
        cos = 1 + s * (-1 / 2 + s * (1 / 24 + s * (-1 / 720 + s * (1 / 40320 + s * cos))))
        out[2 * j] = cos * cos - sin * sin
        out[2 * j + 1] = -2 * sin * cos


@_compiled(fastmath={"contract"})
def fold_dechirped(
    u: np.ndarray, omega: np.ndarray, samples: np.ndarray, pattern: np.ndarray, steps: float, out: np.ndarray
) -> None:
    """Add each term of sqrt(2) * sum(pattern * samples * exp(-i phase(u))) to out[u * steps], wrapping round."""
    chirp, at, last = np.empty(2048), 0, 0
    for begin in range(0, len(u), 1024):
        part, x, e = u[begin : begin + 1024], samples[begin:], pattern[begin:]
        phasors(part, omega, chirp)
        for j in range(len(part)):
            place = int(np.rint(part[j] * steps))
            at, last = at + place - last, place
            if not 0 <= at < len(out):
                at %= len(out)
            out[at] += x[j] * (e[j] * np.sqrt(2.0)) * complex(chirp[2 * j], chirp[2 * j + 1])


@_compiled()
def add_chirps(u: np.ndarray, window: np.ndarray, omegas: np.ndarray, out: np.ndarray) -> None:
    """Add window * exp(-i phase(u)) for each omega vector to a row of `out`, wrapped so that u = 0 is first."""
    chirp, half = np.empty(2 * len(u)), len(u) // 2
    for row in range(len(omegas)):
        phasors(u, omegas[row], chirp)
        for j in range(len(u)):
            out[row, j - half] += complex(chirp[2 * j] * window[j], chirp[2 * j + 1] * window[j])


@_compiled(fastmath=True)
def multiply(
    blocks: np.ndarray, filters: np.ndarray, tasks: np.ndarray, begin: int, ends: int, out: np.ndarray
) -> None:
    """For each task (row, block, ...) from `begin` on, put the block times the row's filter into a slot.

    Only `ends` points at each end of a slot are written. Blocks longer than the slots are folded.
    """
    size = out.shape[2]
    for slot in range(min(len(out), len(tasks) - begin)):
        row, block = tasks[begin + slot, 0], tasks[begin + slot, 1]
        for k in range(out.shape[1]):
            target, x, g = out[slot, k], blocks[block, k], filters[row]
            for start in (0, size - ends):
                target_end, x_end, g_end = target[start:], x[start:], g[start:]
                for j in range(ends):
                    target_end[j] = x_end[j] * g_end[j]
            for fold in range(size, len(g), size):
                x_rest, g_rest = x[fold:], g[fold:]
                for j in range(size):
                    target[j] += x_rest[j] * g_rest[j]


@_compiled(fastmath=True)
def _digit(power: np.float32) -> np.int32:
    """The bin of a common value, or 15."""
    return np.int32(np.minimum(power * np.float32(1 / BIN_WIDTH), np.float32(15)))


@_compiled()
def _largest(power: np.ndarray) -> np.float32:
    """For floats >= 0 the bits have the same order, and a maximum of integers vectorises."""
    bits, most = power.view(np.int32), np.int32(0)
    for j in range(len(bits)):
        most = max(most, bits[j])
    return np.int32(most).view(np.float32)


@_compiled(fastmath=True)
def collect(
    sums: np.ndarray,
    tasks: np.ndarray,
    begin: int,
    places: np.ndarray,
    chart: np.ndarray,
    records: np.ndarray,
    fours: np.ndarray,
    hits: np.ndarray,
    n_hits: int,
    level: float,
    peaks_only: bool,
) -> int:
    """Turn each slot's sums into 2F; histogram it, map it, and note the loudest as (2F, row, index).

    `hits` takes what reaches `level`, and `records` the best of each column of the map.
    `fours` counts sets of four bins by their hexadecimal digits; single counts follow those.
    `sums` has (real, imaginary) pairs along its last axis. A task is (row, block, low, high, index):
    the slot's entries from low to high are the row's templates from `index` on. A row's place is
    (line of the map, column of its template 0, columns for each template, number of the row).
    """
    power = np.zeros(sums.shape[2] // 2 + 1, np.float32)
    codes = np.empty(len(power) // 4, np.uint32)
    notable, singles = np.float32(min(level, COMMON)), fours[16**4 :]
    for slot in range(min(len(sums), len(tasks) - begin)):
        task = tasks[begin + slot]
        place, n, index = places[task[0]], task[3] - task[2], task[4]
        x = sums[slot, 0, 2 * task[2] :]
        if sums.shape[1] == 1:
            for j in range(n):
                power[j] = x[2 * j] * x[2 * j] + x[2 * j + 1] * x[2 * j + 1]
        else:
            y = sums[slot, 1, 2 * task[2] :]
            for j in range(n):
                power[j] = (
                    x[2 * j] * x[2 * j]
                    + x[2 * j + 1] * x[2 * j + 1]
                    + y[2 * j] * y[2 * j]
                    + y[2 * j + 1] * y[2 * j + 1]
                )

        # Counting cannot be vectorised, so each count stands for four templates.
        quarter = n // 4
        b, c, d = power[quarter:], power[2 * quarter :], power[3 * quarter :]
        for j in range(quarter):
            codes[j] = _digit(power[j]) + 16 * _digit(b[j]) + 256 * _digit(c[j]) + 4096 * _digit(d[j])
        for j in range(quarter):
            fours[codes[j]] += 1
        for j in range(4 * quarter, n):
            if power[j] < COMMON:
                singles[_digit(power[j])] += 1

        line, row, low = chart[int(place[0])], place[3], 0
        while low < n:
            position = place[1] + (index + low) * place[2]
            column = min(max(int(position), 0), len(line) - 1)
            high = n
            if column < len(line) - 1:
                high = min(low + int((column + 1 - position) / place[2]) + 1, n)
            loudest = _largest(power[low:high])
            line[column] = max(line[column], loudest)
            if loudest >= notable or loudest > records[column, 0]:
                for near in range(low, high, 128):  # look closely only where it is needed
                    far = min(near + 128, high)
                    nearby = _largest(power[near:far])
                    if nearby < notable and nearby <= records[column, 0]:
                        continue
                    for j in range(near, far):
                        value = power[j]
                        if value >= COMMON:
                            singles[int(min(value / BIN_WIDTH, HISTOGRAM_BINS - 1))] += 1
                        if value < level and value <= records[column, 0]:
                            continue
                        if peaks_only and max(power[max(j - 1, 0)], power[min(j + 1, n - 1)]) > value:
                            continue
                        if value > records[column, 0]:
                            records[column, 0], records[column, 1], records[column, 2] = value, row, index + j
                        if value >= level:
                            hits[n_hits, 0], hits[n_hits, 1], hits[n_hits, 2] = value, row, index + j
                            n_hits += 1
            low = high
    return n_hits


def aligned(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """An empty array that begins on a cache line, so that no vector load straddles two."""
    raw = np.empty(int(np.prod(shape)) * dtype.itemsize + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][: len(raw) - 64].view(dtype).reshape(shape)


def dechirp(u: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """exp(-i phase(u)) for one omega vector."""
    out = np.empty(len(u), complex)
    phasors(u, np.array(omega, float), out.view(float))
    return out
