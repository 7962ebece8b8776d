"""The stored figures as Markdown, written between the marks in the README and docs/performance.md."""

import re
from pathlib import Path

from fstat_support.course.tables import Table

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "docs" / "performance.md"]


def spread(ratio, digits=1):
    return f"**{ratio[0]:.{digits}f}×** ({ratio[1]:.{digits}f} to {ratio[2]:.{digits}f})"


def sections(m):
    paper, threads, resamp, start, memory = (
        m[k] for k in ("paper", "threads", "resamp", "start_up", "memory")
    )
    speed = [
        [
            "The paper's",
            "its 315 bare FFTs",
            f"{paper['rival']:.1f} s",
            f"{paper['ours']:.2f} s",
            spread(paper["ratio"]),
        ]
    ]
    for r in resamp:
        times = [f"{r[side]:.1f} ns" for side in ("rival", "ours")]
        speed.append(
            [f"SFTs, {r['detectors']}, {r['band']:g} Hz", "LALSuite Resamp", *times, spread(r["ratio"])]
        )
    speed.append(
        [
            "The paper's, two threads",
            "our one thread",
            f"{threads['one']:.2f} s",
            f"{threads['two']:.2f} s",
            spread(threads["ratio"], 2),
        ]
    )
    one, two, gain = threads["long"]
    speed.append(
        [
            "Ten times its range, two threads",
            "our one thread",
            f"{one:.1f} s",
            f"{two:.1f} s",
            spread(gain, 2),
        ]
    )
    cliffs = [
        [
            name,
            f"{c['templates']:.2g}",
            f"{c['seconds']:.2f} s",
            f"{c['seconds'] / c['templates'] * 1e9:.1f} ns",
            f"{c['planned']:.2f} s",
        ]
        for name, c in m["cliffs"].items()
    ]
    counts = [[name, f"{a:,}", f"{b:,}", f"{a / b:.3f}"] for name, (a, b) in m["templates"]["named"].items()]
    random = m["templates"]["random"]

    def between(name):
        ratios = [r["ratio"][0] for r in resamp if r["detectors"] == name]
        return f"{min(ratios):.0f} to {max(ratios):.0f}"

    return {
        "hardware": f"Measured on: {m['hardware']}.",
        "headline": f"On one thread, a search is {paper['ratio'][0]:.0f} times as fast as the bare FFTs "
        "of the paper's method.\n"
        f"For each template it is {between('H1')} times as fast as LALSuite's Resamp with one detector, and\n"
        f"{between('H1+L1')} times with two.",
        "speed": f"{Table(['Workload', 'Rival', 'Rival takes', 'We take', 'Ratio'], speed)}\n\n"
        f"Beside the paper's workload, bare FFTs in two threads gained {spread(threads['bare'], 2)}.",
        "floor": f"The paper's workload costs {paper['ours'] / paper['templates'] * 1e9:.1f} ns a template, which is "
        f"{spread(paper['above_floor'])} that floor.\n\n"
        f"{Table(['FFT library', 'ns a point'], [[name, f'{ns:.1f}'] for name, ns in m['libraries'].items()])}",
        "cliffs": Table(["Workload", "Templates", "Time", "Each template", "`plan` says"], cliffs),
        "small": Table(
            ["Job", "Figure"],
            [
                ["`import fstat_support`", f"{start['import']:.2f} s"],
                ["A small search, on a fresh install", f"{start['first']:.1f} s"],
                ["The same afterwards", f"{start['later']:.1f} s"],
                ["The first larger search, which compiles the kernels", f"{start['compiling']:.1f} s"],
                ["The same afterwards", f"{start['cached']:.1f} s"],
                ["Peak memory, the paper's workload, two threads", f"{memory['paper']:.0f} MB"],
                [
                    "With ten times the spindown range",
                    f"{memory['wider']:.0f} MB ({memory['wider'] / memory['paper']:.2f}×)",
                ],
            ],
        ),
        "templates": f"{Table(['Region', 'Ours', 'LALSuite', 'Ratio'], counts)}\n\n"
        f"Over {random['count']} random boxes the median ratio is {random['median']:.2f}, "
        f"and the largest {random['worst']:.2f}.",
    }


def filled(page, measured):
    parts = sections(measured)
    pattern = r"(<!-- bench:(\w+) -->\n).*?(<!-- /bench -->)"
    return re.sub(
        pattern, lambda m: f"{m[1]}{parts[m[2]]}\n{m[3]}", page.read_text(encoding="utf-8"), flags=re.S
    )
