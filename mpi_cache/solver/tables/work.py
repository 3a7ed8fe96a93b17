"""A guess at what each node costs SUB, for sharing a level evenly among ranks."""

from typing import NamedTuple

import numpy as np

from mpi_cache.common.arrays import Floats
from mpi_cache.solver.presolve.biny import DUMMY, BinaryForest
from mpi_cache.solver.presolve.fold import cell_tops
from mpi_cache.solver.tables.by_rows import count_rows
from mpi_cache.solver.tables.footprint import sum_below
from mpi_cache.solver.tables.sub import is_deep


class Work(NamedTuple):
    """For each node."""

    nanoseconds: Floats
    slice_bytes: Floats


def estimate_work(forest: BinaryForest, budget: int) -> Work:
    """A pruned table has about as many columns as its subtree has cells."""
    sites = forest.site != DUMMY
    floor = np.maximum(forest.floor, 0.0)
    tops = cell_tops(forest.above, forest.tree, forest.distance, forest.demand, sites, floor) & sites
    width = np.minimum(1.3 * sum_below(forest.first_child, tops.astype(np.int64)) + 1.5, budget + 1.0)
    forks = np.flatnonzero(np.diff(forest.first_child) == 2)
    pairs = width[forest.first_child[forks]] * width[forest.first_child[forks] + 1]
    if is_deep(forest):
        work = 30 + 10 * width * sites
        work[forks] += 100 * width[forks] + 2 * pairs
        return Work(work, 250 * width)
    work = 10 + width
    work[forks] += 0.25 * pairs
    rows = np.empty(len(sites), np.int32)
    count_rows(forest.above, rows)
    return Work(work * (rows + 1), 8 * width * rows)
