"""The command line: `fstat-support bank` and `fstat-support search`."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NoReturn

import fstat_support as fs

from . import checks

_SECONDS = {"": 1, "s": 1, "h": 3600, "d": 86400, "yr": 31557600}
_RANGE: dict[str, Any] = {"nargs": 2, "type": float, "metavar": ("LO", "HI")}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


def _seconds(text: str) -> float:
    try:
        number = text.rstrip("shdyr")
        return float(number) * _SECONDS[text[len(number) :]]
    except (ValueError, KeyError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 86400, 12h, 10d or 300yr") from None


def parser() -> argparse.ArgumentParser:
    whole = _Parser(prog="fstat-support", description="Directed searches for continuous gravitational waves.")
    whole.add_argument("--version", action="version", version=fs.__version__)
    commands = whole.add_subparsers(required=True, metavar="COMMAND")

    bank = commands.add_parser(
        "bank",
        help="design a bank, and give the count and cost for a region",
        description="Design a bank. With --freq and --duration, also plan a search of that region.",
        epilog="example: fstat-support bank --freq 100 101 --age 300yr --duration 10d",
    )
    bank.set_defaults(run=_bank)
    _add_region_and_bank(bank, freq_required=False)
    group = bank.add_argument_group("plan")
    group.add_argument(
        "--duration", type=_seconds, metavar="TIME", help="of the data: seconds, or as in 12h or 10d"
    )
    group.add_argument(
        "--start", type=float, metavar="GPS", help="of the data; needed with --ref-time or --grid-file"
    )
    group.add_argument(
        "--false-alarm", type=float, default=0.01, metavar="P", help="for the whole search (0.01)"
    )
    group.add_argument(
        "--grid-file",
        type=Path,
        metavar="FILE",
        help="write the templates for LALSuite; needs a sky position",
    )

    search = commands.add_parser(
        "search",
        help="search files, and print the candidates",
        description="Search SFT, HDF5, .npy or text files. The candidates go to stdout, all else to stderr.",
        epilog="example: fstat-support search '*.sft' --sky 23:23:27.9 58:48:42 --freq 100 100.1 --fdot -1e-9 0",
    )
    search.set_defaults(run=_search)
    search.add_argument("files", nargs="+", metavar="FILE", help="paths or globs")
    _add_region_and_bank(search, freq_required=True)
    group = search.add_argument_group("data")
    group.add_argument(
        "--detectors", nargs="+", metavar="NAME", help="select detectors, or name one for each file"
    )
    group.add_argument("--band", **_RANGE, help="Hz to load (default: what the region needs)")
    group.add_argument(
        "--sqrt-sn", nargs="+", type=float, metavar="ASD", help="known noise (default: estimate it)"
    )
    group.add_argument("--dt", type=float, help="sampling step of a series without times, in seconds")
    group.add_argument(
        "--start", type=float, default=0.0, metavar="GPS", help="start of a series without times (0)"
    )
    group.add_argument(
        "--exclude", **_RANGE, action="append", default=[], help="leave out a line's band; may be repeated"
    )
    group = search.add_argument_group("running and results")
    group.add_argument("--top", type=int, default=100, metavar="N", help="the most candidates to list (100)")
    group.add_argument(
        "--out",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="save the result, or its candidates if FILE ends in .csv; may be repeated",
    )
    group.add_argument(
        "--checkpoint", type=Path, metavar="FILE", help="record progress, and continue from it"
    )
    group.add_argument("--threads", type=int, metavar="N", help="(default: every core)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    group.add_argument("--quiet", action="store_true", help="show no progress")
    return whole


def _add_region_and_bank(parser: argparse.ArgumentParser, freq_required: bool) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace output files that exist")
    group = parser.add_argument_group("region")
    where = group.add_mutually_exclusive_group()
    where.add_argument(
        "--sky",
        nargs=2,
        metavar=("RA", "DEC"),
        help="radians, or h:m:s and d:m:s (default: the paper's model)",
    )
    where.add_argument(
        "--par", type=Path, metavar="FILE", help="take the sky position from a pulsar's .par file"
    )
    group.add_argument("--freq", **_RANGE, required=freq_required, help="Hz; offsets for heterodyned data")
    for name, unit in [("fdot", "Hz/s"), ("fddot", "Hz/s^2"), ("fdddot", "Hz/s^3")]:
        group.add_argument(f"--{name}", **_RANGE, help=f"{unit} (default: zero)")
    group.add_argument(
        "--age", type=_seconds, metavar="TIME", help="bound the spindowns by the star's age, as in 300yr"
    )
    group.add_argument("--braking", **_RANGE, help="braking indices for --age (2 7)")
    group.add_argument(
        "--ref-time", type=float, metavar="GPS", help="when the ranges hold (default: the middle of the data)"
    )
    group = parser.add_argument_group("bank")
    group.add_argument(
        "--c-min", type=float, default=0.75, metavar="C", help="least share of SNR^2 kept (0.75)"
    )
    group.add_argument(
        "--spindowns", type=int, metavar="N", help="1, 2 or 3 (default: as many as the region has)"
    )
    group.add_argument("--ell", type=int, help="hold the frequency spacing at 2^ELL pi, as the paper does")
    kind = group.add_mutually_exclusive_group()
    kind.add_argument(
        "--exact", action="store_true", help="C is the exact autocovariance, not the quadratic one"
    )
    kind.add_argument("--family", choices=["G1", "G2", "G2'"], help="use one of the paper's grids")


def _region(args: argparse.Namespace) -> Any:
    if args.age is None:
        if args.braking:
            raise ValueError("--braking needs --age")
        return fs.Region(args.freq, args.fdot or (0, 0), args.fddot, args.ref_time, fdddot=args.fdddot)
    if args.fdot or args.fddot or args.fdddot:
        raise ValueError("--age sets the spindown ranges: leave out --fdot, --fddot and --fdddot")
    spindowns = 2 if args.spindowns is None else args.spindowns
    return fs.Region.from_age(
        args.freq, args.age, args.braking or (2, 7), ref_time=args.ref_time, spindowns=spindowns
    )


def _chosen_bank(args: argparse.Namespace, region: Any) -> Any:
    """The bank that the options ask for, or None if the default serves."""
    if args.family and args.spindowns in (None, 1):
        return fs.paper_grid(args.family, args.ell or 0, args.c_min)
    if args.family:
        raise ValueError("the paper's grids have one spindown")
    if args.ell is None and not args.exact and region and args.spindowns in (None, region.spindowns):
        return None
    return fs.design_bank(args.c_min, 1 if args.spindowns is None else args.spindowns, args.ell, args.exact)


def _check_outputs(paths: list[Path], inputs: list[Any], overwrite: bool) -> None:
    """Fail now, and not after the search."""
    taken = {path.resolve() for path in inputs if isinstance(path, Path)}
    for path in paths:
        if path.resolve() in taken:
            raise ValueError(f"{path} is already an input or output of this command: choose another name")
        taken.add(path.resolve())
        if (
            path.is_dir()
            or not path.resolve().parent.is_dir()
            or not os.access(path.resolve().parent, os.W_OK)
        ):
            raise OSError(f"cannot write {path}: it is a folder, or its folder is missing or read-only")
        if path.exists() and path.stat().st_size and not overwrite:
            raise FileExistsError(f"{path} exists: choose another name, or add --overwrite")


def _bank(args: argparse.Namespace) -> None:
    ranges = args.freq or args.fdot or args.fddot or args.fdddot or args.age or args.duration is not None
    if (ranges or args.grid_file) and (args.freq is None or args.duration is None):
        raise ValueError("a plan needs both --freq and --duration")
    if args.start is None and (args.ref_time is not None or args.grid_file):
        raise ValueError("--ref-time and --grid-file need the data's --start")
    region = _region(args) if ranges else None
    bank = _chosen_bank(args, region) or fs.design_bank(args.c_min, region.spindowns)  # type: ignore[union-attr]
    lines = [f"bank            {bank.name}, c_min {bank.c_min:.6g}, chi {bank.chi:.10g}"]
    lines += [f"P{i}              {' '.join(f'{x:14.10f}' for x in row)}" for i, row in enumerate(bank.basis)]
    lines += [f"thickness       {bank.thickness:.4f}", f"mean mismatch   {bank.mean_mismatch:.4f}"]
    if args.grid_file:
        if not (args.sky or args.par):
            raise ValueError("--grid-file needs --sky or --par")
        _check_outputs([args.grid_file], [args.par], args.overwrite)
        fs.tile(region, args.start, args.duration, bank).write_grid(args.grid_file, args.sky or args.par)  # type: ignore[arg-type]
    if region:
        lines.append(
            repr(fs.plan(region, args.start or 0.0, args.duration, bank, false_alarm=args.false_alarm))
        )
    print("\n".join(lines))


def _search(args: argparse.Namespace) -> None:
    from .inputs.sources import expand

    region = _region(args)
    bank, files = _chosen_bank(args, region), expand(args.files)
    _check_outputs(args.out, [*files, args.par, args.checkpoint], args.overwrite)
    wanted = {"band": args.band} if args.band else {"region": region}
    data = fs.read(
        files,
        args.sky or args.par,
        args.detectors,
        sqrt_sn=args.sqrt_sn,
        dt=args.dt,
        start=args.start,
        **wanted,
    )
    with ExitStack() as stack:
        client = None
        if args.scheduler:
            client = stack.enter_context(
                checks.extra("distributed", "cluster", "--scheduler").Client(args.scheduler, timeout=10)
            )
        options = {"threads": args.threads, "checkpoint": args.checkpoint, "exclude": args.exclude}
        result = fs.search(
            data, region, bank, args.c_min, args.top, executor=client, progress=not args.quiet, **options
        )
    if not args.quiet:
        print(f"searched {result.n_templates:,} templates in {data}", file=sys.stderr)
    try:
        for path in args.out:
            (result.to_csv if path.suffix.lower() == ".csv" else result.save)(path)
    finally:  # a failed save must not cost the table too
        print(result._text(args.top), flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    # A leading space keeps argparse from taking -1e-10 or -33:25:06 for an option.
    words = [
        " " + word if re.match(r"-\.?\d", word) else word for word in (sys.argv[1:] if argv is None else argv)
    ]
    args = parser().parse_args(words)

    def report(kind: str, message: object) -> None:
        print(f"fstat-support: {kind}: {' '.join(str(message).split())}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: report("warning", message)
        try:
            args.run(args)
        except BrokenPipeError:  # the reader, such as head, has all it wants
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except Exception as error:  # the package's own errors explain themselves; others need their type
            report("error", error if isinstance(error, ValueError | OSError | ImportError) else repr(error))
            return 1
        except KeyboardInterrupt:
            report(
                "error",
                "interrupted" + "; the same command continues" * bool(getattr(args, "checkpoint", None)),
            )
            return 130
    return 0
