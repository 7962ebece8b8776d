"""The outcome of a search: how it shows itself, and how it is saved. docs/files.md gives the formats."""

import html
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import archive
from .banks.bank import Bank
from .banks.region import Region
from .files import PathLike, replacing
from .phase import NAMES, UNITS, omega_scale

FORMAT, VERSION = "fstat-support result", 1
_ARRAYS = ("candidates", "starts", "histogram", "map", "freq_edges", "fdot_edges")


@dataclass(eq=False, repr=False)
class Result:
    """What `search` and `load` return.

    Attributes
    ----------
    candidates : structured ndarray
        Loudest first: freq, fdot, fddot, [fdddot,] two_f, false_alarm. `false_alarm` bounds the chance
        that Gaussian noise gives that 2F anywhere in the search.
    starts : ndarray
        For each candidate, the (freq, fdot, fddot, fdddot) from which `follow_up` climbs. It is the
        candidate itself, unless that lies on a sidelobe of a higher peak between templates.
    n_templates, dof : int
    ref_time : float
        The GPS time at which the frequencies and spindowns hold.
    histogram : ndarray
        Entry i counts the templates with 2 i <= 2F < 2 i + 2. The last entry counts all the rest.
    map : ndarray
        The largest 2F in each cell between `fdot_edges` (rows) and `freq_edges`; NaN without a template.
    region, bank
    inputs, settings : dict
        The data's fingerprint, file names, detectors, sky, span and band; the search's other arguments.
    version : str
        Of the package that ran the search.
    """

    candidates: np.ndarray
    starts: np.ndarray
    histogram: np.ndarray
    map: np.ndarray
    freq_edges: np.ndarray
    fdot_edges: np.ndarray
    n_templates: int
    ref_time: float
    dof: int
    region: Region
    bank: Bank
    inputs: dict[str, Any]
    settings: dict[str, Any]
    version: str

    def plot(self) -> Any:
        """Draw the map of 2F, and its histogram beside the law of noise. Returns the matplotlib figure."""
        from .plots import result_figure

        return result_figure(self)

    def save(self, path: PathLike) -> None:
        """Write everything to exactly `path` (an .npz archive), for `load`. The write is atomic."""
        meta = {name: value for name, value in vars(self).items() if name not in _ARRAYS}
        meta |= {
            "format": FORMAT,
            "format_version": VERSION,
            "region": asdict(self.region),
            "bank": self.bank._describe(),
        }
        with replacing(path) as file:
            file.write(archive.pack(meta, {name: getattr(self, name) for name in _ARRAYS}))

    def to_csv(self, path: PathLike) -> None:
        """Write the candidates with all their digits, and the reference time in a last column."""
        rows = [(*self._names, "ref_time"), *[(*row, self.ref_time) for row in self.candidates.tolist()]]
        with replacing(path) as file:
            file.write("".join(",".join(map(str, row)) + "\n" for row in rows).encode())

    @property
    def _names(self) -> tuple[str, ...]:
        return self.candidates.dtype.names or ()

    def _caption(self, shown: int) -> str:
        detectors = "+".join(self.inputs["detectors"])
        return (
            f"{min(shown, len(self.candidates))} of {len(self.candidates)} candidates from {self.n_templates:,} "
            f"templates; {detectors + ', ' if detectors else ''}dof={self.dof}, ref_time={self.ref_time:.15g}"
        )

    def _cells(self, shown: int) -> list[list[str]]:
        """The table as text. Each spin has the digits that tell its templates apart."""
        rows, resolution = self.candidates[:shown], 0.2 / omega_scale(self.inputs["duration"])
        columns = []
        for k, name in enumerate(NAMES):
            if k <= self.region.spindowns or (name in self._names and rows[name].any()):
                finest = int(np.floor(np.log10(resolution[k])))
                largest = int(np.floor(np.log10(abs(rows[name]).max(initial=resolution[k]))))
                form = f".{max(-finest, 0)}f" if k == 0 else f".{min(max(largest - finest, 2), 16)}e"
                columns.append([f"{name} [{UNITS[k]}]", *[format(value, form) for value in rows[name]]])
        columns.append(["two_f", *[f"{value:.1f}" for value in rows["two_f"]]])
        columns.append(["false_alarm", *[f"{value:.2g}" for value in rows["false_alarm"]]])
        return [list(row) for row in zip(*columns, strict=True)]

    def _text(self, shown: int) -> str:
        cells = self._cells(shown)
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [
            "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in cells
        ]
        return "\n".join([f"# {self._caption(shown)}", "# " + lines[0], *["  " + line for line in lines[1:]]])

    def __repr__(self) -> str:
        return self._text(10)

    def _repr_html_(self) -> str:
        head, *body = self._cells(10)
        rows = [
            "".join(f"<th>{cell}</th>" for cell in head),
            *["".join(f"<td>{cell}</td>" for cell in row) for row in body],
        ]
        return f"<p>{html.escape(self._caption(10))}</p><table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def load(path: PathLike) -> Result:
    """Open a result that `Result.save` wrote, in this release or any earlier one."""
    with open(Path(path).expanduser(), "rb") as file:
        try:
            meta, arrays = archive.unpack(file)
        except ValueError as error:
            raise ValueError(f"{path} is not a saved result, or is truncated or corrupt: {error}") from None
    if meta.pop("format", None) != FORMAT:
        raise ValueError(f"{path} is not a saved result")
    if (version := meta.pop("format_version", None)) != VERSION:
        raise ValueError(
            f"{path} has format version {version}, from a newer fstat_support; this release reads version "
            f"{VERSION}. Upgrade the package"
        )
    try:
        ranges = meta.pop("region")
        age, braking = ranges.pop("age"), ranges.pop("braking")
        region, bank = Region(**ranges)._aged(age, braking), Bank._restore(meta.pop("bank"))
        meta.update(arrays)
        return Result(**meta, region=region, bank=bank)
    except (KeyError, TypeError) as error:
        raise ValueError(f"{path} is corrupt: {error}") from None
