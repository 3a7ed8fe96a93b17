"""Placing caches one at a time: the greedy choice, and the cost curve of any given order."""

import numpy as np

from mpi_cache.common.arrays import AnyArray, Flags, Floats, Rows
from mpi_cache.solver.jit import kernel
from mpi_cache.solver.presolve.biny import BinaryForest
from mpi_cache.solver.routing.forest import Forest, price
from mpi_cache.solver.routing.graph import empty_heap, insert, remove_top

Shape = tuple[Rows, Rows, Rows, Floats, Floats]


def greedy_order(forest: BinaryForest, budget: int) -> Rows:
    """Each cache goes where it saves most, given those before it. Sites are positions in the whole forest.

    Presolve loses nothing here: while fewer than p caches stand, some site still saves its floor.
    """
    n = len(forest.site)
    chosen = np.empty(min(budget, n), np.int32)
    shape = forest.first_child, forest.site, forest.above, forest.distance, forest.demand
    scratch = np.zeros(n, np.bool_), np.empty(n, np.int32), np.empty(n)
    count = _choose(shape, len(forest.floor), scratch, empty_heap(n + 1), chosen)
    return forest.site[chosen[:count]]


def order_curve(forest: Forest, order: Rows) -> Floats:
    """The cost with the first 0, 1, 2, ... caches of `order`."""
    has_cache, saved = np.zeros(len(forest.node), np.bool_), np.zeros(len(order) + 1)
    _add_in_turn(forest.parent, forest.distance, forest.demand.copy(), order, has_cache, saved)
    # Adding savings to the last cost keeps small costs accurate; subtracting from the first would not.
    return price(forest, has_cache).cost + saved[::-1].cumsum()[::-1]


@kernel
def _offer_best(
    shape: Shape, scratch: tuple[Flags, Rows, Floats], top: int, heap: AnyArray, size: int
) -> int:
    """Queue the best site in the area that the cache at `top` serves. Return the queue's size."""
    first_child, site, above, distance, demand = shape
    has_cache, area, load = scratch
    area[0], count, done = top, 1, 0
    while done < count:
        x = area[done]
        done += 1
        load[x] = demand[x]
        for child in range(first_child[x], first_child[x + 1]):
            if not has_cache[child]:
                area[count] = child
                count += 1
    best, gain = -1, 0.0
    for x in area[count - 1 : 0 : -1]:
        if site[x] >= 0:
            load[above[x]] += load[x]
            saving = load[x] * (distance[x] - distance[top])
            if saving > gain or (saving == gain and best >= 0 and site[x] < site[best]):
                best, gain = x, saving
    if best < 0:
        return size
    insert(heap, size, -gain, best)
    return size + 1


@kernel
def _choose(
    shape: Shape, roots: int, scratch: tuple[Flags, Rows, Floats], heap: AnyArray, chosen: Rows
) -> int:
    """A new cache splits one area in two and changes no other, so only those two are searched again."""
    above, has_cache, size, count = shape[2], scratch[0], 0, 0
    for root in range(roots):
        has_cache[root] = True
        size = _offer_best(shape, scratch, root, heap, size)
    while size and count < len(chosen):
        x = heap[0].node
        size -= 1
        remove_top(heap, size)
        chosen[count], has_cache[x] = x, True
        count += 1
        top = int(above[x])
        while not has_cache[top]:
            top = above[top]
        size = _offer_best(shape, scratch, x, heap, _offer_best(shape, scratch, top, heap, size))
    return count


@kernel
def _add_in_turn(
    parent: Rows, distance: Floats, load: Floats, order: Rows, has_cache: Flags, saved: Floats
) -> None:
    for v in range(len(parent) - 1, -1, -1):
        if parent[v] >= 0:
            load[parent[v]] += load[v]
    for k in range(len(order)):
        x, top = order[k], parent[order[k]]
        while parent[top] >= 0 and not has_cache[top]:
            load[top] -= load[x]
            top = parent[top]
        has_cache[x], saved[k] = True, max(load[x], 0.0) * (distance[x] - distance[top])
