"""One job from start to finish: the path that the command line and the Python API share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mpi_cache.common import memory
from mpi_cache.common.arrays import AnyArray, Rows
from mpi_cache.common.monitor import Monitor
from mpi_cache.config.schema import SolverSettings
from mpi_cache.network.model import Network
from mpi_cache.parallel.team import Team
from mpi_cache.placement import pipeline
from mpi_cache.placement.partition import Solution
from mpi_cache.placement.problem import Problem
from mpi_cache.solver.allocation.by_schemes import count_schemes
from mpi_cache.solver.routing.forest import price
from mpi_cache.store import layout

if TYPE_CHECKING:
    from mpi_cache.placement.baselines import Heuristic

# Up to these sizes, a result holds each budget's placement unless the config says otherwise.
_PLACEMENTS_BUDGET, _PLACEMENTS_NODES = 100, 100_000


def run_job(
    problem: Problem | None, settings: SolverSettings, placements: bool | None, team: Team, monitor: Monitor
) -> layout.Run | None:
    """Rank 0 gives the problem and gets the result."""
    if placements is None and problem is not None:
        nodes = len(problem.network.ids)
        placements = min(problem.budget, nodes) <= _PLACEMENTS_BUDGET and nodes <= _PLACEMENTS_NODES
    solution = pipeline.solve(problem, settings, team, monitor, None if placements else ())
    return team.on_root(_as_run, solution, settings.baselines, placements, monitor)


def run_baselines(solution: Solution, names: Sequence[str], monitor: Monitor) -> dict[str, "Heuristic"]:
    if not names:
        return {}
    monitor.start("baselines")
    from mpi_cache.placement.baselines import compare

    return compare(solution, names)


def solve_again(run: layout.Run, budget: int) -> Rows:
    """The placement for another budget, from the routes that a result holds."""
    nodes, stored = run.nodes, run.solution
    tail = np.flatnonzero(nodes.parent >= 0).astype(np.int32)
    head = nodes.parent[tail]
    network = Network(
        nodes.id, tail, head, nodes.distance[tail] - nodes.distance[head], nodes.demand, directed=True
    )
    problem = Problem(network, stored.servers, budget, nodes.allowed, stored.existing, stored.hit_ratio)
    solution = pipeline.solve(problem, SolverSettings(allocation="convolve"), Team(), Monitor())
    assert solution is not None
    return solution.partition.forest.node[solution.placements[solution.count_for(budget)]]


def _as_run(solution: Solution, baselines: Sequence[str], placements: bool, monitor: Monitor) -> layout.Run:
    part, load = solution.partition, solution.load
    problem, network, routes, forest = part.problem, part.problem.network, part.routes, part.forest
    heuristics = run_baselines(solution, baselines, monitor)
    timing = monitor.take_seconds()

    # /nodes leaves out the nodes that reach no server, so rows shift. The extra entry maps -1 to itself.
    dropped = len(network.ids) - len(forest.node)
    reached: AnyArray | slice = routes.server >= 0 if dropped else slice(None)
    renumber = np.append(np.cumsum(routes.server >= 0) - 1, -1).astype(np.int32) if dropped else None

    def rows(network_rows: Rows) -> Rows:
        return network_rows if renumber is None else renumber[network_rows]

    row_at = rows(forest.node)
    top = solution.count_for(problem.budget)
    sites = solution.placements[top]
    served_by = np.empty(len(row_at), np.int32)
    served_by[row_at] = row_at.take(price(forest, part.flags(sites)).answered_at)
    labels = (
        np.broadcast_to(np.array("", object), len(row_at))
        if network.labels is None
        else network.labels[reached]
    )
    nodes = layout.Nodes(
        network.ids[reached],
        labels,
        network.demand[reached],
        rows(routes.parent[reached]),
        rows(problem.servers).take(routes.server[reached]),
        routes.distance[reached],
        served_by,
        problem.allowed[reached],
        *(None if values is None else values[reached] for values in (network.x, network.y)),
    )
    about = layout.About(
        network.name,
        network.cost_name,
        network.demand_name,
        len(network.tail),
        network.directed,
        network.geographic,
        routes.tied,
        dropped,
        np.array([*network.warnings, *part.warnings], object),
    )
    optimum = layout.Optimum(
        solution.costs[top],
        row_at[sites],
        solution.allocation(top),
        rows(problem.servers),
        rows(np.sort(problem.existing[routes.server[problem.existing] >= 0])),
        problem.budget,
        problem.hit_ratio,
    )
    curve = layout.Curve(
        solution.curve, _padded([list(solution.placements.values())], row_at)[0] if placements else None
    )
    parallel = layout.Parallel(*load[:3], len(part.trees.forest.levels) - 1, load.barriers)
    run = layout.Run(nodes, about, optimum, curve, parallel, timing)
    if solution.schemes is not None and solution.server_curves is not None:
        each_server = _padded(solution.server_sites, row_at) if placements else None
        schemes = count_schemes(len(problem.servers), problem.budget)
        run.cas = layout.Cas(solution.server_curves, *solution.schemes, schemes, each_server)
    run.baselines = {
        name: layout.Baseline(row_at[found.sites], *found[1:]) for name, found in heuristics.items()
    }
    return run


def _padded(groups: list[list[Rows]], row_at: Rows) -> Rows:
    """[group, count, k]. A group that has fewer counts than the rest repeats its last placement."""
    counts = max(map(len, groups))
    memory.Guard()(4 * len(groups) * counts * counts)
    table = np.full((len(groups), counts, counts - 1), -1, np.int32)
    for g, placements in enumerate(groups):
        for q, sites in enumerate(placements):
            table[g, q, :q] = row_at[sites]
        table[g, len(placements) :] = table[g, len(placements) - 1]
    return table
