"""The report command."""

from argparse import Namespace

from mpi_cache.cli.console import say
from mpi_cache.cli.results import read_result
from mpi_cache.common.errors import InputError
from mpi_cache.store.files import check_export, replacing

_FIGURES = (".png", ".svg", ".pdf")


def report(options: Namespace) -> int:
    result = read_result(options.result)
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
