"""Bounds on the memory that a solve needs, known before any table is computed."""

from typing import NamedTuple

import numpy as np

from mpi_cache.common.arrays import Ints, Rows
from mpi_cache.solver.jit import kernel
from mpi_cache.solver.presolve.biny import DUMMY, BinaryForest
from mpi_cache.solver.tables.by_rows import count_rows
from mpi_cache.solver.tables.sub import is_deep


class Bounds(NamedTuple):
    lower: int
    upper: int


def routing_bytes(nodes: int, arcs: int) -> Bounds:
    """Routing, then the forest and presolve. Only the upper bound fills Dijkstra's heap."""
    return Bounds(12 * arcs + 56 * nodes, 28 * arcs + 140 * nodes)


def table_bytes(forest: BinaryForest, budget: int, useful: int, share: float = 1.0) -> Bounds:
    """The tables and the trace on rank 0's machine, which has `share` of the ranks."""
    n, sites = len(forest.site), (forest.site != DUMMY) & (forest.above >= 0)
    widest = np.minimum(sum_below(forest.first_child, sites.astype(np.int64)), budget)
    if forest.floor[0] < 0:
        narrowest = widest
    elif budget >= useful:
        # The last optimum has a cache on every such site, so no column up to their count is pruned.
        needed = sites & (forest.demand > 0) & (forest.distance > forest.distance[forest.above])
        narrowest = sum_below(forest.first_child, needed.astype(np.int64))
    else:
        narrowest = np.zeros(n, np.int64)
    rows = np.empty(n, np.int32)
    count_rows(forest.above, rows)
    # A column of pieces has at least one line, and is taken to have at most one a row, plus spare room.
    fewest, most = (4 * (rows > 0), 4.0 * rows + 14) if is_deep(forest) else (rows, rows)
    least_level, largest_level = (
        float(np.add.reduceat((width + 1.0) * cells, forest.levels[:-1]).max())
        for width, cells in ((narrowest, fewest), (widest, most))
    )
    kept_least, kept_most = float(narrowest[sites].sum()), float(widest.sum())
    # The trace holds G and one row as large. A growing heap holds two levels three and a half times over.
    lower = 8 * max(share * least_level, 2 * kept_least) + 60 * n
    upper = 8 * (7 * largest_level + 2 * kept_most) + 200 * n + (64 << 20)
    return Bounds(int(lower), int(upper))


@kernel
def sum_below(first_child: Rows, values: Ints) -> Ints:
    """Replace each value by the sum over its subtree."""
    for x in range(len(values) - 1, -1, -1):
        for child in range(first_child[x], first_child[x + 1]):
            values[x] += values[child]
    return values
