"""The local noise level of a series that is white, but neither stationary nor free of glitches."""

import numpy as np

DEAD_RUN = 8  # this many equal values in a row are padding, not data
SPLIT_PENALTY = 8.0  # the log-likelihood that each further noise level has to gain


def alive(values: np.ndarray) -> np.ndarray:
    """False in runs of one repeated value, such as a gap filled with zeros."""
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1], True])
    return np.repeat(np.diff(starts) < DEAD_RUN, np.diff(starts))


def glitches(values: np.ndarray) -> np.ndarray:
    """True for samples that Gaussian noise, at the level of their neighbours, does not produce."""
    from scipy.ndimage import median_filter

    power = abs(values) ** 2
    # In units of the median power: 5.5 standard deviations if complex, and 8 if real.
    cut = 30 / np.log(2) if np.iscomplexobj(values) else 64 / 0.455
    usual = median_filter(power, min(65, len(power) | 1), mode="mirror")
    return (power > cut * usual) & (usual > 0)


def variance(values: np.ndarray) -> np.ndarray:
    """The noise variance at each sample: infinite for glitches and dead stretches.

    It is the mean power in each of a set of stretches, so a weighted sum has unit variance however
    the stretches fall. Stationary noise comes out as one stretch.
    """
    good = alive(values)
    if good.any():
        good[good] = ~glitches(values[good])
    result = np.full(len(values), np.inf)
    if good.any():
        levels = _levels(abs(values[good]) ** 2, 2 if np.iscomplexobj(values) else 1)
        levels[levels <= 1e-8 * np.median(levels)] = np.inf
        result[good] = levels * _share_of_noise(values[good] / levels / np.sqrt(np.mean(1 / levels)))
    return result


def _levels(power: np.ndarray, dof: int) -> np.ndarray:
    """Halve the series again and again, and keep the splits that the likelihood pays for."""
    depth = max(int(np.log2(len(power) * dof / 32)), 0)
    edges = np.linspace(0, len(power), 2**depth + 1).astype(int)
    leaves = np.diff(edges)
    total, count = np.add.reduceat(power, edges[:-1]), leaves
    level = np.maximum(total / count, 1e-300)
    cost = dof / 2 * count * np.log(level)
    for _ in range(depth):
        total, count, apart = (part[::2] + part[1::2] for part in (total, count, cost))
        mean = np.maximum(total / count, 1e-300)
        together = dof / 2 * count * np.log(mean)
        merge = together <= apart + SPLIT_PENALTY
        level.reshape(len(mean), -1)[merge] = mean[merge, None]
        cost = np.where(merge, together, apart + SPLIT_PENALTY)
    return np.repeat(level, leaves)


def _share_of_noise(weighted: np.ndarray) -> float:
    """The mean power without the spectrum's peaks, so that a loud signal does not count as noise."""
    from scipy.fft import fft
    from scipy.ndimage import maximum_filter1d

    power = abs(fft(weighted)) ** 2 / len(weighted)
    for _ in range(3):
        quiet = maximum_filter1d(power, 9, mode="wrap") <= 15 * np.median(power) / np.log(2)
        power = power[quiet] if quiet.any() else power
    return max(float(power.mean()), 1e-12)


def coloured(white: np.ndarray) -> bool:
    """Whether some sixteenth of the spectrum stands clearly off the level of the rest."""
    from scipy.fft import fft, rfft

    if len(white) < 1024:
        return False
    white = white[: 2**20]
    power = abs((fft if np.iscomplexobj(white) else rfft)(white * np.hanning(len(white)))) ** 2
    bands = np.log(np.median(power[: len(power) // 16 * 16].reshape(16, -1), axis=1) + 1e-300)
    scatter = 1.44 * np.sqrt(2 * 16 / len(power))
    return bool(abs(bands - np.median(bands)).max() > max(6 * scatter, 0.1))
