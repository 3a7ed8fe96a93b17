"""One solve, from a posed problem to verified placements."""

from collections.abc import Sequence

from mpi_cache.common import memory
from mpi_cache.common.monitor import Monitor
from mpi_cache.config.schema import SolverSettings
from mpi_cache.parallel.levels import fill_tables, gather_kept
from mpi_cache.parallel.schemes import scatter_schemes
from mpi_cache.parallel.team import AtRoot, Team
from mpi_cache.placement.allocation import allocate, server_curves
from mpi_cache.placement.partition import partition
from mpi_cache.placement.problem import Problem
from mpi_cache.placement.solution import Solution, verify
from mpi_cache.solver import jit
from mpi_cache.solver.allocation.by_products import Curves
from mpi_cache.solver.trace import trace


def solve(
    problem: AtRoot[Problem],
    settings: SolverSettings,
    team: Team,
    monitor: Monitor,
    budgets: Sequence[int] | None = (),
) -> AtRoot[Solution]:
    """Every rank calls this. The solution has placements also for `budgets` (None: all)."""
    # 1. Rank 0 partitions the graph, and broadcasts the flattened binary trees.
    part = team.on_root(lambda: partition(problem.value, settings, team, monitor))
    monitor.start("tables")
    trees = team.from_root(lambda: part.value.trees)

    # 2. SUB: ranks own blocks of each level, and exchange child F slices after the level's barrier.
    jit.expect(50 * len(trees.forest.site) * min(trees.budget + 1, 30))
    kept = gather_kept(team, trees, fill_tables(team, trees, monitor))

    # 3. EXTD: the allocation schemes are scattered over the ranks, and gathered.
    monitor.start("allocate")
    curves = team.on_root(
        lambda: Curves(kept.value[0], part.value.reduced, part.value.forest.server, trees.budget)
    )
    schemes = scatter_schemes(team, team.from_root(lambda: server_curves(part.value, curves.value)), monitor)
    wanted = team.on_root(lambda: allocate(part.value, curves.value, schemes, budgets))

    monitor.start("trace")
    sites = team.on_root(lambda: trace(trees.forest, kept.value[0], wanted.value.counts, memory.Guard()))
    solution = team.on_root(lambda: verify(part.value, wanted.value, sites.value, kept.value[1]))
    monitor.start(None)
    return solution
