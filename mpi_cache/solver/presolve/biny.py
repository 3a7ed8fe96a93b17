"""BINY (section 3.2 of the paper): turn the trees into binary ones, flattened level by level."""

from typing import NamedTuple

import numpy as np

from mpi_cache.common.arrays import BinaryNodes, Floats, Int32s, Positions
from mpi_cache.common.jit import inlined, kernel
from mpi_cache.solver.presolve.fold import FREE, Reduced

DUMMY = -1


class BinaryForest(NamedTuple):
    """All trees together in breadth-first order, so a level is a range, and so are a range's children.

    Entry k is the root of tree k. The empty leaf that the paper gives an only child is not stored.
    A dummy stands where its nearest real ancestor does, with that node's price and no demand.
    """

    first_child: BinaryNodes  # x's children are first_child[x] to first_child[x + 1] - 1
    site: Positions  # in the whole forest, or DUMMY
    above: BinaryNodes  # the nearest ancestor that is no dummy; -1 at a root
    tree: Int32s
    distance: Floats  # to the root
    step: Floats  # to `above`
    demand: Floats
    price: Floats  # or FREE
    floor: Floats  # for each tree: the least that a cache of an optimal placement saves
    levels: BinaryNodes  # level k, counted from the roots, is levels[k] to levels[k + 1] - 1


class _Stars(NamedTuple):
    """Reduced node v's children are children[start[v]:start[v + 1]], which is CSR form."""

    start: Int32s
    children: Int32s


class _Shape(NamedTuple):
    """By binary node. It stands over children[low:high], and takes them or two dummies as its own."""

    first_child: BinaryNodes
    origin: Int32s  # among the reduced nodes, or DUMMY
    above: BinaryNodes
    low: Int32s
    high: Int32s
    levels: BinaryNodes


def binarize(reduced: Reduced) -> BinaryForest:
    """Halve every star of three or more children under two dummies, until none is left."""
    n = len(reduced.parent)
    start = np.bincount(reduced.parent + 1, minlength=n + 1).cumsum().astype(np.int32)
    stars = _Stars(start, np.argsort(reduced.parent, kind="stable").astype(np.int32))
    shape = _Shape(*(np.empty(3 * n + 1, np.int32) for _ in _Shape._fields))  # Theorem 4 allows 8n/3
    size, height = _split(stars, len(reduced.floor), shape)
    origin, above = shape.origin[:size], shape.above[:size]
    is_dummy = origin == DUMMY
    place = np.where(is_dummy, origin[above], origin)
    return BinaryForest(
        first_child=shape.first_child[: size + 1],
        site=np.where(is_dummy, np.int32(DUMMY), reduced.position.take(place)),
        above=above,
        tree=reduced.tree.take(place),
        distance=reduced.distance.take(place),
        step=np.where(is_dummy, 0.0, reduced.step.take(place)),
        demand=np.where(is_dummy, 0.0, reduced.demand.take(place)),
        price=reduced.price.take(place) if len(reduced.price) else FREE,
        floor=reduced.floor,
        levels=shape.levels[: height + 1],
    )


@inlined
def is_site(forest: BinaryForest, x: int) -> bool:
    """Whether x may hold a cache, as all but dummies and roots may."""
    return forest.site[x] != DUMMY and forest.above[x] >= 0


@inlined
def price_at(forest: BinaryForest, x: int) -> float:
    return forest.price[x] if len(forest.price) else 0.0


@kernel
def _split(stars: _Stars, roots: int, shape: _Shape) -> tuple[int, int]:
    """Return the number of nodes, and of levels."""
    start, origin, above, low, high = stars.start, shape.origin, shape.above, shape.low, shape.high
    for x in range(roots):
        origin[x], above[x], low[x], high[x] = x, -1, start[x], start[x + 1]
    x, size, height = 0, roots, 0
    shape.levels[0] = 0
    while x < size:
        if x == shape.levels[height]:
            height += 1
            shape.levels[height] = size
        shape.first_child[x] = size
        count = high[x] - low[x]
        for k in range(min(count, 2)):
            above[size] = above[x] if origin[x] == DUMMY else x
            if count <= 2:
                child = stars.children[low[x] + k]
                origin[size], low[size], high[size] = child, start[child], start[child + 1]
            else:
                middle = low[x] + (count + 1) // 2
                origin[size], low[size], high[size] = DUMMY, middle if k else low[x], high[x] if k else middle
            size += 1
        x += 1
    shape.first_child[size] = size
    return size, height
