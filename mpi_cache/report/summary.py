"""The summaries that run, show and evaluate print."""

from typing import TYPE_CHECKING

import numpy as np

from mpi_cache.common.wording import amount, counted, grid, outcome, percent, printable, some
from mpi_cache.store.layout import Run, Sweep
from mpi_cache.store.tables import demand_served, node_name

if TYPE_CHECKING:
    from mpi_cache.placement.evaluation import Evaluation

_MOST_SITES, _MOST_BUDGETS, _MOST_CASES = 30, 12, 20


def describe_run(run: Run) -> str:
    seconds, ranks = sum(run.timing.values()), counted(len(run.parallel.nodes_owned), "rank")
    closing = f"Exact optimum, checked by pricing it directly. {seconds:.3g} s on {ranks}."
    return _join([_setting(run), _outcome(run), _sites(run), _curve(run), _baselines(run), [closing]])


def describe_evaluation(found: "Evaluation") -> str:
    count, before, excess = (
        len(found.in_both) + len(found.only_given),
        found.cost_before,
        found.cost - found.optimum,
    )
    costs = [("No new cache", before), ("Given placement", found.cost), ("Optimum", found.optimum)]
    rows = [
        ("", "Cost", "Saves"),
        *((name, amount(cost), percent(before - cost, before)) for name, cost in costs),
    ]
    if abs(excess) <= 1e-12 * found.optimum:
        verdict = f"Gap: 0%. The given placement is optimal for {counted(count, 'cache')}."
    else:
        share = percent(abs(excess), found.optimum)
        side = "above" if excess > 0 else "below"
        verdict = f"Gap: {amount(abs(excess))} ({share}) {side} the optimum for {counted(count, 'cache')}."
    sites = [
        ("In both", found.in_both),
        ("Only given", found.only_given),
        ("Only optimal", found.only_optimal),
    ]
    setting = [f"Network  {found.source}", f"Cost     {found.cost_name}", f"Demand   {found.demand_name}"]
    return _join(
        [
            setting,
            grid(rows, "<>>"),
            [verdict],
            [f"{name + ':':14}{some(names, 100)}" for name, names in sites],
        ]
    )


def describe_sweep(sweep: Sweep) -> str:
    cases, keys, status = sweep.cases, list(sweep.keys), sweep.cases["status"]
    counts = ", ".join(
        f"{np.count_nonzero(status == state):,} {state}" for state in ("ok", "failed", "missing")
    )
    opening = f"{'Sweep' if sweep.complete else 'PARTIAL sweep'} of {counted(len(status), 'case')}: {counts}."
    rows = [[*keys, "Caches", "Cost", "Saves"]]
    for k in range(min(len(status), _MOST_CASES)):
        cost, before = cases["cost"][k], cases["cost_before"][k]
        solved = [f"{cases['placed'][k]:,}", amount(cost), percent(before - cost, before)]
        rows.append(
            [*(str(cases[key][k]) for key in keys), *(solved if status[k] == "ok" else ["", status[k], ""])]
        )
    listing = grid(rows, "<" * len(keys) + ">>>") + _rest(len(status) - _MOST_CASES, "cases")
    failed = np.flatnonzero(status == "failed")
    errors = [
        f"Failed: {', '.join(f'{key} = {cases[key][k]}' for key in keys)}: {cases['error'][k]}"
        for k in failed[:5]
    ]
    warned = np.count_nonzero(cases["warnings"] != "")
    notes = (
        [f"{counted(int(warned), 'case')} had warnings: see the export's warnings column."] if warned else []
    )
    return _join([[opening], listing, errors + _rest(len(failed) - 5, "cases"), notes])


def _join(paragraphs: list[list[str]]) -> str:
    return "\n\n".join("\n".join(map(printable, lines)) for lines in paragraphs if lines)


def _rest(count: int, table: str) -> list[str]:
    return [f"  ... and {count:,} more: export --table {table} lists them all."] if count > 0 else []


def _names(run: Run, rows: np.ndarray) -> str:
    return some([node_name(run, row) for row in rows])


def _setting(run: Run) -> list[str]:
    about, solution = run.network, run.solution
    links = counted(about.links, "directed link" if about.directed else "link")
    dropped = f" ({about.dropped:,} more reach no server)" if about.dropped else ""
    ties = "a tie between routes" + (", settled by server order, then hops, then id" if about.tied else "")
    lines = [
        f"Network  {about.source}: {counted(len(run.nodes.id), 'node')}{dropped}, {links}",
        f"Cost     {about.cost}; {counted(about.tied, 'node')} had {ties}",
        f"Demand   {about.demand}; {amount(run.nodes.demand.sum())} in all",
        f"Servers  {_names(run, solution.servers)}",
    ]
    if len(solution.existing):
        lines.append(f"Existing {_names(run, solution.existing)}")
    if (sites := np.count_nonzero(run.nodes.allowed)) < len(run.nodes.id) - len(solution.servers) - len(
        solution.existing
    ):
        lines.append(f"Sites    {counted(int(sites), 'node')} may get a cache")
    if solution.hit_ratio < 1:
        lines.append(f"Hits     a cache answers {solution.hit_ratio * 100:g}% of its requests")
    return lines


def _outcome(run: Run) -> list[str]:
    budget, placed = run.solution.budget, len(run.solution.caches)
    lines = [f"{outcome(placed, run.curve.cost[0], run.solution.cost)}."]
    if spare := budget - placed:
        lines.append(f"{spare:,} of the budget of {budget:,} is not placed: a further cache saves nothing.")
    return lines


def _sites(run: Run) -> list[str]:
    served, total, caches = demand_served(run), run.nodes.demand.sum(), run.solution.caches
    clients = np.bincount(run.nodes.served_by, minlength=len(served))
    rows = [("Cache", "Server", "Nodes", "Demand served", "Share")]
    for row in caches[np.argsort(-served[caches], kind="stable")][:_MOST_SITES]:
        names = node_name(run, row), node_name(run, run.nodes.server[row])
        rows.append((*names, f"{clients[row]:,}", amount(served[row]), percent(served[row], total)))
    return grid(rows, "<<>>>") + _rest(len(caches) - _MOST_SITES, "caches") if len(caches) else []


def _curve(run: Run) -> list[str]:
    cost = run.curve.cost
    top = len(cost) - 1
    budgets = (
        range(top + 1)
        if top <= _MOST_BUDGETS
        else [0, *np.unique(np.geomspace(1, top, _MOST_BUDGETS).round().astype(int))]
    )
    rows = [("Caches", "Cost", "Saves", "The last cache saves")]
    for q in budgets:
        rows.append(
            (
                f"{q:,}",
                amount(cost[q]),
                percent(cost[0] - cost[q], cost[0]),
                amount(cost[q - 1] - cost[q]) if q else "",
            )
        )
    return grid(rows, ">>>>") if top else []


def _baselines(run: Run) -> list[str]:
    rows = [
        (name, amount(found.cost[-1]), percent(found.gap[-1]), found.note)
        for name, found in run.baselines.items()
    ]
    return grid([("Baseline", "Cost", "Above the optimum", ""), *rows], "<>><") if rows else []
