"""The network, with its sites and the area that each serves."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mpi_cache.common.arrays import Ints, flags
from mpi_cache.common.wording import outcome, shortened
from mpi_cache.report.canvas import has_glyphs, plain_numbers
from mpi_cache.report.labels import FONT_SIZE, site_labels
from mpi_cache.report.scene import Scene, build_scene, caveats
from mpi_cache.report.steps import Step, last_step
from mpi_cache.report.style import COLOURS, GREY, INK, RELIEVED_WIDTH, SHADE
from mpi_cache.store.layout import Run

_RELIEVED: dict[str, Any] = {"color": GREY, "linestyle": (0, (2, 2)), "linewidth": RELIEVED_WIDTH}


def network_figure(run: Run) -> Figure:
    return scene_figure(build_scene(run, [last_step(run)]))


def scene_figure(scene: Scene) -> Figure:
    step = last_step(scene.run)
    footnote = textwrap.wrap(" ".join(caveats(scene)), int(scene.positions.size[0] / 4.2))
    figure, axes = frame(scene, above=20, below=10 * len(footnote) + 4)
    title = outcome(len(step.caches), scene.run.curve.cost[0], step.cost)
    axes.set_title(title, size=min(10.5, 1.7 * scene.positions.size[0] / len(title)))
    figure.text(axes.get_position().x0, 0.01, "\n".join(footnote), size=7.5, color="#555d66", va="bottom")
    owner = scene.drawn.served_by(scene.sites(step))
    _shade(axes, scene, owner)
    _routes(axes, scene, step, owner)
    _markers(axes, scene, step, owner)
    halo = [withStroke(linewidth=2.2, foreground="white")]
    for text, x, y in site_labels(scene, step, has_glyphs):
        where: dict[str, Any] = {"xycoords": "axes points", "ha": "center", "va": "center", "size": FONT_SIZE}
        # A halo turns text into outlines, so the name is written again on top as text.
        axes.annotate(text, (x, y), color="white", path_effects=list(halo), zorder=6, **where)
        axes.annotate(text, (x, y), zorder=7, **where)
    return figure


def frame(scene: Scene, above: float = 0, below: float = 0) -> tuple[Figure, Axes]:
    """The axes and the legend, with some points to spare above and below."""
    positions = scene.positions
    key = _key(scene)
    columns = 4 if len(key) > 5 and positions.size[0] < 600 else len(key)
    below += 20 if columns == len(key) else 34
    left, bottom = 14 if positions.known is None else 58, below + 38
    paper = positions.size + np.array([left + 14, bottom + 8 + above])
    figure = Figure(figsize=(paper[0] / 72, paper[1] / 72))
    axes = figure.add_axes((left / paper[0], bottom / paper[1], *(positions.size / paper).tolist()))
    axes.set_xlim(positions.low[0], positions.high[0])
    axes.set_ylim(positions.low[1], positions.high[1])
    _name_axes(axes, scene)
    place = (0.5, (below + 2) / paper[1])
    spacing: dict[str, Any] = {"columnspacing": 1.2, "handletextpad": 0.4, "handlelength": 1.6}
    figure.legend(handles=key, loc="upper center", bbox_to_anchor=place, ncols=columns, **spacing)
    return figure, axes


def _name_axes(axes: Axes, scene: Scene) -> None:
    kind = scene.positions.kind
    plain_numbers(axes.xaxis)
    plain_numbers(axes.yaxis)
    if kind == "globe":
        axes.set(xlabel="Longitude (degrees)", ylabel="Latitude (degrees)")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: _degrees((x + 180) % 360 - 180, "WE")))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: _degrees(y, "SN") if abs(y) <= 90 else ""))
    elif kind == "plane":
        axes.set(xlabel="x (the network's own units)", ylabel="y (the network's own units)")
    else:
        unit = shortened(scene.run.network.cost, 40) if kind == "distance" else "hops"
        axes.set(xlabel=f"Route to the server ({unit})", yticks=[])
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=unit == "hops", steps=[1, 2, 5, 10]))
        axes.spines["left"].set_visible(False)


def _degrees(value: float, sides: str) -> str:
    """
    >>> _degrees(-12.5, "WE"), _degrees(0, "SN"), _degrees(-180, "WE")
    ('12.5°W', '0°', '180°')
    """
    value = round(value, 7)
    return f"{abs(value):.10g}°{sides[int(value > 0)] if value % 180 else ''}"


def _key(scene: Scene) -> list[Line2D]:
    solution = scene.run.solution
    site: dict[str, Any] = {"linestyle": "", "color": "#c5cad1", "markeredgecolor": INK, "markersize": 7}
    node: dict[str, Any] = {"linestyle": "", "color": GREY, "marker": "o", "markersize": 4}
    onward = "Misses only" if solution.hit_ratio < 1 else "Relieved by a cache"
    entries = [
        (True, "Server", site | {"marker": "s"}),
        (len(solution.existing), "Existing cache", site | {"marker": "D", "markersize": 6}),
        (len(solution.caches), "New cache", site | {"marker": "o"}),
        (scene.dot, "Node", node),
        (scene.dot and scene.positions.guessed.any(), "No coordinates", node | {"markerfacecolor": "white"}),
        (True, "Route (wider: more demand)", {"color": GREY, "linewidth": 2}),
        (len(solution.caches) + len(solution.existing), onward, _RELIEVED),
    ]
    return [Line2D([], [], label=label, **style) for shown, label, style in entries if shown]


def _shade(axes: Axes, scene: Scene, owner: Ints) -> None:
    area = np.append(owner, -1)[scene.zones]
    # A blank line parts two areas, whatever their colours.
    blank = area < 0
    blank[:-1] |= area[:-1] != area[1:]
    blank[:, :-1] |= area[:, :-1] != area[:, 1:]
    tints = (255 * to_rgba_array([*COLOURS, "white"], SHADE)).round().astype(np.uint8)
    image = tints[np.where(blank, -1, scene.colour[area])]
    axes.imshow(image, extent=(*axes.get_xlim(), *axes.get_ylim()), aspect="auto", interpolation="bilinear")


def _routes(axes: Axes, scene: Scene, step: Step, owner: Ints) -> None:
    sites = scene.sites(step)
    axes.plot(*scene.lines[sites].reshape(-1, 2).T, **_RELIEVED)
    level = np.searchsorted(scene.heavier, scene.drawn.load(sites))
    level[sites] = -1
    for k, width in enumerate(scene.widths):
        for c, colour in enumerate(COLOURS):
            if len(lines := scene.lines[(level == k) & (scene.colour[owner] == c)]):
                axes.plot(*lines.reshape(-1, 2).T, color=colour, linewidth=width, solid_capstyle="round")


def _markers(axes: Axes, scene: Scene, step: Step, owner: Ints) -> None:
    (x, y), sites = scene.positions.xy.T, scene.sites(step)
    colour = to_rgba_array(list(COLOURS))[scene.colour[owner]]
    if scene.dot:
        plain, fill = ~flags(len(x), sites), np.where(scene.positions.guessed[:, None], 1.0, colour)
        look: dict[str, Any] = {"c": fill[plain], "edgecolors": colour[plain], "linewidths": scene.dot / 5}
        axes.scatter(x[plain], y[plain], s=scene.dot**2, zorder=3, **look)
    solution, size = scene.run.solution, scene.marker(step)
    servers, existing, new = np.split(sites, np.cumsum([len(solution.servers), len(solution.existing)]))
    large = max(size, 5)
    for group, shape, across in ((new, "o", size), (existing, "D", 0.85 * large), (servers, "s", large)):
        look = {"c": colour[group], "edgecolors": INK, "linewidths": across / 8, "marker": shape}
        axes.scatter(x[group], y[group], s=across**2, zorder=4, **look)
