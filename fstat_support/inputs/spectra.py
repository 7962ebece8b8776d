"""From short Fourier transforms to whitened samples."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..checks import Range
from .stream import Stream, digest

MEDIAN_BINS = 101  # the running median's width, as in LALSuite
FEWEST_BINS = 31
WING_BINS = 128  # kept on each side of the band: a signal's leakage beyond them is under 0.1% of its SNR^2
EDGE_BINS = 8  # the least distance from a signal to the edge of its file
PAD_BINS = WING_BINS + MEDIAN_BINS // 2
LEAST_WINDOW = 0.1  # where a window is below this, dividing by it would mostly amplify errors


class Spectrum(NamedTuple):
    """The Fourier integral of `duration` seconds of data, at the frequencies (first + k) / duration."""

    start: float  # seconds after the epoch
    duration: float
    first: int
    bins: np.ndarray
    taper: float = 0.0  # the share of the time that a Tukey window tapers: 0 for none, 1 for Hann


def bins_for(band: Range, duration: float, pad: int = PAD_BINS) -> tuple[int, int]:
    """The first bin to load for `band`, and one past the last."""
    return int(np.floor(band[0] * duration)) - pad, int(np.ceil(band[1] * duration)) + 1 + pad


def window(taper: float, count: int) -> np.ndarray:
    """A Tukey window, at the middles of `count` equal steps."""
    position = (np.arange(count) + 0.5) / count
    return np.sin(np.pi * np.minimum(np.minimum(position, 1 - position) / max(taper, 1e-300), 0.5)) ** 2


def guess_taper(spectra: list[Spectrum]) -> float:
    """The window of SFTs that do not state theirs, from how their power is spread over time."""
    from scipy.fft import ifft

    if (count := min(len(spectrum.bins) for spectrum in spectra)) < 64:
        return 0.0
    count, chosen = min(count, 4096), spectra[:: len(spectra) // 256 + 1]
    half_step = np.exp(1j * np.pi * np.arange(count) / count)
    middles = [s.bins[(len(s.bins) - count) // 2 :][:count].astype(complex) for s in chosen]
    power = abs(ifft(np.array(middles) * half_step)) ** 2
    power = power / power.mean(axis=1, keepdims=True)
    profile = np.minimum(power, 20).mean(axis=0)
    tapers = np.r_[0, np.arange(2, 101) / 100]
    models = np.array([window(taper, count) ** 2 / (1 - 5 / 8 * taper) for taper in tapers])
    # The floor hides the leakage that cutting out a band causes.
    misfit = np.sum(np.log(models + 0.05) + (profile + 0.05) / (models + 0.05), axis=1)
    return float(tapers[misfit.argmin()]) if (misfit[0] - misfit.min()) * len(chosen) > 25 else 0.0


def _running_median(power: np.ndarray, width: int) -> np.ndarray:
    from scipy.ndimage import median_filter

    half = width // 2
    return np.pad(median_filter(power, width)[half : len(power) - half], half, mode="edge")


@cache
def _median_bias(width: int, taper: float) -> float:
    """The mean of power over its running median in white noise, found by seeded simulation.

    Correcting by this, rather than by the mean of the median, makes the mean of 2F come out right:
    the median's own scatter adds about 1%, and more where a window ties neighbouring bins together.
    """
    from scipy.fft import fft

    noise = np.random.default_rng(0).standard_normal(2**21).view(complex).reshape(-1, 4096)
    power = abs(fft(noise * window(taper, 4096)).ravel()) ** 2
    return float(np.mean(power / _running_median(power, width)))


def to_stream(
    detector: str, epoch: float, spectra: list[Spectrum], band: Range, sqrt_sn: float | None
) -> Stream:
    """Whiten each spectrum, transform it back, and take each moment from the nearest spectrum only."""
    from scipy.fft import ifft

    spectra = sorted(spectra, key=lambda spectrum: spectrum.start)
    starts = np.array([s.start for s in spectra])
    ends = starts + [s.duration for s in spectra]
    cuts = np.r_[-np.inf, (starts[1:] + np.maximum.accumulate(ends)[:-1]) / 2, np.inf]
    cuts = np.maximum.accumulate(cuts)
    f_offset = (band[0] + band[1]) / 2
    gain_at = np.linspace(*band, int(np.clip((band[1] - band[0]) * spectra[0].duration / 16, 2, 2**16)))
    parts, gain, total = [], np.zeros(len(gain_at)), 0.0

    for spectrum, after, before in zip(spectra, cuts[:-1], cuts[1:], strict=True):
        bins, duration = spectrum.bins.astype(complex), spectrum.duration
        if sqrt_sn is None:
            width = min(MEDIAN_BINS, (len(bins) - 1) | 1)
            power = _running_median(abs(bins) ** 2, width) * _median_bias(width, round(spectrum.taper, 2))
            power[power == 0] = np.inf
        else:
            power = np.full(len(bins), sqrt_sn**2 * duration / 2)
        low, high = np.clip(np.subtract(bins_for(band, duration, WING_BINS), spectrum.first), 0, len(bins))
        bins, power, count = bins[low:high], power[low:high], high - low
        if not np.isfinite(power).any():
            continue
        level = np.exp(np.log(power[np.isfinite(power)]).mean())

        k = np.arange(count)
        samples = ifft(bins / np.sqrt(power) * np.exp(1j * np.pi * k / count), norm="ortho")
        since = (k + 0.5) * (duration / count)
        times, shape = spectrum.start + since, window(spectrum.taper, count)
        keep = (times >= after - 1e-6) & (times < before - 1e-6) & (shape >= LEAST_WINDOW)
        turns = (spectrum.first + low) / duration * since - f_offset * times
        samples = (
            (samples * np.exp(2j * np.pi * (turns % 1)))[keep]
            / shape[keep]
            * np.sqrt(1 - 5 / 8 * spectrum.taper)
        )
        weight = duration / np.sqrt(count * level)
        parts.append((times[keep], samples, np.full(len(samples), weight)))
        share = weight**2 * len(samples)
        gain += share * np.interp(gain_at, (spectrum.first + low + k) / duration, np.sqrt(level / power))
        total += share

    if total == 0:
        raise ValueError(f"the {detector or 'given'} data is constant: it holds only zeros in this band")
    times, samples, weights = (np.concatenate(column) for column in zip(*parts, strict=True))
    identity = digest(epoch, band, sqrt_sn, *[digest(s.start, s.duration, s.first, s.bins) for s in spectra])
    span = (float(starts[0]), float(ends.max()))
    return Stream(
        detector, epoch, times, samples, weights, span, band, identity, f_offset, gain=(gain_at, gain / total)
    )
