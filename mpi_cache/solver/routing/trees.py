"""Walking trees that are given by each node's parent."""

import numpy as np

from mpi_cache.common.arrays import Floats, Int32s, Positions, Rows
from mpi_cache.solver.jit import kernel, prefetch


def top_down(parent: Rows, roots: Rows) -> tuple[Rows, Positions, Int32s]:
    """Breadth first, siblings by row. For each position: its node, its parent's position, and its tree."""
    n = len(parent)
    node, above, tree = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n, np.int32)
    size = _order(parent, roots, np.zeros(n + 2, np.int32), np.empty(n, np.int32), node, above, tree)
    return node[:size], above[:size], tree[:size]


def sum_down(parent: Positions, step: Floats) -> Floats:
    """Each node's distance to its root."""
    distance = np.empty(len(parent))
    _sum_down(parent, step, distance, np.empty(len(parent)))
    return distance


@kernel
def extend(distance: float, carry: float, cost: float) -> tuple[float, float]:
    """Add a link to a route, carrying the rounding error: plain sums drift past TIE on long routes."""
    total = distance + cost
    part = total - distance
    carry += (distance - (total - part)) + (cost - part)
    rounded = total + carry
    return rounded, carry - (rounded - total)


@kernel
def _sum_down(parent: Positions, step: Floats, distance: Floats, carry: Floats) -> None:
    for v in range(len(parent)):
        if parent[v] < 0:
            distance[v], carry[v] = 0.0, 0.0
        else:
            distance[v], carry[v] = extend(distance[parent[v]], carry[parent[v]], step[v])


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
