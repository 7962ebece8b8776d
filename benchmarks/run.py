"""Run the benchmarks, or those named, store their figures, and bring the docs in step."""

import json
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

import fresh
import report
import speed
import templates
from fstat_support.engines.workers import cores

STORE = report.ROOT / "fstat_support" / "course" / "measured.json"
BENCHMARKS = {
    "paper": speed.paper,
    "resamp": speed.resamp,
    "threads": speed.threads,
    "cliffs": speed.cliffs,
    "libraries": speed.libraries,
    "start_up": fresh.start_up,
    "memory": fresh.memory,
    "templates": templates.counts,
    "table": speed.table,
}


def hardware():
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    found = re.search(r"cpu family\s*: (\d+)\nmodel\s*: (\d+)\nmodel name\s*: (.*)", info)
    cpu = f"{found[3]} (family {found[1]}, model {found[2]})" if found else platform.machine()
    libraries = ", ".join(f"{name} {version(name)}" for name in ("pyFFTW", "numba", "LALSuite"))
    count = f"{cores()} {'virtual ' * ('hypervisor' in info)}cores"
    return f"{cpu}, {count}; {libraries}"


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"no benchmark {unknown.pop()}: choose from {', '.join(BENCHMARKS)}")
    measured = json.loads(STORE.read_text()) if sys.argv[1:] else {}
    if measured.setdefault("hardware", hardware()) != hardware():
        sys.exit("the stored figures are from another machine: run all the benchmarks")
    for name in sys.argv[1:] or BENCHMARKS:
        measured[name] = json.loads(
            json.dumps(BENCHMARKS[name]()), parse_float=lambda x: float(f"{float(x):.4g}")
        )
        print(name, measured[name], flush=True)
    STORE.write_text(json.dumps(measured, indent=1) + "\n")
    for page in report.PAGES:
        page.write_text(report.filled(page, measured), encoding="utf-8")
