"""The one data model behind every search."""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .banks.covariance import fisher_from_moments
from .banks.region import Region
from .inputs import detector, noise, series
from .inputs.stream import Stream, digest
from .phase import frequency_track, omega_scale, shift_matrix


class Data:
    """Whitened samples z_j at times t_j, with K orthonormal patterns e_kj, so that

        2F = 2 sum_k | sum_j e_kj z_j exp(-i phase(t_j)) |^2.

    The paper's model has K = 1. With a sky position K = 2, the patterns are the antenna patterns
    weighted by the noise, and t_j is barycentric time. Make one with `read` or `Data.from_array`.

    Attributes
    ----------
    start, duration : float
        The span of the observation, in GPS seconds at the detectors.
    band : (low, high)
        The frequencies that can be searched, in Hz.
    detectors : tuple of str
    sky : (ra, dec) or None
    dof : int
        The degrees of freedom of 2F: 2 K.
    """

    def __init__(self, streams: list[Stream], sky: tuple[float, float] | None, files: list[str]) -> None:
        first = streams[0]
        if any(stream.heterodyned != first.heterodyned for stream in streams):
            raise ValueError("heterodyned series cannot be searched together with strain or SFTs")
        self.sky, self._files = sky, files
        self.detectors = tuple(stream.detector for stream in streams if stream.detector)
        self.start = float(min(stream.epoch + stream.span[0] for stream in streams))
        self.duration = float(max(stream.epoch - self.start + stream.span[1] for stream in streams))
        if len(streams) == 1:
            self.duration = float(first.span[1] - first.span[0])
        self.band = float(max(s.band[0] for s in streams)), float(min(s.band[1] for s in streams))
        if self.band[0] > self.band[1]:
            raise ValueError(
                f"the detectors share no band: {', '.join(f'{s.detector} holds {s.band}' for s in streams)}"
            )
        self._fingerprint = digest(
            sky and np.round(sky, 12), *[(s.detector, s.digest) for s in streams]
        ).hex()
        self._heterodyned, self._margin = first.heterodyned, max(stream.margin for stream in streams)
        self._periodic = sky is None and all(stream.periodic for stream in streams)
        self._grid_step = first.grid_step if sky is None and len(streams) == 1 else None
        self._f_offset = first.f_offset
        self._epoch = first.epoch if self._grid_step else self.start + self.duration / 2
        self._doppler, self._gains = (1.0, 1.0), [stream.gain for stream in streams]

        views = [self._view(stream) for stream in streams]
        times, samples, response = (np.concatenate(column, axis=-1) for column in zip(*views, strict=True))
        self._times, self._samples = times, samples
        self._slices = [slice(*ends) for ends in pairwise(np.cumsum([0, *[len(s.times) for s in streams]]))]
        self._patterns, self._response = orthonormal(response)
        self.dof = 2 * len(self._patterns)
        # Where the span begins at the barycentre, which is where templates are laid out.
        self._arrival = self.start + (times[0] - (first.epoch - self._epoch + first.times[0])) * (
            sky is not None
        )
        self._reach = float(abs(times).max())
        #: No template's sqrt(2F) can exceed this.
        self._loudest = float(np.sqrt(2 * np.sum(abs(samples) ** 2)))
        if not self._loudest < 1e15:
            raise ValueError(
                "sqrt_sn is far below the size of the data: give it in the data's own units per root Hz"
            )

    def _view(self, stream: Stream) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A stream's times, samples and response, on the common clock and frequency offset."""
        times, samples, response = (
            stream.times + (stream.epoch - self._epoch),
            stream.samples,
            stream.weights[None],
        )
        if self.sky is not None:
            track = detector.track(stream.detector, self.sky, stream.epoch, stream.times)
            times, response = times + track.delay, response * track.patterns
            if not stream.heterodyned:
                known = track.doppler if self._doppler == (1, 1) else self._doppler
                self._doppler = min(known[0], track.doppler[0]), max(known[1], track.doppler[1])
        if not self._periodic and (stream.f_offset or self._f_offset):
            turns = stream.f_offset * stream.times - self._f_offset * times
            samples = samples * np.exp(2j * np.pi * (turns % 1))
        return times, samples, response

    @classmethod
    def from_array(
        cls, x: ArrayLike, dt: float, start: float = 0.0, f_offset: float = 0.0, sqrt_sn: float | None = None
    ) -> "Data":
        """Evenly spaced samples in white noise, for the paper's model of a signal of constant amplitude.

        Parameters
        ----------
        x : array_like
            Real or complex, of any length. NaN is a gap.
        dt, start : float
            The sampling step, and the time of the first sample, in seconds.
        f_offset : float
            The true frequency of a signal that appears in `x` at 0 Hz.
        sqrt_sn : float, optional
            The one-sided noise amplitude density: the mean of |noise|^2 is sqrt_sn^2 / (2 dt).
            None estimates it as it changes with time, and removes glitches.
        """
        level = None if sqrt_sn is None else checks.positive("sqrt_sn", np.squeeze(sqrt_sn))
        stream = series.whiten(
            series.from_values("the data", x, dt, start), level, checks.number("f_offset", f_offset)
        )
        if level is None and noise.coloured(stream.samples):
            checks.warn(
                "the noise is not white, so 2F will not follow its chi-squared law: "
                "read(x, dt=..., band=...) whitens a real series in frequency too"
            )
        return cls([stream], None, [])

    def __len__(self) -> int:
        return len(self._times)

    def __repr__(self) -> str:
        return (
            f"Data({'+'.join(self.detectors) + ', ' if self.detectors else ''}{len(self):,} samples over "
            f"{self.duration:.6g} s, {self.band[0]:.7g} to {self.band[1]:.7g} Hz, dof={self.dof})"
        )

    @property
    def _middle(self) -> float:
        """The default reference time."""
        return self.start + self.duration / 2

    @cached_property
    def _u(self) -> np.ndarray:
        """The times, scaled to lie between -1/2 and 1/2."""
        return self._times / (2 * self._reach)

    def _omegas(self, spins: np.ndarray, ref_time: float) -> np.ndarray:
        """The coefficients of the phase in powers of `_u`, for spin vectors at `ref_time`."""
        return ((spins - [self._f_offset, 0, 0, 0]) @ shift_matrix(self._epoch - ref_time).T) * omega_scale(
            2 * self._reach
        )

    @cached_property
    def _fisher(self) -> np.ndarray:
        """The data's own Fisher matrix, for the span that begins at `_arrival`."""
        u = (self._times + (self._epoch - self._arrival)) / self.duration - 0.5
        term, moments = np.mean(self._patterns**2, axis=0), np.empty(9)
        for k in range(9):
            moments[k] = term.sum()
            term *= u
        fisher = fisher_from_moments(moments)
        return fisher + np.diag(
            1e-13 * moments[2::2]
        )  # keeps it positive definite if the data is a few clumps

    @cached_property
    def _unbroken(self) -> bool:
        """Whether this is the paper's case: every sample of a grid, all with the same weight."""
        full = self._grid_step is not None and len(self) == round(self.duration / self._grid_step)
        return bool(full and np.ptp(self._patterns) <= 1e-9 * self._patterns.max())

    def _detector_band(self, spins: np.ndarray, ref_time: float) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest frequency at which the detectors see each signal."""
        since = self._epoch - ref_time
        track = frequency_track(spins, since + self._extremes[0], since + self._extremes[1])
        return track.min(axis=-1) * self._doppler[0], track.max(axis=-1) * self._doppler[1]

    @cached_property
    def _extremes(self) -> tuple[float, float]:
        return float(self._times.min()), float(self._times.max())

    def _check_band(self, region: Region) -> None:
        low, high = self._detector_band(
            region._corners(), self._middle if region.ref_time is None else region.ref_time
        )
        width = self.band[1] - self.band[0]
        least, most = self.band[0] - 1e-9 * width, self.band[1] + 1e-9 * width
        if self._periodic:  # the paper searches up to both ends of its band, and lets signals drift past them
            fits = high.min() >= least and low.max() <= most and np.max(high - low) <= width
        else:
            fits = low.min() >= least and high.max() <= most
        if not fits:
            raise ValueError(
                f"a signal in this region would be outside the data's band, {self.band[0]:.10g} to "
                f"{self.band[1]:.10g} Hz{' from the heterodyne' if self._heterodyned and not self._periodic else ''}. "
                f"The band needed, with spindown{' and Doppler shift' if self._doppler != (1, 1) else ''}, is "
                f"{_outwards(low.min() - self._margin, -1)} to {_outwards(high.max() + self._margin, 1)} Hz"
            )

    def _check_within_reach(self, spins: np.ndarray, ref_time: float) -> None:
        """Refuse frequencies at which the sum would only show an alias. Edge templates lie past the band."""
        low, high = self._detector_band(spins, ref_time)
        slack = (self.band[1] - self.band[0]) / 2 + 100 / self.duration
        if not self._periodic and np.any(
            outside := (low > self.band[1] + slack) | (high < self.band[0] - slack)
        ):
            raise ValueError(
                f"freq={spins[outside][0, 0]:.9g} is outside the data's band, "
                f"{self.band[0]:.9g} to {self.band[1]:.9g} Hz"
            )

    def _carrier(self, ref_time: float) -> float:
        """The turns of phase at `ref_time` that the samples lack, because they were shifted in frequency."""
        return 0.0 if self._periodic else self._f_offset * (ref_time - self._epoch)

    def _gain(self, spin: np.ndarray, ref_time: float) -> float:
        """How much more than the weights say the whitening has scaled this signal, in coloured noise."""
        freq = np.mean(self._detector_band(spin, ref_time))
        gains = [1.0 if curve is None else np.interp(freq, *curve) for curve in self._gains]
        return float(
            np.average(gains, weights=[np.sum(self._patterns[:, part] ** 2) for part in self._slices])
        )

    def _describe(self) -> dict[str, Any]:
        """What a saved result records of its data."""
        return {
            "fingerprint": self._fingerprint,
            "files": self._files,
            "detectors": list(self.detectors),
            "sky": self.sky and list(self.sky),
            "start": self.start,
            "duration": self.duration,
            "band": list(self.band),
        }


def orthonormal(response: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal rows e, and the triangular R with response = R.T @ e."""
    scale = abs(response).max()
    q, r = np.linalg.qr(response.T / scale)
    signs = np.where(np.diag(r) < 0, -1.0, 1.0)
    return np.ascontiguousarray((q * signs).T), r * signs[:, None] * scale


def _outwards(frequency: float, direction: int) -> str:
    """The frequency to nine digits, rounded so that a band grows."""
    return f"{frequency + direction * 1e-8 * abs(frequency):.9g}"
