"""The commands that read a result: show, export and report."""

import sys
from argparse import Namespace
from pathlib import Path

from mpi_cache.cli.console import say, warn
from mpi_cache.errors import InputError
from mpi_cache.report.text import describe_run, describe_sweep
from mpi_cache.store import hdf5
from mpi_cache.store.export import as_csv, as_graphml, as_json
from mpi_cache.store.files import check_export, replacing
from mpi_cache.store.layout import Run, Sweep
from mpi_cache.store.tables import table

_SUFFIXES = {"csv": (".csv", ".txt"), "json": (".json",), "graphml": (".graphml", ".xml")}
_FIGURES = (".png", ".svg", ".pdf")


def show(options: Namespace) -> int:
    result = _read(options.result)
    if isinstance(result, Run):
        warn(result.network.warnings)
    print(describe_run(result) if isinstance(result, Run) else describe_sweep(result))
    return 0


def export(options: Namespace) -> int:
    result, output = _read(options.result), options.output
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


def report(options: Namespace) -> int:
    result = _read(options.result)
    output = options.output or options.result.with_suffix(".html")
    suffix = output.suffix.lower()
    if suffix not in (".html", ".htm", *_FIGURES):
        raise InputError(f"Cannot tell what to write to {output}. End its name in .html, .png, .svg or .pdf.")
    if options.plot and suffix not in _FIGURES:
        raise InputError(
            "--plot picks one figure, so end --output in .png, .svg or .pdf. The page has them all."
        )
    check_export(output, [suffix], options.result, result.provenance)
    from mpi_cache.report.figures import figure_bytes
    from mpi_cache.report.page import page

    content = figure_bytes(result, options.plot, suffix[1:]) if suffix in _FIGURES else page(result).encode()
    with replacing(output) as file:
        file.write(content)
    say(f"Wrote {output}")
    return 0


def _read(path: Path) -> Run | Sweep:
    result = hdf5.read(path)
    if isinstance(result, Sweep) and not result.complete:
        warn([f"{path} is a partial sweep: some cases have status missing."])
    return result
