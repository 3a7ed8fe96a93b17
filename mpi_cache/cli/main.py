"""Arguments and exit codes. A command's module loads only when it runs, which keeps --help quick."""

import argparse
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import NoReturn

from mpi_cache.cli.console import complain, exit_code
from mpi_cache.errors import InputError, RunError
from mpi_cache.parallel.launcher import launched_as
from mpi_cache.version import __version__

_ON_EVERY_RANK = ("run", "evaluate")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m mpi_cache",
        description="Find the best places for en-route caches in a network, exactly.",
        epilog="To start: python -m mpi_cache init my.toml, then python -m mpi_cache run my.toml. "
        "Exit codes: 0 done, 2 bad input, 75 stopped early and resumable, 1 anything else.",
    )
    parser.add_argument("--version", action="version", version=f"mpi_cache {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, module: str, summary: str, reads: str | None) -> argparse.ArgumentParser:
        # Without abbreviations, a new flag can never change what an old command line means.
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(module=module)
        if reads == "result":
            sub.add_argument(
                "result", type=Path, metavar="RESULT", help="an HDF5 file that run or merge wrote"
            )
        if reads == "config":
            sub.add_argument("config", type=Path, metavar="CONFIG", help="a TOML config")
            change = "change a key, such as problem.caches=8"
            sub.add_argument(
                "--set", action="extend", nargs="+", default=[], metavar="KEY=VALUE", help=change
            )
            if name != "evaluate":
                sub.add_argument("--output", metavar="FILE", help="the result file, in place of output.path")
        return sub

    init = command("init", "init", "write a config to start from", None)
    init.add_argument("file", type=Path, nargs="?", metavar="FILE", help="default: standard output")
    command("check", "check", "read and validate; print sizes and memory needed; solve nothing", "config")
    run = command("run", "run", "solve a config, or the cases of its sweep", "config")
    run.add_argument(
        "--shard", type=_shard, metavar="I/N", help="do share I of N of a sweep, counting from 0"
    )
    evaluate = command("evaluate", "run", "price a given placement against the optimum", "config")
    evaluate.add_argument(
        "--at", action="extend", nargs="+", required=True, metavar="NODE", help="ids or labels"
    )
    command("show", "results", "print the summary of a result", "result")
    export = command("export", "results", "write a table of a result", "result")
    tables = "caches (default), nodes, curve, servers, schemes or baselines; for a sweep, cases"
    export.add_argument("--table", metavar="NAME", help=tables)
    export.add_argument(
        "--format", choices=("csv", "json", "graphml"), help="default: by --output's name, or csv"
    )
    export.add_argument("--output", type=Path, metavar="FILE", help="default: standard output")
    report = command("report", "results", "draw a result as one HTML page, or as a figure", "result")
    report.add_argument(
        "--output", type=Path, metavar="FILE", help=".html (default: beside RESULT), .png, .svg or .pdf"
    )
    report.add_argument(
        "--plot", metavar="NAME", help="for a figure: network or curve; for a sweep, cost or time"
    )
    command("status", "sweeps", "count a sweep's done, failed and missing cases", "config")
    merge = command("merge", "sweeps", "write a sweep's saved cases as one result file", "config")
    merge.add_argument(
        "--partial", action="store_true", help="write it even with cases missing, marked as such"
    )
    submit = command(
        "submit", "submit", "send a run, or a sweep's job array and merge job, to SLURM", "config"
    )
    submit.add_argument("--dry-run", action="store_true", help="print the scripts, and send nothing")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    if launched_as()[0] and (not arguments or arguments[0] not in _ON_EVERY_RANK):
        return 0
    if not arguments:
        build_parser().print_help(sys.stderr)
        return 2
    options = _parse(arguments)
    try:
        status: int = getattr(importlib.import_module(f"mpi_cache.cli.{options.module}"), options.command)(
            options
        )
        sys.stdout.flush()
        return status
    except (InputError, RunError, MemoryError, KeyboardInterrupt) as error:
        complain(error)
        return exit_code(error)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python fails again at exit
        if not isinstance(error, BrokenPipeError):
            complain(error)
        return 1


def exit_with_main() -> NoReturn:
    # No kernel needs BLAS, and its idle threads spin on the cores that other ranks use.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    gc.set_threshold(50_000)  # importing numba makes many objects and no garbage
    status = main()
    gc.freeze()
    sys.exit(status)


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    if launched_as()[0] == 0:
        return build_parser().parse_args(arguments)
    # Rank 0 meets the same mistake, and is left to report it and set the exit code.
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), suppress(SystemExit):
        return build_parser().parse_args(arguments)
    sys.exit(0)


def _shard(text: str) -> tuple[int, int]:
    index, _, count = text.partition("/")
    if not (index.isdecimal() and count.isdecimal() and int(index) < int(count) < 2**31):
        raise argparse.ArgumentTypeError(f"{text!r} is not I/N with I from 0 to N - 1, such as 0/4")
    return int(index), int(count)
