"""Lists of times and of frequencies: segment files, known-lines files, and pairs given by hand."""

import json
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..decoding import read_lines
from .text import rows_of_numbers

O4_START = 1368975618  # GPS; from this run on, the widths of a scaling comb are those of its first tooth
MOST_TEETH = 10**7
LINE_COLUMNS = ["^(?!.*offset).*(freq|spacing)", "type", "offset", "first", "last", "left", "right"]


def by_detector(name: str, given: Any, detectors: Sequence[str]) -> dict[str, Any]:
    """An argument that holds for all detectors, or is a dict of them, as a dict."""
    if not isinstance(given, Mapping):
        return dict.fromkeys(detectors, given)
    named = {str(key).strip().upper(): value for key, value in given.items()}
    if named and not set(named) & set(detectors):
        raise ValueError(
            f"{name} names {', '.join(named)}, but the data is from {', '.join(detectors) or 'no named detector'}"
        )
    if odd := [key for key in named if not re.fullmatch(r"[A-Z]\d", key)]:
        raise ValueError(f"{name} has the key {odd[0]!r}, which is no detector's name, such as 'H1'")
    return {detector: named.get(detector) for detector in detectors}


def _pairs(name: str, given: Any, read_file: Callable[[Path], np.ndarray]) -> np.ndarray:
    """Sorted (low, high) rows, from a pair, a file, or a list of those."""
    if isinstance(given, str | os.PathLike):
        found = read_file(Path(given).expanduser())
    elif not hasattr(given, "__iter__"):
        raise ValueError(f"{name} must be a list of pairs or a file, not {given!r}")
    elif (
        (items := list(given)) and not hasattr(items[0], "__iter__") and not isinstance(items[0], os.PathLike)
    ):
        found = np.array([checks.interval(name, items)])
    else:
        found = np.concatenate([np.zeros((0, 2)), *[_pairs(name, item, read_file) for item in items]])
    return found[np.argsort(found[:, 0], kind="stable")]


def times(name: str, given: Any) -> np.ndarray:
    """(start, stop) rows in GPS seconds."""
    return _pairs(name, given, _segment_file)


def lines(given: Any, gps: float) -> np.ndarray:
    """(low, high) rows in Hz, for data of that GPS time."""
    return _pairs("lines", given, lambda path: _lines_file(path, gps >= O4_START))


def merged(pairs: np.ndarray, touching: bool = True) -> np.ndarray:
    """Sorted intervals, with those that overlap joined, and if `touching` also those that meet."""
    if len(pairs) == 0:
        return pairs
    reach = np.maximum.accumulate(pairs[:, 1])
    new = np.r_[True, pairs[1:, 0] > reach[:-1] if touching else pairs[1:, 0] >= reach[:-1]]
    return np.column_stack([pairs[new, 0], reach[np.r_[new[1:], True]]])


def inside(pairs: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Whether each stretch lies wholly in one of the merged intervals, to a microsecond."""
    return stops <= np.r_[-np.inf, pairs[:, 1]][pairs[:, 0].searchsorted(starts + 1e-6)] + 1e-6


def _segment_file(path: Path) -> np.ndarray:
    text = read_lines(path)
    if "".join(text[:20]).lstrip().startswith(("{", "[")):
        return _segment_json(path, "\n".join(text))
    rows = rows_of_numbers(path, text, ["start|begin", r"stop|end(?![a-z])"], 4)
    found, width = [], len(next(iter(rows.values()), []))
    for number, row in rows.items():
        if len(row) != width or width < 2:
            raise ValueError(
                f"{path}, line {number}: expected start, stop; or [number,] start, stop, duration"
            )
        # Three columns are start, stop and a duration or count, unless the first only numbers the rows.
        numbered = int(width == 4 or (width == 3 and row[2] > row[1]))
        start, stop = row[numbered : numbered + 2]
        if stop < start:
            raise ValueError(
                f"{path}, line {number}: the stop, {stop:.15g}, is before the start, {start:.15g}"
            )
        found.append((start, stop))
    return np.reshape(found, (-1, 2))


def _segment_json(path: Path, text: str) -> np.ndarray:
    """GWOSC's timelines: pairs under "segments", or pages of "results" with a start and a stop each."""
    try:
        found = json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"{path}, line {error.lineno}: {error.msg}") from None
    if isinstance(found, dict):
        if found.get("next"):
            raise ValueError(f"{path} is only one page of a longer list of segments: fetch them all")
        found = found.get("segments", found.get("results"))
    if not isinstance(found, list):
        raise ValueError(f'{path} is JSON, but has no list of "segments"')
    pairs = [
        (item.get("start"), item.get("stop", item.get("end"))) if isinstance(item, dict) else item
        for item in found
    ]
    if odd := [pair for pair in pairs if not isinstance(pair, list | tuple)]:
        raise ValueError(f"{path}: {odd[0]!r} is not a pair (start, stop)")
    return np.reshape([checks.interval(f"segment in {path}", pair) for pair in pairs], (-1, 2))


def _lines_file(path: Path, from_first_tooth: bool) -> np.ndarray:
    found = [np.zeros((0, 2))]
    for number, row in rows_of_numbers(path, read_lines(path), LINE_COLUMNS, 7).items():
        if len(row) < 7:
            raise ValueError(
                f"{path}, line {number}: {len(row)} numbers, where a known-lines file has 7: frequency, type, "
                "offset, first and last harmonic, left and right width"
            )
        spacing, kind, offset, first, last, left, right = row
        if (
            kind not in (0, 1, 2, 3)
            or first % 1
            or last % 1
            or not 0 <= last - first < MOST_TEETH
            or min(left, right) < 0
        ):
            raise ValueError(
                f"{path}, line {number}: the type must be 0 to 3, the harmonics whole and in order, and the widths "
                f"not negative, but they are {kind:g}; {first:g}, {last:g}; and {left:g}, {right:g}"
            )
        harmonics = np.arange(first, last + 1)
        centres, scale = harmonics * spacing + offset, np.ones(len(harmonics))
        if kind == 2:
            scale = centres / centres[0] if from_first_tooth and centres[0] else harmonics
        found.append(np.column_stack([centres - scale * left, centres + scale * right]))
    return np.concatenate(found)
