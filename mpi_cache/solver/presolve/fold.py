"""Shrink the forest without changing any optimum, by folding away the nodes that never hold a cache."""

from typing import NamedTuple

import numpy as np

from mpi_cache.common.arrays import Flags, Floats, Int32s, Ints, Positions
from mpi_cache.common.jit import kernel
from mpi_cache.solver.presolve.cells import find_floor
from mpi_cache.solver.routing.forest import Forest

FREE = np.empty(0)  # the prices, where caches have none


class Reduced(NamedTuple):
    """The roots and the nodes that may still hold a cache, parents first."""

    position: Positions  # in the whole forest
    parent: Int32s  # among these nodes
    tree: Int32s
    distance: Floats
    step: Floats  # the cost of the way to the parent
    demand: Floats  # with that of the nodes folded into it
    price: Floats  # in units of cost, and 0 at a root; or FREE
    fixed_cost: Floats  # for each tree: what the folded nodes pay to reach a kept one
    floor: Floats  # for each tree: t, or -inf when nothing may be pruned
    useful: Ints  # for each tree: how many caches it takes until no further one shortens any trip


class _Folding(NamedTuple):
    home: Int32s  # by position: the nearest kept ancestor, or the node itself
    trip: Floats  # by position: the cost of the way there
    lost_demand: Floats  # what the compensated sums have rounded off so far
    lost_cost: Floats


def reduce(
    forest: Forest, allowed: Flags, budget: int, presolve: bool, each_server: bool, price: Floats = FREE
) -> Reduced:
    """Keep the sites that can save the floor; see `cells`. `allowed` and `price` are by position."""
    if not presolve:
        return fold(forest, allowed, np.full(len(forest.server), -np.inf), price)
    floor, saving = find_floor(forest, allowed, price, budget, each_server)
    least = np.maximum(floor, np.nextafter(0, 1))
    return fold(forest, saving >= (least.take(forest.tree) if each_server else least[0]), floor, price)


def fold(forest: Forest, keep: Flags, floor: Floats, price: Floats = FREE) -> Reduced:
    """Move the demand of each node that is not kept to its nearest kept ancestor, or to its root."""
    n, trees = len(keep), len(floor)
    position = np.concatenate([np.arange(trees), trees + np.flatnonzero(keep[trees:])]).astype(np.int32)
    size = len(position)
    reduced = Reduced(
        position=position,
        parent=np.full(size, -1, np.int32),
        tree=forest.tree[position],
        distance=forest.distance[position],
        step=np.zeros(size),
        demand=forest.demand[position],
        price=price[position] if len(price) else FREE,
        fixed_cost=np.zeros(trees),
        floor=floor,
        useful=np.zeros(trees, np.int64),
    )
    reduced.price[:trees] = 0.0
    _fold(
        forest, keep, reduced, _Folding(np.empty(n, np.int32), np.empty(n), np.zeros(size), np.zeros(trees))
    )
    _count_useful(reduced, reduced.demand > 0)
    return reduced


@kernel
def _fold(forest: Forest, keep: Flags, reduced: Reduced, folding: _Folding) -> None:
    home, trip, size = folding.home, folding.trip, len(reduced.floor)
    for root in range(size):
        home[root], trip[root] = root, 0.0
    for v in range(len(reduced.floor), len(keep)):
        above, way = home[forest.parent[v]], trip[forest.parent[v]] + forest.step[v]
        if keep[v]:
            reduced.parent[size], reduced.step[size] = above, way
            home[v], trip[v] = size, 0.0
            size += 1
        else:
            home[v], trip[v] = above, way
            _add(reduced.demand, folding.lost_demand, above, forest.demand[v])
            _add(reduced.fixed_cost, folding.lost_cost, forest.tree[v], forest.demand[v] * way)


@kernel
def _add(total: Floats, lost: Floats, k: int, value: float) -> None:
    """Kahan's compensated sum."""
    term = value + lost[k]
    lost[k] = term - ((total[k] + term) - total[k])
    total[k] += term


@kernel
def _count_useful(reduced: Reduced, has_demand: Flags) -> None:
    """Count the groups of sites joined by free links that have demand: each can use one cache.

    Counting them tells a gain from rounding noise without any tolerance.
    """
    for v in range(len(has_demand) - 1, len(reduced.useful) - 1, -1):
        if has_demand[v] and reduced.step[v] > 0:
            reduced.useful[reduced.tree[v]] += 1
        elif has_demand[v]:
            has_demand[reduced.parent[v]] = True
