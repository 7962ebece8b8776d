"""One detector's whitened samples: what every kind of input is turned into."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import Range

MAX_SAMPLES = 2**26


@dataclass
class Stream:
    """Samples of unit variance. A wave Re(2 s(t)) adds weight * s(t) exp(-2 pi i f_offset t) to them."""

    detector: str
    epoch: float  # the GPS time at which t = 0
    times: np.ndarray
    samples: np.ndarray
    weights: np.ndarray  # one over the noise's standard deviation before whitening
    span: Range  # first and last t of the observation
    band: Range
    digest: bytes  # of the input as it was given, so that it is the same on every machine
    f_offset: float = 0.0
    heterodyned: bool = False  # whether the Doppler shift of the source has been taken out
    periodic: bool = False  # whether this is a whole sampled series, in which frequencies wrap round
    margin: float = 0.0  # Hz that a file must hold on each side of the band
    grid_step: float | None = None  # set if every time is a multiple of it
    gain: tuple[np.ndarray, np.ndarray] | None = None  # frequencies, and the whitening's relative gain there


def check_size(samples: int, what: str, remedy: str) -> None:
    if samples > MAX_SAMPLES:
        raise ValueError(f"{what} holds {samples:,} samples, over the limit of {MAX_SAMPLES:,}. {remedy}")


def digest(*parts: Any) -> bytes:
    """A hash of arrays, bytes, and values whose repr says all."""
    total = hashlib.sha256()
    for part in parts:
        total.update(np.ascontiguousarray(part).data if isinstance(part, np.ndarray) else repr(part).encode())
    return total.digest()
