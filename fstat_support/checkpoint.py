"""The state of an unfinished search, kept on disk. docs/files.md gives the format."""

import glob
import io
import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from . import archive, checks
from .engines.job import Job, Split
from .engines.tally import Tally
from .files import PathLike, replacing
from .inputs.stream import digest

MAGIC, VERSION = b"fstat-support checkpoint ", 1


class Progress:
    """The units that are done and their tally, written after every unit if there is a `path`."""

    def __init__(self, job: Job, path: PathLike | None, settings: dict[str, Any]) -> None:
        self.job, self.path = job, None if path is None else Path(path).expanduser()
        self.tally = Tally.empty(job.keeping)
        self.below = 0  # every unit below this one is done,
        self.above: set[int] = set()  # and so are these
        keys = job.data._fingerprint, digest(json.dumps(_rounded(settings), sort_keys=True)).hex()
        self.header = MAGIC + f"{VERSION} {keys[0]} {keys[1]}\n".encode()
        if self.path is not None:
            if not (self.path.exists() and self._resume(self.path)):
                self._write(self.path)
            for partial in self.path.parent.glob(f".{glob.escape(self.path.name)}.????????.partial"):
                with suppress(OSError):
                    partial.unlink()

    @property
    def done(self) -> int:
        return self.below + len(self.above)

    def remaining(self) -> Iterator[int]:
        skipped = set(self.above)
        return (unit for unit in range(self.below, self.job.split.units) if unit not in skipped)

    def add(self, unit: int, tally: Tally) -> None:
        self.tally.add(tally, self.job.keeping)
        self.above.add(unit)
        while self.below in self.above:
            self.above.remove(self.below)
            self.below += 1
        if self.path is not None:
            self._write(self.path)

    def _write(self, path: Path) -> None:
        state = {
            "split": self.job.split,
            "rows": self.job.tiling._n_rows,
            "below": self.below,
            "above": sorted(self.above),
        }
        with replacing(path) as file:
            file.write(self.header + archive.pack(state, vars(self.tally)))

    def _resume(self, path: Path) -> bool:
        with open(path, "rb") as file:
            header = file.read(len(self.header))
            if not self.header.startswith(header):
                raise ValueError(
                    f"{path} {self._difference(header)}. It was left untouched: give another path"
                )
            body = file.read()
        try:
            state, arrays = archive.unpack(io.BytesIO(body))
        except ValueError:
            if header:
                checks.warn(f"the checkpoint {path} is damaged, so the search begins again")
            return False
        if state["rows"] != self.job.tiling._n_rows or arrays["chart"].shape != self.tally.chart.shape:
            raise ValueError(
                f"{path} is the checkpoint of another layout of templates. It was left untouched"
            )
        self.job.split, self.below, self.above = Split(*state["split"]), state["below"], set(state["above"])
        self.tally = Tally(**arrays)
        return True

    def _difference(self, header: bytes) -> str:
        found, own = header.removeprefix(MAGIC).split(), self.header.removeprefix(MAGIC).split()
        if not header.startswith(MAGIC):
            return "exists and is not a checkpoint"
        if found[:1] != own[:1]:
            return "is a checkpoint from a newer version of fstat_support"
        return f"is the checkpoint of a search {'of other data' if found[1:2] != own[1:2] else 'with other settings'}"


def _rounded(settings: dict[str, Any]) -> dict[str, Any]:
    """Without the digits of a bank that depend on the processor."""
    bank = settings["bank"]
    numbers = [*[x for row in bank["basis"] for x in row], bank["chi"]]
    return {
        **settings,
        "bank": [
            [f"{round(x, 5) + 0.0:.5f}" for x in numbers],
            round(bank["c_min"], 11),
            bank["exact"],
            bank["scalable"],
        ],
    }
