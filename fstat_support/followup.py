"""A closer look at one candidate."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import checks, peaks
from .data import Data
from .phase import NAMES, UNITS, polynomial
from .result import Result
from .statistic import require_data


@dataclass(eq=False, repr=False)
class FollowUp:
    """What `follow_up` returns.

    Attributes
    ----------
    values, errors : dict
        The maximum-likelihood parameters at `ref_time`, and one standard deviation of each from the
        Fisher matrix: freq and the spindowns searched, h0, phi0, and with a sky position cosi and psi.
        As in LALSuite, h = F+ h0 (1 + cosi^2) / 2 cos(phase) + Fx h0 cosi sin(phase), and psi is within
        +-pi/4. Without a sky position h = h0 sin(phase), as in the paper.
    two_f : float
        At the maximum, off the grid of templates.
    two_f_by_detector : dict
    single_detector : str or None
        The detector that alone explains the candidate, as an instrumental line would.
    times, growth : ndarray
        GPS times, and the 2F of the data up to each.
    """

    values: dict[str, float]
    errors: dict[str, float]
    ref_time: float
    two_f: float
    two_f_by_detector: dict[str, float]
    single_detector: str | None
    times: np.ndarray
    growth: np.ndarray
    _expected: np.ndarray

    def plot(self) -> Any:
        """Draw 2F growing with time, beside what a steady signal would give. Returns the figure."""
        from .plots import growth_figure

        return growth_figure(self)

    def __repr__(self) -> str:
        each = ", ".join(f"{name} {value:.1f}" for name, value in self.two_f_by_detector.items())
        lines = [f"2F = {self.two_f:.1f}{f' ({each})' if each else ''} at ref_time={self.ref_time:.15g}"]
        if self.single_detector:
            lines.append(f"{self.single_detector} alone explains it: suspect an instrumental line")
        units = dict(zip(NAMES, UNITS, strict=True)) | {"psi": "rad", "phi0": "rad"}
        for name, value in self.values.items():
            digits = int(np.clip(np.log10(abs(value) / self.errors[name] + 1e-9) + 2, 2, 15))
            lines.append(
                f"{name:>6} = {value:#.{digits}g} +- {self.errors[name]:.1g} {units.get(name, '')}".rstrip()
            )
        return "\n".join(lines)


def follow_up(data: Data, result: Result, index: int = 0) -> FollowUp:
    """Refine `result.candidates[index]` on `data`, estimate its amplitudes, and test it for consistency."""
    from scipy.special import chdtrc

    require_data(data)
    if not isinstance(result, Result):
        raise ValueError("give the result of search() or load(), and the candidate's row as index")
    spin = result.starts[checks.whole("index", index, 0, len(result.candidates) - 1)]
    data._check_within_reach(spin[None], result.ref_time)
    axes = peaks.free_axes(result.region, data.duration)
    for _ in range(2):
        spin = peaks.climb(data, spin, result.ref_time, axes)
    omega = data._omegas(spin, result.ref_time)
    terms = peaks.terms(data, omega)
    sums = terms.sum(axis=1)
    total = float(2 * np.sum(abs(sums) ** 2))

    each = {
        name: float(
            _partial_two_f(terms[:, part].sum(axis=1), data._patterns[:, part] @ data._patterns[:, part].T)
        )
        for name, part in zip(data.detectors, data._slices, strict=False)
    }
    # For a true signal, fitting each detector apart gains only a chi-squared of the added amplitudes.
    loudest, gain = max(each, key=each.__getitem__, default=None), sum(each.values()) - total
    disagree = len(each) > 1 and chdtrc(data.dof * (len(each) - 1), max(gain, 0)) < 1e-3
    alone = loudest if disagree and loudest and each[loudest] > total else None
    values, errors = _estimates(data, spin, result.ref_time, axes, sums)
    return FollowUp(values, errors, result.ref_time, total, each, alone, *_growth(data, terms, sums, total))


def _partial_two_f(sums: np.ndarray, gram: np.ndarray) -> np.ndarray:
    """2F of a part of the samples, over which the patterns are not orthonormal but have this Gram matrix."""
    return (
        2
        * np.einsum(
            "...k,...kl,...l->...", sums.conj(), np.linalg.pinv(gram, 1e-10, hermitian=True), sums
        ).real
    )


def _growth(
    data: Data, terms: np.ndarray, sums: np.ndarray, total: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    order = np.argsort(data._times, kind="stable")
    times = data._times[order]
    ends = np.unique(np.r_[np.searchsorted(times, np.linspace(times[0], times[-1], 257)[1:-1]), len(times)])
    starts, patterns = np.r_[0, ends[:-1]], data._patterns[:, order]
    running = np.cumsum(np.add.reduceat(terms[:, order], starts, axis=1), axis=1).T
    grams = np.cumsum(
        [patterns[:, a:b] @ patterns[:, a:b].T for a, b in zip(starts, ends, strict=True)], axis=0
    )
    share = np.einsum("k,nkl,l->n", sums.conj(), grams, sums).real / np.sum(abs(sums) ** 2)
    return (
        data._epoch + times[ends - 1],
        _partial_two_f(running, grams),
        data.dof + (total - data.dof) * share,
    )


def _estimates(
    data: Data, spin: np.ndarray, ref_time: float, axes: list[int], sums: np.ndarray
) -> tuple[dict[str, float], dict[str, float]]:
    """The parameters, and their errors from the Fisher matrix of amplitudes and phase together."""
    omegas, spins = peaks.free_directions(data, ref_time, axes)
    slopes = np.vstack(
        [data._patterns, 1j * data._patterns, 1j * (sums @ data._patterns) * polynomial(omegas, data._u)]
    )
    fisher = 2 * (slopes @ slopes.conj().T).real
    # A change of one standard deviation in each of a set of independent directions.
    changes = np.linalg.inv(np.linalg.cholesky(fisher + 1e-14 * np.diag(np.diag(fisher))))
    k, at_ref = len(sums), np.array([(ref_time - data._epoch) / (2 * data._reach)])
    d_sums, d_phase = changes[:, :k] + 1j * changes[:, k : 2 * k], changes[:, 2 * k :]

    phase = polynomial(data._omegas(spin, ref_time), at_ref) + 2 * np.pi * (data._carrier(ref_time) % 1)
    to_strain = np.linalg.inv(data._response) * np.exp(1j * phase) / data._gain(spin, ref_time)
    best = _physical(to_strain @ sums)
    small = 1e-6
    nudged = [_physical(to_strain @ (sums + small * change), best) for change in d_sums]
    shifts = {name: np.array([other[name] - best[name] for other in nudged]) / small for name in best}
    shifts["phi0"] += d_phase @ polynomial(omegas, at_ref)[:, 0]
    values = {NAMES[axis]: float(spin[axis]) for axis in axes} | best
    shifts |= {NAMES[axis]: d_phase @ spins[:, axis] for axis in axes}
    return values, {name: float(np.linalg.norm(shifts[name])) for name in values}


def _physical(amplitudes: np.ndarray, near: dict[str, float] | None = None) -> dict[str, float]:
    """The wave whose positive-frequency half is amplitudes @ patterns * exp(i phase).

    The angles take the branch nearest to `near`, or else the usual one.
    """
    psi_near, phi_near = (near.get("psi", 0.0), near["phi0"]) if near else (0.0, np.pi)

    def wrapped(angle: float, centre: float, period: float) -> float:
        return float(centre + (angle - centre + period / 2) % period - period / 2)

    if len(amplitudes) == 1:
        return {
            "h0": float(2 * abs(amplitudes[0])),
            "phi0": wrapped(np.angle(1j * amplitudes[0]), phi_near, 2 * np.pi),
        }
    # The two circular polarisations: h0 (1 +- cosi)^2 / 4 * exp(i (phi0 +- 2 psi)).
    right, left = amplitudes[0] + 1j * amplitudes[1], amplitudes[0] - 1j * amplitudes[1]
    plus, minus = np.sqrt(abs(right)), np.sqrt(abs(left))
    psi = wrapped(np.angle(right * left.conjugate()) / 4, psi_near, np.pi / 2)
    return {
        "h0": float((plus + minus) ** 2),
        "cosi": float((plus - minus) / (plus + minus)),
        "psi": psi,
        "phi0": wrapped(np.angle(right) - 2 * psi, phi_near, 2 * np.pi),
    }
