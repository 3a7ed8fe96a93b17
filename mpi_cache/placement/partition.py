"""What rank 0 does before the tables: route, presolve, BINY, and share out the levels."""

from dataclasses import dataclass

from mpi_cache.common.monitor import Monitor
from mpi_cache.config.schema import SolverSettings
from mpi_cache.parallel.levels import Trees
from mpi_cache.parallel.ownership import assign
from mpi_cache.parallel.team import Team
from mpi_cache.placement.problem import Problem
from mpi_cache.placement.routed import (
    TOO_SMALL_TO_CHECK,
    Routed,
    require_memory,
    route_problem,
    routing_bounds,
)
from mpi_cache.solver.allocation import by_schemes
from mpi_cache.solver.presolve.biny import binarize
from mpi_cache.solver.presolve.fold import Reduced, reduce
from mpi_cache.solver.tables.footprint import Bounds, table_bytes
from mpi_cache.solver.tables.sub import choose_method


@dataclass(eq=False)
class Partition(Routed):
    """The problem as a forest, whole and reduced."""

    reduced: Reduced
    trees: Trees
    enumerate: bool


def partition(
    problem: Problem, settings: SolverSettings, team: Team, monitor: Monitor, check: bool = True
) -> Partition:
    """Route, presolve and BINY, then share out the levels. With `check`, refuse what cannot fit."""
    enumerate_ = by_schemes.should_enumerate(settings.allocation, len(problem.servers), problem.budget)
    routed = route_problem(problem, monitor, check)
    forest = routed.forest

    monitor.start("presolve")
    budget = min(problem.budget, len(forest.node)) if problem.hit_ratio else 0
    reduced = reduce(forest, problem.allowed.take(forest.node), budget, settings.presolve, enumerate_)
    binary, useful = binarize(reduced), int(reduced.useful.sum())
    budget = min(budget, useful)
    if check and 8 * len(binary.site) * (budget + 1) * len(binary.levels) > TOO_SMALL_TO_CHECK:
        require_memory(table_bytes(binary, budget, useful, team.on_this_machine / team.size).lower)
    method = choose_method(binary, budget)
    trees = Trees(binary, assign(binary, budget, team.size, method), budget, method)
    return Partition(problem, routed.routes, forest, routed.warnings, reduced, trees, enumerate_)


def memory_bounds(part: Partition) -> Bounds:
    """What a solve on one rank needs, beyond the network itself."""
    routing = routing_bounds(part.problem)
    tables = table_bytes(part.trees.forest, part.trees.budget, int(part.reduced.useful.sum()))
    return Bounds(max(routing.lower, tables.lower), routing.upper + tables.upper)
