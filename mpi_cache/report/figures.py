"""One plot of a result as a PNG, SVG or PDF file."""

from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from mpi_cache.common.errors import InputError, suggest
from mpi_cache.report.canvas import drawing, encode
from mpi_cache.report.curve_plot import curve_figure
from mpi_cache.report.network_plot import network_figure
from mpi_cache.report.sweep_plot import cost_figure, time_figure
from mpi_cache.store.layout import Run, Sweep

# The first of each is the default.
_PLOTS: dict[str, dict[str, Callable[[Any], Figure]]] = {
    "run": {"network": network_figure, "curve": curve_figure},
    "sweep": {"cost": cost_figure, "time": time_figure},
}


def figure_bytes(result: Run | Sweep, plot: str | None, format: str) -> bytes:
    kind = "run" if isinstance(result, Run) else "sweep"
    known = _PLOTS[kind]
    plot = plot or next(iter(known))
    if plot not in known:
        raise InputError(f"A {kind} has no plot {plot!r}.{suggest(plot, known)} It has: {', '.join(known)}.")
    with drawing():
        return encode(known[plot](result), format)
