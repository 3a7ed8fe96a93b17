"""The routes as a forest in top-down order, and the direct price of a placement on it."""

from typing import NamedTuple

import numpy as np

from mpi_cache.common.arrays import Flags, Floats, Rows
from mpi_cache.solver.jit import kernel, prefetch
from mpi_cache.solver.routing.routes import Routes


class Forest(NamedTuple):
    """Nodes in an order that puts parents first, so one sweep goes down and the reverse goes up.

    Entry k is the root of tree k. A root is a server, or an existing cache, which cuts its subtree off.
    """

    node: Rows  # network row
    parent: Rows  # position in this forest; -1 at a root
    tree: Rows
    distance: Floats  # to the root
    demand: Floats
    server: Rows  # for each tree, in ascending order: its position in the list of servers


class Priced(NamedTuple):
    cost: float
    answered_at: Rows  # for each position in the forest: the position of the cache or root that answers


def plant(routes: Routes, demand: Floats, servers: Rows, existing: Rows) -> Forest:
    """Order the nodes that reach a server breadth first, siblings by row, so sums have one order."""
    parent, roots = routes.parent, servers
    if len(existing):
        parent = parent.copy()
        parent[existing] = -1
        roots = np.concatenate([servers, existing])
        roots = roots[np.argsort(routes.server[roots], kind="stable")]
    n = len(parent)
    node, above, tree = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n, np.int32)
    size = _order(parent, roots, np.zeros(n + 2, np.int32), np.empty(n, np.int32), node, above, tree)
    node, tree = node[:size], tree[:size]
    distance = routes.distance.take(node)
    if len(existing):
        distance -= routes.distance[roots][tree]
    return Forest(node, above[:size], tree, distance, demand.take(node), routes.server[roots])


def price(forest: Forest, has_cache: Flags) -> Priced:
    """Equation (2), with no table involved. `has_cache` is by position in the forest."""
    answered_at = np.empty(len(forest.node), np.int32)
    return Priced(_price(forest.parent, forest.distance, forest.demand, has_cache, answered_at), answered_at)


def sum_by(group: Rows, values: Floats, groups: int) -> Floats:
    """Compensated sums for each group. Entries in a negative group are left out."""
    total = np.zeros(groups)
    _sum_by(group, values, total, np.zeros(groups))
    return total


@kernel
def list_children(parent: Rows, start: Rows, children: Rows) -> None:
    """Fill children[start[u]:start[u + 1]], ascending. `start` comes zeroed, two longer than `parent`."""
    for v in range(len(parent)):
        if parent[v] >= 0:
            start[parent[v] + 2] += 1
    for u in range(2, len(start)):
        start[u] += start[u - 1]
    for v in range(len(parent)):
        if parent[v] >= 0:
            children[start[parent[v] + 1]] = v
            start[parent[v] + 1] += 1


@kernel
def _order(
    parent: Rows, roots: Rows, start: Rows, children: Rows, node: Rows, above: Rows, tree: Rows
) -> int:
    list_children(parent, start, children)
    size, k = len(roots), 0
    for r in range(size):
        node[r], above[r], tree[r] = roots[r], -1, r
    while k < size:
        if k + 16 < size:
            prefetch(start, node[k + 16])
            prefetch(children, start[node[k + 8]])
        for c in range(start[node[k]], start[node[k] + 1]):
            node[size], above[size], tree[size] = children[c], k, tree[k]
            size += 1
        k += 1
    return size


@kernel
def _price(parent: Rows, distance: Floats, demand: Floats, has_cache: Flags, answered_at: Rows) -> float:
    total = lost = 0.0
    for v in range(len(parent)):
        answered_at[v] = v if parent[v] < 0 or has_cache[v] else answered_at[parent[v]]
        term = demand[v] * (distance[v] - distance[answered_at[v]]) + lost
        lost = term - ((total + term) - total)
        total += term
    return total


@kernel
def _sum_by(group: Rows, values: Floats, total: Floats, lost: Floats) -> None:
    for v in range(len(group)):
        g = group[v]
        if g >= 0:
            term = values[v] + lost[g]
            lost[g] = term - ((total[g] + term) - total[g])
            total[g] += term
