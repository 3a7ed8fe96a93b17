"""From arguments to an exit code. A command's module loads only when it runs, which keeps --help quick."""

import argparse
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout, suppress
from typing import NoReturn

from mpi_cache.cli.arguments import build_parser
from mpi_cache.cli.console import complain, exit_code
from mpi_cache.common.errors import InputError, RunError
from mpi_cache.parallel.launcher import launched_as

_ON_EVERY_RANK = ("run", "evaluate")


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
