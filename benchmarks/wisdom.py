"""Choose the FFTW plans of the engine's blocks on this machine, and store them in the package.

FFTW's own timings are brief, and a busy machine misleads them. So several of its choices run a longer race.
"""

from functools import partial

import numpy as np
import pyfftw
from measure import interleaved, repeat

from fstat_support.engines.fft import COMPILED_POINTS, PYTHON_POINTS, WISDOM

SIZES, TRIES = [2**k for k in range(8, 15)], 12
USES = [(COMPILED_POINTS, "FFTW_FORWARD"), (PYTHON_POINTS, "FFTW_FORWARD"), (PYTHON_POINTS, "FFTW_BACKWARD")]


def fastest(size, points, direction):
    """The wisdom of the plan that wins, as lines of text."""
    shape = max(points // size, 1), size
    arrays, plans = [pyfftw.zeros_aligned(shape, np.complex64, n=64) for _ in range(2)], {}
    for _ in range(TRIES):
        pyfftw.forget_wisdom()
        plan = pyfftw.FFTW(*arrays, direction=direction, flags=["FFTW_MEASURE"], threads=1)
        plans[tuple(pyfftw.export_wisdom()[1].decode().splitlines())] = plan
    runs = {lines: partial(repeat, plan.execute, 2**20 // points) for lines, plan in plans.items()}
    times = interleaved(runs, 200)
    return min(times, key=lambda lines: np.median(times[lines]))


if __name__ == "__main__":
    winners = [fastest(size, *use) for size in SIZES for use in USES]
    header, *_, end = winners[0]
    entries = dict.fromkeys(line for lines in winners for line in lines[1:-1])
    WISDOM.write_text("\n".join([header, *entries, end, ""]), encoding="ascii")
