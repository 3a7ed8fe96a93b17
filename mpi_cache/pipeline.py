"""One solve, from a posed problem to verified placements."""

from collections.abc import Sequence

import numpy as np

from mpi_cache import stages
from mpi_cache.config.schema import SolverSettings
from mpi_cache.monitor import Monitor
from mpi_cache.network.model import Network
from mpi_cache.parallel.levels import fill_tables, gather_kept
from mpi_cache.parallel.ownership import assign
from mpi_cache.parallel.schemes import scatter_schemes
from mpi_cache.parallel.team import Team
from mpi_cache.problem import Problem
from mpi_cache.solver.footprint import table_bytes
from mpi_cache.solver.jit import start_numba
from mpi_cache.solver.sub import Tables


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


def load_kernels(team: Team) -> None:
    """Have every kernel ready before the clocks start. Rank 0 goes first, so that only it compiles."""
    team.together(rehearse if team.rank == 0 else start_numba)
    team.together(rehearse if team.rank else lambda: None)


def rehearse() -> stages.Solution:
    """Solve a chain of three nodes, calling every kernel of a solve."""
    tail, head = np.array([1, 2], np.int32), np.array([0, 1], np.int32)
    network = Network(np.arange(3), tail, head, np.ones(2), np.ones(3))
    problem = Problem(network, head[:1], 1, np.arange(3) > 0, head[:0])
    solution = solve(problem, SolverSettings(), Team(), Monitor())
    assert solution is not None
    forest = solution.partition.trees.forest
    assign(forest, 1, ranks=2)
    table_bytes(forest, 1, 1)
    Tables(forest, 1, True, lambda _: None).rehearse()
    return solution
