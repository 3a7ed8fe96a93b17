"""What Dijkstra's algorithm works on: adjacency lists and a heap."""

import numpy as np

from mpi_cache.common.arrays import AnyArray, Floats, Ints, Rows
from mpi_cache.solver.jit import kernel, prefetch

_ARC = np.dtype((np.record, [("cost", "f8"), ("node", "i4")]))
_ENTRY = np.dtype((np.record, [("key", "f8"), ("node", "i8")]))
_AHEAD = 16


def list_arcs(nodes: int, tail: Rows, head: Rows, cost: Floats, directed: bool) -> tuple[Ints, AnyArray]:
    """Group the links by the end nearer the server: arcs[start[u]:start[u + 1]] lead to u's senders."""
    start, arcs = np.zeros(nodes + 2, np.int64), np.empty(len(tail) * (1 if directed else 2), _ARC)
    _list_arcs(tail, head, cost, directed, start, arcs)
    return start, arcs


def empty_heap(room: int) -> AnyArray:
    """A 4-ary heap of (key, node). Callers keep its size, and skip entries that a later one replaced."""
    return np.empty(room + 4, _ENTRY)


@kernel
def _list_arcs(tail: Rows, head: Rows, cost: Floats, directed: bool, start: Ints, arcs: AnyArray) -> None:
    for ends in (head, tail[: 0 if directed else len(tail)]):
        for k in range(len(ends)):
            start[ends[k] + 2] += 1
    for u in range(2, len(start)):
        start[u] += start[u - 1]
    for near, far in ((head, tail), (tail[: 0 if directed else len(tail)], head)):
        for k in range(len(near)):
            if k + 2 * _AHEAD < len(near):
                prefetch(start, near[k + 2 * _AHEAD] + 1)
                prefetch(arcs, start[near[k + _AHEAD] + 1])
            slot = start[near[k] + 1]
            start[near[k] + 1] = slot + 1
            arcs[slot].cost = cost[k]
            arcs[slot].node = far[k]


@kernel
def insert(heap: AnyArray, hole: int, key: float, node: int) -> None:
    while hole > 0:
        above = (hole - 1) >> 2
        if heap[above].key <= key:
            break
        heap[hole].key, heap[hole].node = heap[above].key, heap[above].node
        hole = above
    heap[hole].key, heap[hole].node = key, node


@kernel
def remove_top(heap: AnyArray, last: int) -> None:
    """Shrink a 4-ary heap to `last` entries. The hole sinks to a leaf with no branch to mispredict."""
    key, node = heap[last].key, heap[last].node
    for k in range(4):
        heap[last + k].key = np.inf
    hole = 0
    while 4 * hole + 1 < last:
        c = 4 * hole + 1
        k0, k1, k2, k3 = heap[c].key, heap[c + 1].key, heap[c + 2].key, heap[c + 3].key
        left, right = c + (k1 < k0), c + 2 + (k3 < k2)
        least = left + (right - left) * (min(k2, k3) < min(k0, k1))
        heap[hole].key, heap[hole].node = heap[least].key, heap[least].node
        hole = least
    insert(heap, hole, key, node)
