"""A sweep's cost or time against each swept key, one panel a key."""

import itertools
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mpi_cache.common.arrays import Floats
from mpi_cache.common.wording import counted, shortened
from mpi_cache.report.canvas import plain_numbers
from mpi_cache.report.style import COLOURS, INK, OPTIMUM, baseline_style, series_style
from mpi_cache.report.sweep_groups import (
    Key,
    baseline_names,
    pooled,
    quantiles,
    ranked,
    short_names,
    swept_keys,
)
from mpi_cache.store.layout import Sweep

Legend = list[tuple[Any, str]]

_MOST_TICKS, _MOST_MARKERS = 24, 25
_UNITS = {"problem.caches": "new caches", "problem.hit_ratio": "share of requests answered"}


def cost_figure(sweep: Sweep) -> Figure:
    names = list(dict.fromkeys(sweep.cases["cost_name"][sweep.cases["status"] == "ok"]))
    unit = names[0] if len(names) == 1 else "each case's own cost"
    baselines = {name: _solved(sweep, f"{name}_cost") for name in baseline_names(sweep)}
    return _figure(
        sweep, _solved(sweep, "cost"), f"Total cost (demand × {shortened(unit, 24)})", baselines, []
    )


def time_figure(sweep: Sweep) -> Figure:
    notes = (
        ["Cases that differ only in budget share one solve, and its time."] if shares_solves(sweep) else []
    )
    return _figure(sweep, _solved(sweep, "seconds"), "Time of the solve (seconds)", {}, notes)


def shares_solves(sweep: Sweep) -> bool:
    cases, ok = sweep.cases, sweep.cases["status"] == "ok"
    return "problem.caches" in cases and bool((cases["solved_at"] != cases["problem.caches"])[ok].any())


def _solved(sweep: Sweep, column: str) -> Floats:
    return np.where(sweep.cases["status"] == "ok", sweep.cases[column], np.nan)


def _figure(
    sweep: Sweep, measure: Floats, label: str, baselines: dict[str, Floats], notes: list[str]
) -> Figure:
    every = swept_keys(sweep) or [Key("case", np.arange(len(measure)), np.arange(len(measure)))]
    keys = [key for key in every if len(key.values) > 1] or every[:1]
    columns = 1 if len(keys) == 1 else 2 if len(keys) in (2, 4) else 3
    rows = math.ceil(len(keys) / columns)
    figure, legend_lines = Figure(layout="constrained"), 0
    # Each legend has a cell of its own below its panel, where it hides nothing.
    cells = figure.add_gridspec(2 * rows, columns, height_ratios=[1, 0.01] * rows)
    for k, key in enumerate(keys):
        row, column = divmod(k, columns)
        axes, below = (figure.add_subplot(cells[2 * row + half, column]) for half in (0, 1))
        below.set_axis_off()
        entries, title = _panel(axes, key, [other for other in keys if other is not key], measure, baselines)
        if entries and (title or len(entries) > 1):
            # Given outright, since matplotlib would hide a label that starts with an underscore.
            handles, labels = zip(*entries, strict=True)
            across = min(4, max(1, 48 // (max(map(len, labels)) + 5)))
            below.legend(handles, labels, title=title, ncols=across, handlelength=3, loc="upper center")
            legend_lines = max(legend_lines, math.ceil(len(labels) / across) + bool(title))
        if column == 0:
            axes.set_ylabel(label)
    slanted = any(text.get_rotation() for axes in figure.axes for text in axes.get_xticklabels()[:1])
    figure.set_size_inches((6.4, 10.5, 13.0)[columns - 1], rows * (3.8 + 0.2 * legend_lines + slanted))
    status = sweep.cases["status"]
    if failed := int(np.count_nonzero(status == "failed")):
        notes = [f"Leaves out {counted(failed, 'failed case')}.", *notes]
    if not sweep.complete:
        missing = np.count_nonzero(status == "missing")
        figure.suptitle(f"PARTIAL sweep: {missing:,} of {len(status):,} cases have not run", weight="bold")
    if notes:
        figure.supxlabel(" ".join(notes), size=8, color="#555d66")
    return figure


def _panel(
    axes: Axes, key: Key, others: list[Key], measure: Floats, baselines: dict[str, Floats]
) -> tuple[Legend, str | None]:
    """Draw the cases against one key. Returns the legend's entries and title."""
    how, distinct = [], len(key.values)
    if not key.numeric and distinct > _MOST_TICKS:
        key = ranked(key, measure)
        how.append(f"{distinct:,} values, sorted by median")
    key = pooled(key)
    if len(key.values) < distinct:
        how.append(f"neighbouring values pooled into {len(key.values)} points")
    x = key.values.astype(float) if key.numeric else np.arange(len(key.values), dtype=float)
    # A line between two names would suggest values in between.
    joined: dict[str, Any] = {} if key.numeric else {"linestyle": ""}
    if key.numeric and len(x) > _MOST_MARKERS and np.isfinite(measure).all():
        joined["markevery"] = len(x) // 12

    def draw(values: Floats, style: dict[str, Any]) -> Any:
        return axes.plot(x, quantiles(key, values, [0.5])[0], **style | joined)[0]

    entries, title = [], None
    if others and len(x) == distinct and math.prod(len(other.values) for other in others) <= len(COLOURS):
        title = ", ".join(shortened(other.name) for other in others)
        names = [short_names(other.values) for other in others]
        for k, levels in enumerate(itertools.product(*(range(len(other.values)) for other in others))):
            chosen = np.all([other.level == at for other, at in zip(others, levels, strict=True)], axis=0)
            name = ", ".join(shortened(values[at], 28) for values, at in zip(names, levels, strict=True))
            if np.isfinite(measure[chosen]).any():
                entries.append((draw(np.where(chosen, measure, np.nan), series_style(k)), name))
        shown = [measure]
    else:
        most = int(np.bincount(key.level[np.isfinite(measure)]).max(initial=0))
        entries.append((draw(measure, OPTIMUM), "optimum" if baselines else "median"))
        entries += [(draw(cost, baseline_style(name)), name) for name, cost in baselines.items()]
        if most > 1:
            how.insert(0, f"median of up to {most:,} cases a point")
            entries += _spread(axes, key, x, measure)
        shown = [measure, *baselines.values()]
    axes.set_title(";\n".join(how).capitalize(), size=8.5, color="#555d66")
    _scale_x(axes, key, x)
    _scale_y(axes, np.concatenate(shown))
    return entries, title


def _spread(axes: Axes, key: Key, x: Floats, measure: Floats) -> Legend:
    least, lower, upper, greatest = quantiles(key, measure, [0, 0.25, 0.75, 1])
    entries: Legend = []
    for low, high, alpha, name in ((lower, upper, 0.2, "middle half"), (least, greatest, 0.09, "all cases")):
        style: dict[str, Any] = {"color": INK, "alpha": alpha, "linewidth": 0}
        if key.numeric:
            entries.append((axes.fill_between(x, low, high, **style), name))
        else:
            entries.append((axes.bar(x, high - low, 0.5, low, **style), name))
    return entries


def _scale_x(axes: Axes, key: Key, x: Floats) -> None:
    name = shortened(key.name, 50) + (f" ({_UNITS[key.name]})" if key.name in _UNITS else "")
    if key.numeric:
        # Values such as 10, 100, 1000 bunch at the left of an even scale.
        if len(x) > 2 and x[0] > 0 and x[-1] >= 30 * x[0] and np.median(x) < x[-1] / 4:
            axes.set_xscale("log")
            name += ", log scale"
            if len(x) <= 6:
                axes.set_xticks(x)
        else:
            axes.xaxis.set_major_locator(MaxNLocator(7, integer=not (x % 1).any(), steps=[1, 2, 5, 10]))
        axes.update_datalim(np.column_stack([x, x]), updatey=False)  # values with no solved case too
        axes.autoscale(axis="x")
        plain_numbers(axes.xaxis)
    else:
        every = math.ceil(len(x) / _MOST_TICKS)
        names = [shortened(text, 26) for text in short_names(key.values)[::every]]
        slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        axes.set_xticks(x[::every], names, **(slant if max(map(len, names)) * len(names) > 44 else {}))
        axes.set_xlim(-0.6, len(x) - 0.4)
    axes.set_xlabel(name)


def _scale_y(axes: Axes, values: Floats) -> None:
    values = values[np.isfinite(values)]
    if not len(values):
        axes.text(0.5, 0.5, "No case was solved", ha="center", transform=axes.transAxes)
        axes.set_yticks([])
    elif values.min() > 0 and values.max() > 100 * values.min():
        axes.set_yscale("log")
        axes.set_ylim(values.min() / 1.5, values.max() * 1.5)
        axes.set_title("log scale", loc="right", size=8.5, color="#555d66")
    else:
        axes.set_ylim(0, 1.05 * values.max() or 1)
    plain_numbers(axes.yaxis)
    axes.grid(axis="y")
