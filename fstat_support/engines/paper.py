"""The paper's engine (its Sec. IV): for each row, de-chirp, zero-pad or fold, and take one long FFT."""

import numpy as np

from ..data import Data
from .plain import dechirp
from .spectrum import grid_length
from .tally import Collector


def scan(
    data: Data, omegas: np.ndarray, counts: np.ndarray, step: float, collector: Collector, light: bool
) -> None:
    """As `blocked.scan`, for evenly spaced samples only."""
    from scipy.fft import fft

    assert data._grid_step is not None
    index = np.rint((data._times - data._times[0]) / data._grid_step).astype(np.int64)
    series = np.sqrt(2) * data._samples * data._patterns[0]
    for row, (omega, count) in enumerate(zip(omegas, counts, strict=True)):
        values = series * dechirp(data._u, omega)
        if length := grid_length(data, step, count):
            spectrum = np.resize(fft(_fold(values, index, length)), count)
        else:
            spectrum = _chirp_z(
                _fold(values, index, index[-1] + 1), step * data._grid_step / (2 * data._reach), count
            )
        collector.add_row(row, spectrum[None].astype(np.complex64), light)


def _fold(values: np.ndarray, index: np.ndarray, length: int) -> np.ndarray:
    """The values at their places on the grid, wrapped onto `length` points: zero-padded, or folded."""
    return np.bincount(index % length, values.real, length) + 1j * np.bincount(
        index % length, values.imag, length
    )


def _chirp_z(even: np.ndarray, angle: float, count: int) -> np.ndarray:
    """Bluestein's three FFTs, for a spacing that no single FFT has. The result is right but for its phase."""
    from scipy.signal import fftconvolve

    chirp = np.exp(0.5j * angle * np.arange(1.0 - len(even), count) ** 2)
    return fftconvolve(even * chirp[: len(even)][::-1].conj(), chirp, "valid")
