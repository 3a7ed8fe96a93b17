"""BINY (section 3.2 of the paper): turn the trees into binary ones, flattened level by level."""

from typing import NamedTuple

import numpy as np

from mpi_cache.common.arrays import Floats, Rows
from mpi_cache.solver.jit import kernel
from mpi_cache.solver.presolve.fold import Reduced

DUMMY = -1


class BinaryForest(NamedTuple):
    """All trees together in breadth-first order, so a level is a range, and so are a range's children.

    Entry k is the root of tree k. The empty leaf that the paper gives an only child is not stored.
    """

    first_child: Rows  # x's children are first_child[x] to first_child[x + 1] - 1
    site: Rows  # position in the whole forest, or DUMMY
    above: Rows  # the nearest ancestor that is no dummy; -1 at a root
    tree: Rows
    distance: Floats
    demand: Floats
    floor: Floats  # for each tree: the least that a cache of an optimal placement saves
    levels: Rows  # level k, counted from the roots, is levels[k] to levels[k + 1] - 1


def binarize(reduced: Reduced) -> BinaryForest:
    """Halve every star of three or more children under two dummies, until none is left."""
    n = len(reduced.parent)
    children = np.argsort(reduced.parent, kind="stable").astype(np.int32)
    start = np.searchsorted(reduced.parent[children], np.arange(n + 1)).astype(np.int32)
    room = 3 * n + 1  # Theorem 4 allows 8n/3
    first_child, origin, above, low, high, levels = (np.empty(room, np.int32) for _ in range(6))
    size, height = _split(start, children, len(reduced.floor), first_child, origin, above, low, high, levels)
    origin, above = origin[:size], above[:size]
    real = origin != DUMMY
    place = np.where(real, origin, origin[above])
    return BinaryForest(
        first_child[: size + 1],
        np.where(real, reduced.position[place], np.int32(DUMMY)),
        above,
        reduced.tree[place],
        reduced.distance[place],
        reduced.demand[place] * real,
        reduced.floor,
        levels[: height + 1],
    )


@kernel
def _split(
    start: Rows,
    children: Rows,
    roots: int,
    first_child: Rows,
    origin: Rows,
    above: Rows,
    low: Rows,
    high: Rows,
    levels: Rows,
) -> tuple[int, int]:
    """Each binary node x stands over children[low[x]:high[x]], and takes them or two dummies as its own."""
    for x in range(roots):
        origin[x], above[x], low[x], high[x] = x, -1, start[x], start[x + 1]
    x, size, height = 0, roots, 0
    levels[0] = 0
    while x < size:
        if x == levels[height]:
            height += 1
            levels[height] = size
        first_child[x] = size
        count = high[x] - low[x]
        for k in range(min(count, 2)):
            above[size] = above[x] if origin[x] == DUMMY else x
            if count <= 2:
                child = children[low[x] + k]
                origin[size], low[size], high[size] = child, start[child], start[child + 1]
            else:
                middle = low[x] + (count + 1) // 2
                origin[size], low[size], high[size] = DUMMY, middle if k else low[x], high[x] if k else middle
            size += 1
        x += 1
    first_child[size] = size
    return size, height
