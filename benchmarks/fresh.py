"""What needs a new process to measure: start-up time and peak memory."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SEARCH = """
import fstat_support as fs
data = fs.Data.from_array(fs.simulate({}, 0.5, 0.3, -1e-6, 10, seed=1), 0.5)
fs.search(data, fs.Region((0.1, 0.9), (-5e-6, 0)))
"""
MEMORY = """
import re, speed
speed.search(*speed.workload(omega1={}), speed.fs.paper_grid("G2'"), threads=2)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def python(code, **environment):
    began = time.perf_counter()
    output = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | environment, cwd=Path(__file__).parent
    )
    return time.perf_counter() - began, output


def start_up():
    """Whole processes, the interpreter's own start included."""
    small, large, rounds = SEARCH.format(2**14), SEARCH.format(2**16), []
    jobs = {
        "import": "import fstat_support",
        "first": small,
        "later": small,
        "compiling": large,
        "cached": large,
    }
    for _ in range(5):
        with tempfile.TemporaryDirectory() as empty:
            rounds.append([python(code, NUMBA_CACHE_DIR=empty)[0] for code in jobs.values()])
    return dict(zip(jobs, np.median(rounds, axis=0).tolist(), strict=True))


def memory():
    """Peak resident megabytes with two threads (Linux only)."""
    megabytes = [[int(python(MEMORY.format(width))[1]) / 1024 for width in (3000, 30000)] for _ in range(3)]
    return dict(zip(["paper", "wider"], np.median(megabytes, axis=0).tolist(), strict=True))
