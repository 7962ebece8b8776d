"""Compiled phase factors. Like all our kernels, they are serial and release the GIL.

A kernel calls only those in its own file, because numba's cache does not notice edits in others.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(function, cache=True, nogil=True, error_model="numpy", **options)
        except RuntimeError:  # no folder for the cache is writable
            return numba.njit(function, nogil=True, error_model="numpy", **options)

    return decorate


@compiled(fastmath={"contract"})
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


@compiled(fastmath={"contract"})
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


@compiled()
def add_chirps(u: np.ndarray, window: np.ndarray, omegas: np.ndarray, out: np.ndarray) -> None:
    """Add window * exp(-i phase(u)) for each omega vector to a row of `out`, wrapped so that u = 0 is first."""
    chirp, half = np.empty(2 * len(u)), len(u) // 2
    for row in range(len(omegas)):
        phasors(u, omegas[row], chirp)
        for j in range(len(u)):
            out[row, j - half] += complex(chirp[2 * j] * window[j], chirp[2 * j + 1] * window[j])


def dechirp(u: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """exp(-i phase(u)) for one omega vector."""
    out = np.empty(len(u), complex)
    phasors(u, np.array(omega, float), out.view(float))
    return out
