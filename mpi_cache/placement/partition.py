"""What rank 0 does before the tables: route, presolve, BINY, and share out the levels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpi_cache.common import memory
from mpi_cache.common.arrays import AnyArray, Flags, Floats, Positions, flags
from mpi_cache.common.errors import InputError
from mpi_cache.common.monitor import Monitor
from mpi_cache.config.schema import SolverSettings
from mpi_cache.parallel.levels import Trees
from mpi_cache.parallel.ownership import assign
from mpi_cache.parallel.team import Team
from mpi_cache.placement.problem import Problem, list_nodes
from mpi_cache.solver import jit
from mpi_cache.solver.allocation import by_schemes
from mpi_cache.solver.presolve.biny import binarize
from mpi_cache.solver.presolve.fold import Reduced, reduce
from mpi_cache.solver.routing.forest import Forest, plant, sum_by
from mpi_cache.solver.routing.routes import Routes, route
from mpi_cache.solver.tables.footprint import Bounds, routing_bytes, table_bytes

_TOO_SMALL_TO_CHECK = 32 << 20


@dataclass(eq=False)
class Partition:
    """The problem as a forest, whole and reduced."""

    problem: Problem
    routes: Routes
    forest: Forest
    reduced: Reduced
    trees: Trees
    enumerate: bool
    warnings: list[str]

    @cached_property
    def missed(self) -> Floats:
        """For each server: the cost of the requests that no cache answers, from equation (17)."""
        servers = len(self.problem.servers)
        if self.problem.hit_ratio == 1:
            return np.zeros(servers)
        trips = self.routes.distance * self.problem.network.demand
        return (1 - self.problem.hit_ratio) * sum_by(self.routes.server, trips, servers)

    def with_misses(self, cost: Floats | float) -> Floats:
        return self.problem.hit_ratio * np.asarray(cost) + self.missed.sum()

    def positions(self, rows: AnyArray) -> Positions:
        """Where network rows are in the forest; -1 for a node that reaches no server."""
        position = np.full(len(self.routes.parent), -1, np.int32)
        position[self.forest.node] = np.arange(len(self.forest.node))
        return position[rows]

    def flags(self, positions: Positions) -> Flags:
        return flags(len(self.forest.node), positions)


def partition(
    problem: Problem, settings: SolverSettings, team: Team, monitor: Monitor, check: bool = True
) -> Partition:
    """Route, presolve and BINY, then share out the levels. With `check`, refuse what cannot fit."""
    network, servers = problem.network, problem.servers
    monitor.start("route")
    jit.expect(40 * (len(network.ids) + len(network.tail)))
    enumerate_ = by_schemes.should_enumerate(settings.allocation, len(servers), problem.budget)
    if check:
        _require(_routing_bytes(problem).lower)
    routes = route(len(network.ids), network.tail, network.head, network.cost, network.directed, servers)
    existing = problem.existing[routes.server[problem.existing] >= 0]
    forest = plant(routes, network.demand, servers, existing)
    warnings = _account_for_cut_off(problem, routes) if len(forest.node) < len(network.ids) else []
    total_demand = float(forest.demand.sum())
    if not float(routes.distance.max()) * total_demand * max(total_demand, 1.0) < 1e300:
        raise InputError(
            f"The costs and demands of {network.name} are too large to multiply. Use larger units."
        )
    monitor.poll()

    monitor.start("presolve")
    budget = min(problem.budget, len(forest.node)) if problem.hit_ratio else 0
    reduced = reduce(forest, problem.allowed.take(forest.node), budget, settings.presolve, enumerate_)
    binary, useful = binarize(reduced), int(reduced.useful.sum())
    budget = min(budget, useful)
    if check and 8 * len(binary.site) * (budget + 1) * len(binary.levels) > _TOO_SMALL_TO_CHECK:
        _require(table_bytes(binary, budget, useful, team.on_this_machine / team.size).lower)
    trees = Trees(binary, assign(binary, budget, team.size), budget)
    return Partition(problem, routes, forest, reduced, trees, enumerate_, warnings)


def memory_bounds(part: Partition) -> Bounds:
    """What a solve on one rank needs, beyond the network itself."""
    routing = _routing_bytes(part.problem)
    tables = table_bytes(part.trees.forest, part.trees.budget, int(part.reduced.useful.sum()))
    return Bounds(max(routing.lower, tables.lower), routing.upper + tables.upper)


def _routing_bytes(problem: Problem) -> Bounds:
    network = problem.network
    return routing_bytes(len(network.ids), len(network.tail) * (2 - network.directed))


def _require(size: int) -> None:
    if size > _TOO_SMALL_TO_CHECK and size > (limit := memory.available())[0]:
        raise InputError(
            f"This job needs at least {memory.in_words(size)} more memory, "
            f"and {memory.in_words(limit[0])} is free {limit[1]}. {memory.ADVICE}"
        )


def _account_for_cut_off(problem: Problem, routes: Routes) -> list[str]:
    network = problem.network
    cut_off = np.flatnonzero(routes.server < 0).astype(np.int32)
    clients = cut_off[network.demand[cut_off] > 0]
    if len(clients) and not problem.drop_unreachable:
        follow = " along the links' directions" if network.directed else ""
        raise InputError(
            f"In {network.name}, these nodes have demand but reach no server{follow}: "
            f"{list_nodes(network, clients)}. Add a link or a server for them, "
            'or leave them out with network.unreachable = "drop".'
        )
    warnings = [
        f"Left out {len(cut_off):,} of {len(network.ids):,} nodes, "
        f"with demand {network.demand[clients].sum():,.6g}, "
        f"which reach no server: {list_nodes(network, cut_off)}."
    ]
    if len(lost := problem.existing[routes.server[problem.existing] < 0]):
        warnings.append(
            f"These existing caches reach no server, and serve nobody: {list_nodes(network, lost)}."
        )
    return warnings
