"""Short Fourier transforms, in batches."""

import ctypes
import re
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .kernels import Entry, aligned

# The points in a batch. Compiled code keeps it in the cache; Python must call less often, for the GIL's sake.
COMPILED_POINTS, PYTHON_POINTS = 2**13, 2**15
WISDOM = Path(__file__).with_name("blocks.wisdom")
_planning = threading.Lock()  # pyFFTW lets one thread load wisdom while another plans, which FFTW forbids
_local = threading.local()


class Batch:
    """Transforms along the last axis, from `input` to `output`, by FFTW. Neither direction is normalised.

    A `light` batch uses SciPy. `entry` lets compiled code do what `execute` does, and is None where it cannot.
    """

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype, light: bool, inverse: bool = False) -> None:
        self.input, self.output, self.inverse = aligned(shape, dtype), aligned(shape, dtype), inverse
        self.input[:] = 0  # slots that a last, short batch leaves unused are transformed too
        self._plan = None if light else _plan(self.input, self.output, inverse)
        address = None if light else nogil_address()
        self.entry: Entry | None = (address, id(self._plan)) if address else None

    def execute(self) -> None:
        if self._plan is None:
            from scipy.fft import fft, ifft

            self.output[:] = ifft(self.input, norm="forward") if self.inverse else fft(self.input)
        else:
            self._plan.execute()


def _plan(source: np.ndarray, target: np.ndarray, inverse: bool) -> Any:
    """A plan from the package's wisdom, or by rule. Nothing is timed, so all runs and workers round alike."""
    import pyfftw

    with _planning:
        with suppress(OSError):
            pyfftw.import_wisdom((b"", WISDOM.read_bytes(), b""))  # another build of FFTW ignores it
        direction = "FFTW_BACKWARD" if inverse else "FFTW_FORWARD"
        return pyfftw.FFTW(source, target, direction=direction, flags=["FFTW_ESTIMATE"], threads=1)


@cache
def nogil_address() -> int | None:
    """The address of `FFTW.execute_nogil`, which pyFFTW offers to Cython code, or None.

    It is found as Cython finds it: a class's table of methods has the order of its header file.
    """
    import pyfftw

    try:
        header = Path(pyfftw.__file__).with_name("pyfftw.pxd").read_text(encoding="utf-8")
        methods = re.findall(
            r"^ +cp?def (.*\(self.*)", header.partition("\ncdef class FFTW:")[2], re.MULTILINE
        )
        place = methods.index("void execute_nogil(self) noexcept nogil")
        opener = ctypes.PYFUNCTYPE(ctypes.POINTER(ctypes.c_ssize_t), ctypes.py_object, ctypes.c_char_p)
        return opener(("PyCapsule_GetPointer", ctypes.pythonapi))(pyfftw.FFTW.__pyx_vtable__, None)[place]
    except (OSError, ValueError, AttributeError):
        return None


def batch(
    series: int, size: int, dtype: np.dtype, light: bool, inverse: bool = False, compiled: bool = False
) -> Batch:
    """This thread's batch of that shape. A `compiled` one is to be run through its entry, if it has one."""
    points = COMPILED_POINTS if compiled and not light and nogil_address() else PYTHON_POINTS
    kept = vars(_local).setdefault("batches", {})
    if (key := ((max(points // (series * size), 1), series, size), dtype, light, inverse)) not in kept:
        if len(kept) >= 8:
            del kept[next(iter(kept))]
        kept[key] = Batch(*key)
    return kept[key]
