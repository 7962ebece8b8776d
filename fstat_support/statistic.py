"""The F-statistic as a plain sum, and its law in noise."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .data import Data
from .phase import polynomial


def two_f(
    data: Data,
    freq: ArrayLike,
    fdot: ArrayLike = 0.0,
    fddot: ArrayLike = 0.0,
    ref_time: float | None = None,
    *,
    fdddot: ArrayLike = 0.0,
) -> Any:
    """2F at any point, by the direct sum over all samples: twice the paper's Eq. (4.1).

    The arguments broadcast. They hold at the GPS time `ref_time`; None is the middle of the data.
    This is slow, and shares no arithmetic with the engines of `search`, so it serves as their check.
    """
    require_data(data)
    spins = np.stack(np.broadcast_arrays(freq, fdot, fddot, fdddot), axis=-1).astype(float)
    if not np.isfinite(spins).all():
        raise ValueError("freq and its spindowns must be finite")
    ref_time = data._middle if ref_time is None else checks.number("ref_time", ref_time)
    data._check_within_reach(spins.reshape(-1, 4), ref_time)
    omegas = data._omegas(spins.reshape(-1, 4), ref_time)
    series, result = (data._patterns * data._samples).T, np.empty(len(omegas))
    for i in range(0, len(omegas), size := 2**18 // len(data) + 1):
        sums = np.exp(-1j * polynomial(omegas[i : i + size], data._u)) @ series
        result[i : i + size] = 2 * np.sum(abs(sums) ** 2, axis=1)
    return result.reshape(spins.shape[:-1])[()]


def require_data(data: Any) -> None:
    if not isinstance(data, Data):
        raise ValueError(f"data must come from read() or Data.from_array(), not be a {type(data).__name__}")


def false_alarm(value: ArrayLike, dof: int, n_templates: float) -> np.ndarray:
    """The chance that noise gives this 2F or more anywhere in a search, taking templates as independent.

    Neighbours are correlated, so this is an upper bound (Sidak's inequality).
    """
    from scipy.special import chdtrc

    with np.errstate(divide="ignore"):
        return -np.expm1(n_templates * np.log1p(-chdtrc(dof, value)))


def threshold(probability: float, dof: int, n_templates: float) -> float:
    """The 2F that has this `false_alarm`."""
    from scipy.special import chdtri

    return float(chdtri(dof, -np.expm1(np.log1p(-probability) / n_templates)))
