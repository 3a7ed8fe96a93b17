"""Cost against budget, for the optimum and the baselines."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mpi_cache.common.arrays import at_budget
from mpi_cache.common.wording import shortened
from mpi_cache.report.canvas import plain_numbers
from mpi_cache.report.style import OPTIMUM, baseline_style
from mpi_cache.store.layout import Run

_MOST_POINTS, _MOST_MARKERS = 600, 20


def curve_figure(run: Run) -> Figure:
    figure = Figure(figsize=(5.8, 3.9 if run.baselines else 3.4), layout="constrained")
    axes = figure.add_subplot()
    top = max([len(run.curve.cost), *(len(found.cost) for found in run.baselines.values())]) - 1
    budgets = np.arange(top + 1)
    if top > _MOST_POINTS:  # the curve bends most at its start
        budgets = np.unique((top * np.linspace(0, 1, _MOST_POINTS) ** 2).round().astype(int))
    few = top <= _MOST_MARKERS

    style = OPTIMUM if few else OPTIMUM | {"marker": ""}
    axes.plot(budgets, at_budget(run.curve.cost, budgets), label="optimum", clip_on=False, **style)
    for k, (name, found) in enumerate(run.baselines.items()):
        # Staggered markers keep apart the baselines that coincide.
        marked: dict[str, Any] = {"markevery": None if few else (0.02 * (k + 1), 0.11), "clip_on": False}
        label = shortened(name) + (" (estimated)" if "estimated" in found.note else "")
        axes.plot(budgets, at_budget(found.cost, budgets), label=label, **baseline_style(name) | marked)
    if run.baselines:
        figure.legend(loc="outside lower center", ncols=3, handlelength=3.2)

    before = float(run.curve.cost[0])
    unit = f"{shortened(run.network.demand, 20)} × {shortened(run.network.cost, 22)}"
    axes.set(xlabel="Budget (new caches)", ylabel=f"Total cost: demand × route cost\n({unit})")
    axes.set(xlim=(-0.02 * max(top, 1), 1.02 * max(top, 1)), ylim=(0, 1.04 * before or 1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    plain_numbers(axes.xaxis)
    plain_numbers(axes.yaxis)
    axes.grid(axis="y")
    if before:
        saved = axes.secondary_yaxis(
            "right", functions=(lambda c: 1 - np.asarray(c) / before, lambda s: before * (1 - np.asarray(s)))
        )
        saved.set_ylabel("Saving over no new cache")
        saved.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure
