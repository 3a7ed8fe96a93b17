"""The commands that read a result: show and export."""

import sys
from argparse import Namespace
from pathlib import Path

from mpi_cache.cli.console import say, warn
from mpi_cache.common.errors import InputError
from mpi_cache.report.summary import describe_run, describe_sweep
from mpi_cache.store import hdf5
from mpi_cache.store.export import as_csv, as_graphml, as_json
from mpi_cache.store.files import check_export, replacing
from mpi_cache.store.layout import Run, Sweep
from mpi_cache.store.tables import table

_SUFFIXES = {"csv": (".csv", ".txt"), "json": (".json",), "graphml": (".graphml", ".xml")}


def show(options: Namespace) -> int:
    result = read_result(options.result)
    if isinstance(result, Run):
        warn(result.network.warnings)
    print(describe_run(result) if isinstance(result, Run) else describe_sweep(result))
    return 0


def export(options: Namespace) -> int:
    result, output = read_result(options.result), options.output
    named = [kind for kind, suffixes in _SUFFIXES.items() if output and output.suffix.lower() in suffixes]
    kind = options.format or next(iter(named), "csv")
    if kind != "graphml":
        pieces = (as_csv if kind == "csv" else as_json)(table(result, options.table))
    elif isinstance(result, Run) and options.table in (None, "nodes"):
        pieces = as_graphml(result)
    else:
        raise InputError(
            "GraphML holds the nodes and routes of one run. For other tables, use --format csv or json."
        )
    if output is None:
        sys.stdout.buffer.writelines(piece.encode() for piece in pieces)
        return 0
    check_export(output, _SUFFIXES[kind], options.result, result.provenance)
    with replacing(output) as file:
        for piece in pieces:
            file.write(piece.encode())
    say(f"Wrote {output}")
    return 0


def read_result(path: Path) -> Run | Sweep:
    result = hdf5.read(path)
    if isinstance(result, Sweep) and not result.complete:
        warn([f"{path} is a partial sweep: some cases have status missing."])
    return result
