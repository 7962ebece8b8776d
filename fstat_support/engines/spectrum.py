"""The one long transform of the data."""

import numpy as np

from ..data import Data
from . import kernels
from .fft import Batch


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

    length = grid_length(data, spacing, count)
    if length and length <= 4 * count + 2 * len(data) and next_fast_len(length) == length:
        single = dtype == np.complex64 and data._loudest < 3000
        bins = _on_grid(data, omega, length, count, np.dtype(np.complex64 if single else complex), light)
        return (bins[:count] if count <= length else np.resize(bins, count)).astype(dtype, copy=False)[None]
    return _non_uniform(data, omega, spacing, count, dtype, light)


def _on_grid(
    data: Data, omega: np.ndarray, length: int, count: int, dtype: np.dtype, light: bool
) -> np.ndarray:
    """The first `count` bins of a plain FFT, or a few more, or all that it has.

    A long one is taken in two stages that fit in the cache: down the columns of a table, then along its rows.
    """
    from scipy.fft import fft

    assert data._grid_step is not None
    series, steps = np.zeros(length, dtype), 2 * data._reach / data._grid_step
    kernels.load(light).fold_dechirped(data._u, omega, data._samples, data._patterns[0], steps, series)
    rows = max(k for k in range(1, 65) if length % k == 0) if length > 2**16 else 1
    table = fft(series.reshape(rows, -1), axis=0, overwrite_x=True)
    work, kept = Batch(table.shape[1:], dtype, light), -(-count // rows)
    turn = kernels.load(light).dechirp(np.arange(table.shape[1]) / length, np.array([2 * np.pi, 0, 0, 0]))
    twiddle = np.ones_like(turn)
    for row in table:
        np.multiply(row, twiddle.astype(dtype), out=work.input)
        work.execute()
        row[:kept] = work.output[:kept]
        twiddle *= turn
    return table[:, :kept].T.ravel()


def _non_uniform(
    data: Data, omega: np.ndarray, spacing: float, count: int, dtype: np.dtype, light: bool
) -> np.ndarray:
    import finufft

    values = kernels.load(light).dechirp(data._u, omega + [count // 2 * spacing, 0, 0, 0])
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
    return np.multiply(spectrum, 2**0.5, dtype=dtype)
