"""Which rank computes which nodes: each level is cut into contiguous blocks of about equal work.

Children keep their parents' order, so most of them already sit with their parent's owner. A cut stays
above the cut of the level below, unless evening out the work saves more than sending the slices costs.
"""

import numpy as np

from mpi_cache.common.arrays import Flags, Floats, Ints, Rows
from mpi_cache.solver.jit import kernel
from mpi_cache.solver.presolve.biny import BinaryForest
from mpi_cache.solver.tables.sub import Method
from mpi_cache.solver.tables.work import Work

_VERY_DEEP = 2000  # levels; from here on, a run of narrow levels is one step of rank 0
_NARROW = 20_000  # work, in about nanoseconds: less than a barrier and an exchange would save
_LONGEST_STEP = 1 << 14  # nodes between two chances to report progress or stop
_MESSAGE, _BYTE = 10_000.0, 0.5  # nanoseconds of uneven work that are worth bearing to save one
_SLACK = 0.4  # the furthest that a cut strays from equal work, in ranks' shares of the level


def assign(forest: BinaryForest, budget: int, ranks: int, method: Method) -> Ints:
    """The steps, deepest first: in step k, rank r owns nodes blocks[k, r] to blocks[k, r + 1] - 1."""
    if ranks == 1:
        return np.array([[0, len(forest.site)]])  # with nobody to wait for, all levels are one step
    return split_levels(forest, method.estimate(forest, budget), ranks)


def split_levels(forest: BinaryForest, work: Work, ranks: int) -> Ints:
    before, bytes_before = (np.concatenate([[0.0], each.cumsum()]) for each in work)
    edges = forest.levels.astype(np.int64)
    narrow = (np.diff(before[edges]) < _NARROW) & (len(edges) > _VERY_DEEP)
    joined = narrow[1:] & narrow[:-1] & (edges[1:-1] // _LONGEST_STEP == edges[:-2] // _LONGEST_STEP)
    starts = np.flatnonzero(np.concatenate([[True], ~joined]))
    low, high = edges[starts], np.append(edges[starts[1:]], edges[-1])
    marks = before[low, None] + np.outer(before[high] - before[low], np.arange(ranks + 1) / ranks)
    blocks = np.searchsorted((before[:-1] + before[1:]) / 2, marks)
    blocks[:, 0], blocks[:, -1] = low, high
    blocks[narrow[starts], 1:] = high[narrow[starts], None]
    _settle(blocks, narrow[starts], marks, before, bytes_before, forest.first_child)
    return blocks[::-1].copy()


@kernel
def _settle(
    blocks: Ints, fixed: Flags, marks: Floats, before: Floats, bytes_before: Floats, first_child: Rows
) -> None:
    """From the deepest level up, shift each cut toward the one below it while that pays."""
    ranks = blocks.shape[1] - 1
    for step in range(len(blocks) - 2, -1, -1):
        if fixed[step]:
            continue
        low, high = blocks[step, 0], blocks[step, ranks]
        slack = _SLACK * (before[high] - before[low]) / ranks
        for rank in range(1, ranks):
            below = min(blocks[step + 1, rank], first_child[high])
            cut = even = blocks[step, rank]
            least, way = np.inf, 1 if first_child[cut] < below else -1
            while low <= cut <= high:
                uneven = abs(before[cut] - marks[step, rank])
                if uneven >= least or (uneven > slack and cut != even):
                    break
                moved = abs(bytes_before[first_child[cut]] - bytes_before[below])
                cost = uneven + _BYTE * moved + _MESSAGE * (first_child[cut] != below)
                if cost < least:
                    least, blocks[step, rank] = cost, cut
                cut += way
            blocks[step, rank] = max(blocks[step, rank], blocks[step, rank - 1])
