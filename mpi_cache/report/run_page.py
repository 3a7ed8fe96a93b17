"""What the page of one run says and draws."""

import base64
import io
from typing import Any

import numpy as np
from markupsafe import Markup
from PIL import Image

from mpi_cache.common.arrays import at_budget
from mpi_cache.common.wording import amount, counted, outcome, percent, shortened, some
from mpi_cache.report.canvas import encode, inline_svg
from mpi_cache.report.curve_plot import curve_figure
from mpi_cache.report.network_plot import frame, scene_figure
from mpi_cache.report.scene import Scene, build_scene, caveats
from mpi_cache.report.script_data import MOST_ROWS, script_data
from mpi_cache.report.steps import Step, budget_steps
from mpi_cache.store.layout import Run
from mpi_cache.store.tables import demand_served, node_name

_ROLES = ("New cache", "Existing cache", "Server")


def run_content(run: Run) -> dict[str, Any]:
    steps = budget_steps(run)
    scene = build_scene(run, steps)
    (network, network_axes), curve = frame(scene), curve_figure(run)
    # Saving settles where the axes lie, so it comes before the script's data.
    pictures = {
        "network": Markup(inline_svg(network, "network", "The network, and the area that each site serves")),
        "curve": Markup(inline_svg(curve, "curve", "Total cost against the budget")),
    }
    data = script_data(scene, steps, network_axes, curve.axes[0])
    for step, entry in zip(steps, data["steps"], strict=True):
        entry |= _wording(run, step, step is steps[-1])
    return pictures | {
        "data": data,
        "last": data["steps"][-1],
        "still": Markup(_still(scene)),
        "wide": scene.positions.size[0] > 600,
        "is_map": scene.positions.known is not None,
        "caveats": caveats(scene),
        "stepping": _stepping(run, steps),
        "sites": _site_rows(run),
        "run": run,
        "facts": _facts(run),
        "warnings": run.network.warnings.tolist(),
    }


def _wording(run: Run, step: Step, last: bool) -> dict[str, Any]:
    # A baseline may go on gaining after the optimum has stopped, and is owed the whole budget.
    budget = run.solution.budget if last else step.budget
    costs = [[amount(step.cost), ""]]
    for found in run.baselines.values():
        cost, gap = (float(at_budget(values, budget)) for values in (found.cost, found.gap))
        costs.append([amount(cost), percent(gap)])
    return {
        "budget": counted(budget, "new cache"),
        "sites": counted(len(run.solution.servers) + len(run.solution.existing) + len(step.caches), "site"),
        "headline": outcome(len(step.caches), run.curve.cost[0], step.cost),
        "costs": costs,
    }


def _stepping(run: Run, steps: list[Step]) -> list[str]:
    notes, budgets = [], len(run.curve.cost)
    if run.curve.caches is not None and len(steps) < budgets:
        notes.append(
            f"To keep the page small, it shows {len(steps):,} of the {budgets:,} budgets. "
            "export --table curve lists the sites for each."
        )
    if spare := run.solution.budget - len(run.solution.caches):
        unplaced = f"{spare:,} of the budget of {run.solution.budget:,} is not placed"
        notes.append(f"{unplaced}: a further cache saves nothing.")
    return notes


def _still(scene: Scene) -> str:
    """The finished map as a small PNG, for mail and file previews, which run no scripts."""
    small = io.BytesIO()
    picture = Image.open(io.BytesIO(encode(scene_figure(scene), "png", dpi=100)))
    picture.convert("RGB").quantize(96, Image.Quantize.FASTOCTREE).save(small, "png")
    return base64.b64encode(small.getvalue()).decode()


def _site_rows(run: Run) -> list[list[str]]:
    """The table for the whole budget, as the script would fill it."""
    solution, served, total = run.solution, demand_served(run), run.nodes.demand.sum()
    groups = solution.caches, solution.existing, solution.servers
    sites = np.concatenate(groups)
    roles = np.repeat(range(3), [len(group) for group in groups])
    clients = np.bincount(run.nodes.served_by, minlength=len(served))
    order = np.lexsort((-served[sites], roles))[:MOST_ROWS]
    return [
        [
            shortened(node_name(run, row), 60),
            _ROLES[role],
            f"{clients[row]:,}",
            amount(served[row]),
            percent(served[row], total),
        ]
        for row, role in zip(sites[order], roles[order].tolist(), strict=True)
    ]


def _facts(run: Run) -> list[tuple[str, str]]:
    about, solution, nodes = run.network, run.solution, run.nodes
    links = counted(about.links, "directed link" if about.directed else "link")
    facts = [
        ("Network", f"{about.source}: {counted(len(nodes.id), 'node')}, {links}"),
        ("Link cost", about.cost),
        ("Demand", f"{about.demand}; {amount(nodes.demand.sum())} in all"),
        ("Servers", some([shortened(node_name(run, row), 60) for row in solution.servers])),
    ]
    if len(solution.existing):
        facts.append(
            ("Existing caches", some([shortened(node_name(run, row), 60) for row in solution.existing]))
        )
    facts.append(("Possible sites", counted(int(np.count_nonzero(nodes.allowed)), "node")))
    if solution.hit_ratio < 1:
        facts.append(("Hits", f"a cache answers {solution.hit_ratio * 100:g}% of its requests"))
    if about.tied:
        facts.append(
            ("Tied routes", f"at {counted(about.tied, 'node')}, settled by server order, then hops, then id")
        )
    if about.dropped:
        facts.append(("Left out", f"{counted(about.dropped, 'node')} with no route to a server"))
    return [*facts, ("Time", f"{sum(run.timing.values()):.3g} s")]
