"""Fourier transforms: short ones in batches, and the one long transform of the data."""

import threading

import numpy as np

from ..data import Data
from .kernels import aligned, dechirp, fold_dechirped

POINTS_PER_CALL = 2**16  # fewer, and threads wait for the GIL; more, and the batch leaves the cache
_local = threading.local()


class Batch:
    """Forward transforms along the last axis, from `input` to `output`, by FFTW.

    FFTW chooses its plan by rule and not by timing: that takes no time, and every run and every worker
    then rounds alike. A `light` batch uses SciPy, which saves a small search the import of pyFFTW.
    """

    def __init__(self, shape: tuple[int, int, int], dtype: np.dtype, light: bool) -> None:
        self.input, self.output = aligned(shape, dtype), aligned(shape, dtype)
        self.input[:] = 0  # slots that a last, short batch leaves unused are transformed too
        if light:
            self.execute = self._by_scipy
        else:
            import pyfftw

            self.execute = pyfftw.FFTW(self.input, self.output, flags=["FFTW_ESTIMATE"], threads=1).execute

    def _by_scipy(self) -> None:
        from scipy.fft import fft

        self.output[:] = fft(self.input)


def batch(series: int, size: int, dtype: np.dtype, light: bool) -> Batch:
    """This thread's batch of that shape."""
    kept = vars(_local).setdefault("batches", {})
    if (key := (series, size, dtype, light)) not in kept:
        if len(kept) >= 8:
            del kept[next(iter(kept))]
        kept[key] = Batch((max(POINTS_PER_CALL // (series * size), 1), series, size), dtype, light)
    return kept[key]


def grid_length(data: Data, spacing: float, count: int) -> int | None:
    """The length of the plain FFT whose bins are `spacing` apart in omega0, if there is one."""
    if data._grid_step is None:
        return None
    length = 2 * np.pi / spacing * 2 * data._reach / data._grid_step
    fits = (
        round(length) >= 1
        and abs(length / round(length) - 1) * count * spacing < 1e-8 + 2e-15 * count * spacing
    )
    return round(length) if fits else None


def long_transform(
    data: Data, omega: np.ndarray, spacing: float, count: int, dtype: np.dtype, light: bool
) -> np.ndarray:
    """Amplitudes at omega + (m * spacing, 0, 0, 0) for m < count, scaled so that 2F = sum_k |.|^2."""
    from scipy.fft import next_fast_len

    result, length = np.empty((len(data._patterns), count), dtype), grid_length(data, spacing, count)
    if data._grid_step and length and length <= 4 * count + 2 * len(data) and next_fast_len(length) == length:
        # Every second or fourth bin apart: shorter transforms are so much kinder to the cache that it pays.
        parts = next(
            k for k in (4, 2, 1) if k == 1 or (length % k == 0 and length >= k * max(len(data) / 2, 2**18))
        )
        single = dtype == np.complex64 and data._loudest < 3000
        work = Batch((1, 1, length // parts), np.dtype(np.complex64 if single else complex), light)
        steps = 2 * data._reach / data._grid_step
        for part in range(parts):
            work.input[:], shifted = 0, omega + [part * spacing, 0, 0, 0]
            fold_dechirped(data._u, shifted, data._samples, data._patterns[0], steps, work.input[0, 0])
            work.execute()
            for begin in range(part, count, length):
                bins = result[0, begin : begin + length : parts]
                bins[:] = work.output[0, 0, : len(bins)]
        return result

    import finufft

    values = dechirp(data._u, omega + [count // 2 * spacing, 0, 0, 0])
    values *= data._samples
    accuracy = float(np.clip(3e-5 / data._loudest, 1e-14, 1e-7))
    plan = finufft.Plan(
        1,
        (count,),
        len(data._patterns),
        accuracy,
        isign=-1,
        nthreads=1,
        upsampfac=1.25 if accuracy > 2e-8 else 2.0,
        spread_sort=0,
    )
    plan.setpts(
        (data._u * spacing + np.pi) % (2 * np.pi) - np.pi if spacing > 2 * np.pi else data._u * spacing
    )
    spectrum = plan.execute(np.squeeze(values * data._patterns)).reshape(-1, count)
    return np.multiply(spectrum, np.sqrt(2), out=result, casting="same_kind")
