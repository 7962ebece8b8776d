"""The paper's engine (its Sec. IV): for each row, de-chirp, zero-pad or fold, and take one long FFT."""

import numpy as np

from ..data import Data
from ..phase import polynomial
from .fft import fold, grid_length
from .tally import Collector


def scan(
    data: Data, omegas: np.ndarray, counts: np.ndarray, step: float, collector: Collector, light: bool
) -> None:
    """As `blocked.scan`, for evenly spaced samples only."""
    from scipy.fft import fft

    series = np.sqrt(2) * data._samples * data._patterns[0]
    for row, (omega, count) in enumerate(zip(omegas, counts, strict=True)):
        values = series * np.exp(-1j * polynomial(omega, data._u))
        if length := grid_length(data, step, count):
            spectrum = np.resize(fft(fold(data, values, np.empty(length, complex))), count)
        else:
            spectrum = _chirp_z(data, values, step, count)
        collector.add_row(row, spectrum[None].astype(np.complex64))


def _chirp_z(data: Data, values: np.ndarray, step: float, count: int) -> np.ndarray:
    """Bluestein's three FFTs, for a spacing that no single FFT has. The result is right but for its phase."""
    from scipy.signal import fftconvolve

    assert data._grid_step is not None
    first, last = (round(t / data._grid_step) for t in data._extremes)
    n, angle = last - first + 1, step * data._grid_step / (2 * data._reach)
    even = np.roll(fold(data, values, np.empty(n, complex)), -first)
    chirp = np.exp(0.5j * angle * np.arange(1.0 - n, count) ** 2)
    return fftconvolve(even * chirp[:n][::-1].conj(), chirp, "valid")
