"""HDF5 files: GWOSC's strain, and cwinpy's heterodyned series."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from .series import Series, from_stamps
from .strain import Strain
from .stream import check_size

SIGNATURE = b"\x89HDF\r\n\x1a\n"


def read(path: Path) -> Strain | Series:
    with _opened(path) as file:
        if "strain/Strain" in file:
            return _gwosc(path, file)
        if "HeterodynedData" in file:
            return _cwinpy(path, file)
        raise ValueError(
            f"{path} is HDF5, but has neither GWOSC's strain/Strain nor cwinpy's HeterodynedData; "
            f"it holds {', '.join(list(file)[:5]) or 'nothing'}"
        )


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    h5py = checks.extra("h5py", "detector", "reading HDF5 files")
    try:
        with h5py.File(path, "r") as file:
            yield file
    except (OSError, KeyError, RuntimeError) as error:
        raise ValueError(f"{path} is truncated or corrupt, or lacks a part of its layout: {error}") from None


def _name(value: Any) -> str | None:
    text = (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
    return None if text in ("", "None") else text


def _gwosc(path: Path, file: Any) -> Strain:
    def fetch(begin: int, end: int) -> np.ndarray:
        with _opened(path) as again:
            return again["strain/Strain"][begin:end]

    dataset = file["strain/Strain"]
    start = checks.number(f"Xstart in {path}", dataset.attrs["Xstart"])
    step = checks.positive(f"Xspacing in {path}", dataset.attrs["Xspacing"])
    detector = _name(file["meta/Detector"][()]) if "meta/Detector" in file else None
    return Strain(str(path), start, step, len(dataset), fetch, detector)


def _cwinpy(path: Path, file: Any) -> Series:
    dataset = file["HeterodynedData"]
    check_size(dataset.size, str(path), "Resample it to a lower rate")
    step = checks.positive(f"dt in {path}", dataset.attrs.get("dt", dataset.attrs.get("dx")))
    stretches = np.asarray(file["HeterodynedDataTimeSegments"], float).reshape(-1, 2)
    counts = np.rint(np.diff(stretches)[:, 0] / step) + 1
    if counts.sum() != dataset.size or np.any(counts < 1):
        raise ValueError(
            f"{path} is corrupt: its segments hold {counts.sum():.0f} times for {dataset.size} samples"
        )
    stamps = [first + step * np.arange(count) for first, count in zip(stretches[:, 0], counts, strict=True)]
    sigma = np.asarray(file["HeterodynedDataSigmas"], float) if "HeterodynedDataSigmas" in file else None
    if sigma is not None and sigma.shape != (dataset.size,):
        raise ValueError(f"{path} is corrupt: it has {sigma.size} sigmas for {dataset.size} samples")
    series = from_stamps(
        str(path), np.concatenate([np.zeros(0), *stamps]), np.asarray(dataset, complex), sigma
    )
    return replace(series, detector=_name(dataset.attrs.get("detector")))
