"""From a list of loud templates to a list of distinct peaks, and from a template to the top of its peak."""

from itertools import islice

import numpy as np

from .banks.covariance import whitener
from .banks.region import Region
from .banks.tiling import Tiling
from .data import Data
from .engines import kernels
from .phase import omega_matrix, omega_scale, polynomial
from .statistic import threshold

FIRST_NULL = np.pi**2 / 3  # the quadratic mismatch at which the peak in frequency falls to zero
SKIRT_BINS = 2**14
MOST_RIVALS = 6


def distinct(
    data: Data, tiling: Tiling, loud: np.ndarray, n_templates: int, top: int
) -> tuple[np.ndarray, np.ndarray]:
    """The rows of `loud` (2F and spins, loudest first) that are peaks, and no sidelobe of a louder one.

    Also returns, for each, the template from which a follow-up should climb.
    """
    from scipy.spatial import KDTree

    tree = KDTree((loud[:, 1:] - loud[:1, 1:]) @ tiling._whitener.T)
    radius = np.sqrt(max(FIRST_NULL, 4.1 * tiling.bank._worst_mismatch))
    loud = np.delete(loud, tree.query_pairs(radius, output_type="ndarray")[:, 1], axis=0)
    amplitudes, spins = np.sqrt(loud[:, 0]), loud[:, 1:]
    notable, axes = np.sqrt(threshold(0.01, data.dof, n_templates)), free_axes(tiling.region, data.duration)
    omegas = data._omegas(spins, tiling.ref_time)

    def source_at(i: int) -> _Source:
        return _Source(data, data._omegas(climb(data, spins[i], tiling.ref_time, axes), tiling.ref_time))

    starts: dict[int, int] = {}
    sources: list[_Source] = []
    for i, amplitude in enumerate(amplitudes):
        explained = sum(source.at(omegas[i]) for source in sources)
        # On another source's skirt, a peak must be notable for what it adds.
        if explained > min(1.5, amplitude / 2) and amplitude - 1.1 * explained < notable:
            continue
        starts[i] = i
        if amplitude > notable:
            # Antenna patterns and gaps raise sidelobes that can outshine a signal's best template.
            found = {i: source_at(i)}
            strong = i + 1 + np.flatnonzero(loud[i + 1 :, 0] > 0.9 * tiling.bank.c_min * loud[i, 0])
            rivals = (int(j) for j in strong[:100] if found[i].at(omegas[j]) > 0.6 * amplitudes[j])
            found |= {j: source_at(j) for j in islice(rivals, MOST_RIVALS)}
            starts[i] = max(found, key=lambda j: found[j].two_f)
            sources.append(found[starts[i]])
        if len(starts) == top:
            break
    return loud[list(starts)], spins[list(starts.values())]


def free_axes(region: Region, duration: float) -> list[int]:
    """Frequency, and the spindowns whose range is wide enough to change 2F."""
    widths = np.diff(region._box(), axis=0)[0] * omega_scale(duration) * np.diag(whitener(0.0, 4))
    return [k for k in range(4) if k == 0 or widths[k] > 0.02]


def terms(data: Data, omega: np.ndarray) -> np.ndarray:
    """The terms of the K sums at one point: 2F = 2 * sum(abs(terms.sum(axis=1)) ** 2)."""
    dechirp = kernels.load(light=len(data) <= kernels.LIGHT_SAMPLES).dechirp
    return data._patterns * (data._samples * dechirp(data._u, omega))


def free_directions(data: Data, ref_time: float, axes: list[int]) -> np.ndarray:
    """Omega vectors that span the spins in `axes`, as orthogonal as can be, and the same as spin vectors."""
    to_omega = omega_matrix(2 * data._reach, data._epoch - ref_time)
    q, r = np.linalg.qr(to_omega[:, axes])
    return np.array([q.T, np.linalg.inv(r).T @ np.eye(4)[axes]])


def climb(data: Data, spin: np.ndarray, ref_time: float, axes: list[int]) -> np.ndarray:
    """The spin vector at the maximum of 2F nearest to `spin`, moving along `axes` only."""
    from scipy.optimize import minimize

    # So near the maximum the phase hardly changes, and the terms can be summed in bins first.
    u, weight, sums = _in_bins(data, terms(data, data._omegas(spin, ref_time)), 2048)
    omegas, spins = free_directions(data, ref_time, axes)
    phases = polynomial(omegas, u)
    phases -= (phases @ weight)[:, None]
    # In these coordinates the peak is round, and a step of 1 is a mismatch of 1/2.
    to_axes = np.linalg.inv(np.linalg.cholesky(2 * (phases * weight) @ phases.T + 1e-15 * np.eye(len(axes))))
    phases = to_axes @ phases

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        turned = sums * np.exp(-1j * (x @ phases))
        total = turned.sum(axis=1)
        power = np.sum(abs(total) ** 2) + 1e-300
        return -np.log(power), -2 * (phases @ (total.conj() @ turned).imag) / power

    return spin + minimize(loss, np.zeros(len(axes)), jac=True, method="BFGS", tol=1e-7).x @ to_axes @ spins


def _in_bins(data: Data, values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean time, the weight and the sums of `values` in equal bins of time, empty ones left out."""
    which, weights = ((data._u + 0.5) * count).astype(int), np.mean(data._patterns**2, axis=0)
    weight = np.bincount(which, weights)
    sums = np.array([np.bincount(which, row.real) + 1j * np.bincount(which, row.imag) for row in values])
    used = weight > 0
    return np.bincount(which, weights * data._u)[used] / weight[used], weight[used], sums[:, used]


class _Source:
    """The sqrt(2F) that one source, with its fitted amplitudes, gives at other templates."""

    def __init__(self, data: Data, omega: np.ndarray) -> None:
        sums = terms(data, omega).sum(axis=1)
        self.omega, self.two_f, fitted = omega, 2 * np.sum(abs(sums) ** 2), sums @ data._patterns
        self.u, _, self.sums = _in_bins(data, data._patterns * fitted, SKIRT_BINS)

    def at(self, omega: np.ndarray) -> float:
        offset = omega - self.omega
        if abs(offset) @ [1, 1, 0.75, 0.5] > SKIRT_BINS:  # the phase would turn within a bin
            return 0.0
        phase = polynomial(offset, self.u).astype(np.float32)  # exact enough, and its sines are much faster
        return float(
            np.sqrt(2) * np.linalg.norm((self.sums * (np.cos(phase) - 1j * np.sin(phase))).sum(axis=1))
        )
