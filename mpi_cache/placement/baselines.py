"""The placements that people use today, priced on the same routes as the optimum."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpi_cache.common.arrays import AnyArray, Floats, Rows, at_budget
from mpi_cache.network.draws import stream
from mpi_cache.network.stats import degrees
from mpi_cache.placement.partition import Partition
from mpi_cache.placement.problem import highest
from mpi_cache.placement.solution import Solution
from mpi_cache.solver.baselines.betweenness import betweenness
from mpi_cache.solver.baselines.greedy import greedy_order, order_curve


class Heuristic(NamedTuple):
    sites: Rows  # positions in the forest; the placement for budget q is the first q
    cost: Floats  # for each budget from 0
    gap: Floats
    note: str


def compare(solution: Solution, names: Sequence[str]) -> dict[str, Heuristic]:
    """Every baseline keeps to the same constraints as the optimum."""
    part, found = solution.partition, {}
    for name in names:
        sites, note = _order(part, name)
        cost = part.with_misses(order_curve(part.forest, sites))
        budgets = np.arange(max(len(cost), len(solution.curve)))
        cost, best = (at_budget(curve, budgets) for curve in (cost, solution.curve))
        found[name] = Heuristic(sites, cost, gap(cost, best, float(best[0])), note)
    return found


def gap(cost: Floats, best: Floats, largest: float) -> Floats:
    """How far a cost lies above the optimum, as a share of it: infinite where only the optimum is 0."""
    excess = cost - best
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(excess <= 1e-12 * best + 1e-14 * largest, 0.0, excess / best)


def _order(part: Partition, name: str) -> tuple[Rows, str]:
    problem, network, note = part.problem, part.problem.network, ""
    if name == "greedy":
        return greedy_order(part.trees.forest, part.trees.budget), note
    scores: AnyArray
    if name == "betweenness":
        draw = stream(problem.seed, "sample")
        scores, searches = betweenness(
            len(network.ids), network.tail, network.head, network.cost, network.directed, draw
        )
        scores = scores.astype(np.float32)  # so that rounding does not rank nodes that tie
        if searches < len(network.ids):
            note = f"estimated from the routes to {searches:,} of {len(network.ids):,} nodes"
    elif name == "random":
        scores = stream(problem.seed, "baseline").random(len(network.ids))
    else:
        scores = degrees(network) if name == "degree" else network.demand
    allowed = np.flatnonzero(problem.allowed & (part.routes.server >= 0))
    count = min(problem.budget, len(allowed))
    return part.positions(allowed[highest(scores[allowed], count)] if count else allowed[:0]), note
