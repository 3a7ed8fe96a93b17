"""One picture of the figures saved so far: against the floor, against the peers, and the model."""

import json
from collections import defaultdict
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.measure import FOLDER
from mpi_cache.report.canvas import drawing, plain_numbers
from mpi_cache.report.style import COLOURS, GREY, series_style

PEERS = {"highs": "integer program", "spopt": "spopt", "literal": "the paper, literally", "greedy": "greedy"}


def draw() -> Path:
    with drawing():
        figure = Figure((12, 3.6), layout="constrained")
        for axes, panel in zip(figure.subplots(1, 3), (_floor, _peers, _model), strict=True):
            panel(axes)
        figure.savefig(FOLDER / "performance.png", dpi=130)
    return FOLDER / "performance.png"


def _saved(section: str) -> list[tuple[str, str, dict]]:
    """Each figure's job, what was measured, and its record."""
    path = FOLDER / f"{section}.json"
    records = json.loads(path.read_text()) if path.exists() else []
    return [(*record["name"].rsplit(": ", 1), record) for record in records]


def _floor(axes: Axes) -> None:
    axes.set(title="A million nodes, against only routing them", xlabel="our time / SciPy's", xlim=(0, 1.4))
    axes.axvline(1, color=GREY, linewidth=0.8, zorder=0)
    for k, kind in enumerate(("solve", "process")):
        found = {job: record["value"] for job, what, record in _saved("large") if what.startswith(kind)}
        if found:
            rows = [row + 0.3 * k for row in range(len(found))]
            label = ("solve", "whole process")[k]
            bars = axes.barh(rows, list(found.values()), 0.28, color=COLOURS[k], label=label)
            axes.bar_label(bars, fmt="%.2f", padding=-28, color="white")
            names = [job.removeprefix("1M ").replace(", ", "\n", 1) for job in found]
            axes.set_yticks([row + 0.15 for row in range(len(found))], names)
            axes.legend(loc="upper right")
    axes.invert_yaxis()


def _peers(axes: Axes) -> None:
    axes.set(title="Peers on real networks (arrow: gave up)", xlabel="nodes", ylabel="their time / ours")
    axes.set(xscale="log", yscale="log")
    plain_numbers(axes.xaxis)
    plain_numbers(axes.yaxis)
    for k, (peer, label) in enumerate(PEERS.items()):
        found = [(job, record) for job, what, record in _saved("peers") if what.startswith(peer)]
        points = [(int(job.split("(")[1].split(")")[0].replace(",", "")), r["value"]) for job, r in found]
        for (x, y), (_, record) in zip(points, found, strict=True):
            if record["detail"].startswith("no answer"):
                axes.annotate("", (x, 3 * y), (x, y), arrowprops={"arrowstyle": "->", "color": COLOURS[k]})
                axes.update_datalim([(x, 3 * y)])
        if points:
            axes.plot(*zip(*points, strict=True), label=label, **series_style(k))
            axes.legend(loc=(0.5, 0.2))


def _model(axes: Axes) -> None:
    axes.set(title="Model: tables through trace, 1M grid", xlabel="ranks", ylabel="speed-up")
    lines = defaultdict(lambda: [(1, 1.0)])
    for job, what, record in _saved("model"):
        if record["unit"] == "x":
            lines[job].append((int(what.split()[-1]), record["value"]))
    for k, (job, points) in enumerate(lines.items()):
        axes.plot(*zip(*points, strict=True), label=job.replace(" us", " µs"), **series_style(k))
        axes.legend(loc="upper left", fontsize=7.5)
    axes.set_xscale("log", base=2)
    plain_numbers(axes.xaxis)
