"""One solve, from a posed problem to verified placements."""

from collections.abc import Sequence

from mpi_cache.common.monitor import Monitor
from mpi_cache.config.schema import SolverSettings
from mpi_cache.parallel.levels import fill_tables, gather_kept
from mpi_cache.parallel.schemes import scatter_schemes
from mpi_cache.parallel.team import Team
from mpi_cache.placement import partition as stages
from mpi_cache.placement.problem import Problem
from mpi_cache.solver import jit


def solve(
    problem: Problem | None,
    settings: SolverSettings,
    team: Team,
    monitor: Monitor,
    budgets: Sequence[int] | None = (),
) -> stages.Solution | None:
    """Rank 0 gives the problem and gets the solution, with placements also for `budgets` (None: all)."""
    # 1. Rank 0 partitions the graph, and broadcasts the flattened binary trees.
    part = team.on_root(stages.partition, problem, settings, team, monitor)
    monitor.start("tables")
    trees = team.broadcast(part.trees if part else None)

    jit.expect(50 * len(trees.forest.site) * min(trees.budget + 1, 30))
    # 2. SUB: ranks own blocks of each level, and exchange child F slices after the level's barrier.
    tables = fill_tables(team, trees, monitor)
    monitor.start("trace")
    kept, load = gather_kept(team, trees, tables) or (None, None)

    # 3. EXTD: the allocation schemes are scattered over the ranks, and gathered.
    monitor.start("allocate")
    curves, server_curves = team.on_root(stages.join_curves, part, kept) or (None, None)
    schemes = scatter_schemes(team, server_curves, monitor)

    monitor.start("trace")
    solution = team.on_root(stages.place, part, kept, load, curves, server_curves, schemes, budgets)
    monitor.start(None)
    return solution
