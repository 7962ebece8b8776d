"""The compiled kernels and the transforms, each against plain NumPy."""

import numpy as np
import pyfftw
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fstat_support as fs
from fstat_support.banks.layout import Rows
from fstat_support.engines import fft, inner, kernels, phasors, spectrum
from fstat_support.engines.crew import Crew
from fstat_support.engines.tally import Collector, Keeping

SINGLE = np.dtype(np.complex64)
PRECISIONS = st.sampled_from([np.complex64, np.complex128])


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]


@given(PRECISIONS, st.integers(1, 2), st.integers(1, 3), st.integers(0, 8), st.integers(0, 6))
def test_products_are_folded_and_leave_the_rest_alone(dtype, series, fold, vectors, begin):
    blocks, filters = noise(1, 4, series, 128 * fold).astype(dtype), noise(2, 3, 128 * fold).astype(dtype)
    tasks, ends = np.random.default_rng(3).integers(0, [3, 4], (7, 2)), 8 * vectors if fold == 1 else 64
    out = np.full((4, series, 128), 7, dtype)
    expected = out.copy()
    for slot, (row, block) in zip(expected, tasks[begin:], strict=False):
        written = np.r_[:ends, 128 - ends : 128]
        slot[:, written] = (blocks[block] * filters[row]).reshape(series, fold, 128).sum(axis=1)[:, written]
    inner.multiply(kernels.Products(blocks, filters, tasks, ends), begin, out)
    np.testing.assert_allclose(out, expected, rtol=0, atol=30 * np.finfo(dtype).eps)


def tally_of(sums, columns=1, light=False):
    """The tally of one row whose template i has the frequency i + 1/2."""
    n = sums.shape[1]
    rows = Rows(np.array([[0.5, 0, 0, 0]]), np.array([0]), np.array([n]), 1.0)
    keeping = Keeping(np.linspace(0, n, columns + 1), np.array([-1.0, 1.0]), 10, peaks_only=False)
    collector = Collector(rows, keeping, Crew())
    collector.add_row(0, sums, light)
    return collector.finish()


@given(
    PRECISIONS, st.integers(1, 2), st.integers(1, 9000), st.sampled_from([1, 4, 20]), st.sampled_from([1, 5])
)
def test_a_row_of_any_length_is_counted_mapped_and_ranked(light, dtype, series, width, scale, columns):
    sums = np.round(noise(width, series, width * columns) * scale) / 2  # so 2F is exact, and often on an edge
    two_f, tally = np.sum(sums.real**2 + sums.imag**2, axis=0), tally_of(sums.astype(dtype), columns, light)
    bins = np.minimum(two_f // 2, 49).astype(int)
    np.testing.assert_array_equal(tally.histogram, np.bincount(bins, minlength=50))
    np.testing.assert_array_equal(tally.chart[0], two_f.reshape(columns, width).max(axis=1))
    np.testing.assert_array_equal(tally.loud[:, 0], np.sort(two_f)[::-1][:10])
    np.testing.assert_array_equal(tally.loud[:, 0], two_f[tally.loud[:, 1].astype(int)])


@given(st.integers(0, 10**6), st.integers(1, 2), st.booleans(), st.sampled_from([0.3, 9.1, 700.7]))
def test_both_sets_of_kernels_keep_the_same_peaks(seed, series, peaks_only, per_column):
    rng, edges = np.random.default_rng(seed), np.arange(41.0)
    rows = Rows(rng.uniform(0, 3, (3, 4)), np.zeros(3, int), np.full(3, 2000), 1 / per_column)
    low = rng.integers(0, 100, 7)
    tasks = np.column_stack([rng.integers(0, 3, 7), low, low, rng.integers(low + 1, 249), np.arange(7) * 256])
    sums, tallies = noise(seed, 3, 3, series, 256).astype(SINGLE), []
    for light in (True, False):

        def step(begin, counts, light=light):
            kernels.load(light).collect(sums[begin // 3], tasks, begin, counts)
            return begin + 3

        collector = Collector(rows, Keeping(edges, edges[:4], 5, peaks_only), Crew())
        collector.gather(np.arange(3), len(tasks), sums[0].size, step)
        tallies.append(collector.finish())
    np.testing.assert_equal(*map(vars, tallies))


@pytest.mark.parametrize("two_f", [*range(1, 35, 2), 1e30])
def test_no_counter_overflows_when_every_template_is_in_one_bin(two_f):
    histogram = tally_of(np.full((1, 70001), np.sqrt(two_f), SINGLE)).histogram
    assert histogram[int(min(two_f // 2, 49))] == abs(histogram).sum() == 70001


@pytest.mark.parametrize(
    ("n", "length", "count"),
    [(2**17, 2**18, 2**17 + 77), (2**18, 2**17, 2**18 + 5), (70001, 3**11, 90001), (99999, 2 * 5**7, 9)],
)
def test_the_long_transform_in_two_stages_is_the_plain_one(n, length, count, light):
    x = fs.simulate(n, 1.0, seed=n)
    x[n // 7 : n // 5] = np.nan
    data, omega = fs.Data.from_array(x, 1.0, sqrt_sn=1.0), np.array([-40.0, 900, 70, 0])
    terms = (
        np.sqrt(2) * data._samples * data._patterns[0] * np.exp(-1j * np.polyval([*omega[::-1], 0], data._u))
    )
    folded = np.zeros(length, complex)
    np.add.at(folded, np.rint(data._times).astype(int) % length, terms)
    spacing = 2 * np.pi * 2 * data._reach / length
    assert spectrum.grid_length(data, spacing, count) == length
    for dtype, tolerance in [(SINGLE, 1e-5), (np.dtype(complex), 1e-11)]:
        found = spectrum.long_transform(data, omega, spacing, count, dtype, light)
        assert found.dtype == dtype
        np.testing.assert_allclose(found[0], np.resize(np.fft.fft(folded), count), rtol=0, atol=tolerance)


def test_compiled_code_can_run_a_plan_unless_pyfftw_has_no_header(monkeypatch, tmp_path):
    assert fft.Batch((2, 1, 128), SINGLE, light=False).entry
    monkeypatch.setattr(pyfftw, "__file__", str(tmp_path / "__init__.py"))
    assert fft.nogil_address.__wrapped__() is None
    (tmp_path / "pyfftw.pxd").write_text("\ncdef class FFTW:\n    cdef int execute_nogil(self, int flags)\n")
    assert fft.nogil_address.__wrapped__() is None


@pytest.mark.parametrize("use", [{"compiled": True}, {}, {"inverse": True}], ids=str)
def test_the_stored_wisdom_fits_the_engines_batches(use):
    pyfftw.forget_wisdom()
    if pyfftw.export_wisdom()[1].splitlines()[0] != fft.WISDOM.read_bytes().splitlines()[0]:
        pytest.skip("the wisdom is for another build of FFTW")
    for series, size in [(1, 256), (1, 2048), (2, 2048), (2, 4096)]:
        shape = fft.batch(series, size, SINGLE, False, **use).input.shape
        work = fft.Batch(shape, SINGLE, False, use.get("inverse", False))
        flags = ["FFTW_MEASURE", "FFTW_WISDOM_ONLY"]  # raises if there is none
        plan = pyfftw.FFTW(work.input, work.output, direction=work._plan.direction, flags=flags)
        assert plan.input_shape == shape


@pytest.mark.parametrize("keep", [None, 0, 300, 3000])
def test_lost_or_damaged_wisdom_only_costs_time(keep, monkeypatch, tmp_path):
    if keep is not None:
        (tmp_path / "wisdom").write_bytes(fft.WISDOM.read_bytes()[:keep] + b"\xff")
    monkeypatch.setattr(fft, "WISDOM", tmp_path / "wisdom")
    pyfftw.forget_wisdom()
    work = fft.Batch((4, 1, 2048), SINGLE, light=False)
    work.input[:] = x = noise(0, 4, 1, 2048)
    work.execute()
    np.testing.assert_allclose(work.output, np.fft.fft(x), rtol=0, atol=1e-4)


def test_phasors_match_the_exponential():
    u = np.linspace(-0.5, 0.5, 100001)
    assert (
        abs(phasors.dechirp(u, [9, -4, 3, 2]) - np.exp(-1j * (9 * u - 4 * u**2 + 3 * u**3 + 2 * u**4))).max()
        < 1e-13
    )
