"""A given placement beside the optimum with as many caches."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpi_cache.common.arrays import Rows
from mpi_cache.common.errors import InputError
from mpi_cache.network.names import find_nodes, node_name
from mpi_cache.placement.problem import Problem, list_nodes, refuse_repeats
from mpi_cache.placement.solution import Solution
from mpi_cache.solver.routing.forest import price


@dataclass
class Evaluation:
    source: str
    cost_name: str
    demand_name: str
    cost_before: float
    cost: float
    optimum: float
    in_both: list[str]
    only_given: list[str]
    only_optimal: list[str]
    warnings: list[str]


def pose_evaluation(problem: Problem, names: Sequence[str]) -> tuple[Problem, Rows]:
    network = problem.network
    given = find_nodes(network, names, "--at")
    refuse_repeats(network, given, "--at")
    for taken, what in (
        (problem.servers, "a server"),
        (problem.existing, "in problem.existing, so counted already"),
    ):
        if len(both := np.intersect1d(given, taken)):
            raise InputError(f"--at: {list_nodes(network, both)}: {what}. List only new caches.")
    return problem.with_budget(len(given)), given


def compare_placement(solution: Solution, given: Rows) -> Evaluation:
    part = solution.partition
    network, warnings = part.problem.network, list(part.warnings)
    sites = part.positions(given)
    if (sites < 0).any():
        warnings.append(
            f"These sites reach no server, and serve nobody: {list_nodes(network, given[sites < 0])}."
        )
    if len(barred := given[~part.problem.allowed[given]]):
        warnings.append(
            f"The optimum may not use {list_nodes(network, barred)}, so the given placement may beat it."
        )
    top = solution.count_for(len(given))
    best = part.forest.node[solution.placements[top]]
    groups = np.intersect1d(given, best), np.setdiff1d(given, best), np.setdiff1d(best, given)
    both, only_given, only_optimal = ([node_name(network, row) for row in rows] for rows in groups)
    cost = float(part.with_misses(price(part.forest, part.flags(sites[sites >= 0])).cost))
    costs = float(solution.curve[0]), cost, solution.costs[top]
    return Evaluation(
        network.name, network.cost_name, network.demand_name, *costs, both, only_given, only_optimal, warnings
    )
