"""The summary of a given placement beside the optimum."""

from mpi_cache.common.wording import amount, counted, grid, percent, some
from mpi_cache.placement.evaluation import Evaluation
from mpi_cache.report.summary.text import join


def describe_evaluation(found: Evaluation) -> str:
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
    return join(
        [
            setting,
            grid(rows, "<>>"),
            [verdict],
            [f"{name + ':':14}{some(names, 100)}" for name, names in sites],
        ]
    )
