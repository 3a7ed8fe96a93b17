"""A scene as the JSON that assets/run.js draws, in the points of matplotlib's SVG."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mpi_cache.common.arrays import Floats
from mpi_cache.common.wording import shortened
from mpi_cache.report.areas import run_lengths
from mpi_cache.report.labels import FONT_SIZE, site_labels
from mpi_cache.report.scene import Scene
from mpi_cache.report.steps import Step
from mpi_cache.report.style import COLOURS, RELIEVED_WIDTH, SHADE
from mpi_cache.store.tables import node_name

MOST_ROWS = 200


def script_data(scene: Scene, steps: Sequence[Step], network: Axes, curve: Axes) -> dict[str, Any]:
    run, drawn, positions = scene.run, scene.drawn, scene.positions
    left, top = _in_svg(network, np.array([positions.low[0], positions.high[1]])).tolist()
    width, height = positions.size.tolist()
    x, y = _in_svg(network, positions.xy).T
    lines = _in_svg(network, scene.lines.reshape(-1, 2)).reshape(scene.lines.shape)
    named = np.flatnonzero(drawn.is_site | drawn.whole)

    entries, before = [], steps[0].caches[:0]
    for step in steps:
        labels = [
            [text, round(left + x, 1), round(top + height - y, 1)] for text, x, y in site_labels(scene, step)
        ]
        entries.append(
            {
                "moves": drawn.drawn_as[np.setxor1d(before, step.caches)].tolist(),
                "marker": scene.marker(step),
                "labels": labels,
                "onCurve": _in_svg(curve, np.array([step.budget, step.cost])).tolist(),
            }
        )
        before = step.caches
    return {
        "frame": {"x": left, "y": top, "width": width, "height": height},
        "style": {
            "colours": COLOURS,
            "shade": SHADE,
            "widths": scene.widths.tolist(),
            "heavier": scene.heavier.tolist(),
            "relieved": RELIEVED_WIDTH,
            "dot": scene.dot,
            "fontSize": FONT_SIZE,
            "mostRows": MOST_ROWS,
        },
        "nodes": {
            "parent": drawn.parent.tolist(),
            "x": x.tolist(),
            "y": y.tolist(),
            "line": [_path(line.tolist()) for line in lines],
            "demand": [
                int(value) if value % 1 == 0 and value < 1e15 else value for value in drawn.demand.tolist()
            ],
            "count": drawn.count.tolist(),
            "colour": scene.colour.tolist(),
            "name": {int(k): shortened(node_name(run, drawn.rows[k]), 60) for k in named},
        },
        "guessed": np.flatnonzero(positions.guessed).tolist(),
        "servers": drawn.drawn_as[run.solution.servers].tolist(),
        "existing": drawn.drawn_as[run.solution.existing].tolist(),
        "hitRatio": run.solution.hit_ratio,
        "zones": {
            "shape": scene.zones.shape,
            "runs": np.column_stack(run_lengths(scene.zones)).ravel().tolist(),
        },
        "steps": entries,
    }


def _in_svg(axes: Axes, xy: Floats) -> Floats:
    figure = axes.figure
    pixels = axes.transData.transform(xy)
    return ((pixels * (1, -1) + (0, figure.bbox.height)) * 72 / figure.dpi).round(1)


def _path(corners: list[list[float]]) -> str:
    """
    >>> _path([[0, 1.5], [2, 3], [np.nan, np.nan], [4, 5], [6, 7]])
    'M0 1.5L2 3M4 5L6 7'
    """
    parts, pen = [], "M"
    for x, y in corners:
        if not (lifted := math.isnan(x)):
            parts.append(f"{pen}{x:g} {y:g}")
        pen = "M" if lifted else "L"
    return "".join(parts)
