"""Shortest-path betweenness by Brandes's algorithm, from a sample of nodes when the network is large."""

import numpy as np

from mpi_cache.common.arrays import AnyArray, Floats, Ints, Rows
from mpi_cache.solver.jit import kernel
from mpi_cache.solver.routing.graph import empty_heap, insert, list_arcs, remove_top

_EFFORT = 10**8  # nodes and arcs visited, over all searches
_FEWEST_SEARCHES = 16


def betweenness(
    nodes: int, tail: Rows, head: Rows, cost: Floats, directed: bool, draw: "np.random.Generator"
) -> tuple[Floats, int]:
    """How many shortest routes pass through each node, and how many nodes' routes were counted."""
    if not directed:
        tail, head, cost = np.concatenate([tail, head]), np.concatenate([head, tail]), np.tile(cost, 2)
    # Sorted arcs make the sums independent of the file's order, and put the cheapest parallel link first.
    pair = head.astype(np.int64) << 32 | tail
    order = np.lexsort((cost, pair))
    order = order[np.diff(pair[order], prepend=-1) != 0]
    start, arcs = list_arcs(nodes, tail[order], head[order], cost[order], True)
    searches = min(nodes, max(_FEWEST_SEARCHES, _EFFORT // (nodes + len(arcs))))
    score, heap = np.zeros(nodes), empty_heap(len(arcs) + 1)
    scratch = (
        np.empty(nodes),
        np.empty(nodes),
        np.empty(nodes),
        np.empty(nodes, np.int32),
        np.empty(nodes, np.int32),
    )
    for target in np.sort(draw.choice(nodes, searches, replace=False)).tolist():
        _add_routes_to(target, start, arcs, heap, scratch, score)
    return score, searches


@kernel
def _add_routes_to(
    target: int,
    start: Ints,
    arcs: AnyArray,
    heap: AnyArray,
    scratch: tuple[Floats, Floats, Floats, Rows, Rows],
    score: Floats,
) -> None:
    """Routes are counted as logarithms: a large grid has more of them than a float can hold."""
    distance, routes, passing, turn, settled = scratch
    for u in range(len(score)):
        distance[u], routes[u], passing[u], turn[u] = np.inf, -np.inf, 0.0, -1
    distance[target], routes[target] = 0.0, 0.0
    insert(heap, 0, 0.0, target)
    size, count = 1, 0
    while size:
        u = heap[0].node
        size -= 1
        remove_top(heap, size)
        if turn[u] >= 0:
            continue
        turn[u], settled[count] = count, u
        count += 1
        for k in range(start[u], start[u + 1]):
            v, total = arcs[k].node, distance[u] + arcs[k].cost
            if turn[v] < 0 and total < distance[v] * (1 - 1e-12):
                distance[v], routes[v] = total, routes[u]
                insert(heap, size, total, v)
                size += 1
            elif turn[v] < 0 and total <= distance[v] * (1 + 1e-12):
                routes[v] = np.logaddexp(routes[v], routes[u])
    for u in settled[count - 1 : 0 : -1]:
        for k in range(start[u], start[u + 1]):
            v = arcs[k].node
            if turn[v] > turn[u] and distance[u] + arcs[k].cost <= distance[v] * (1 + 1e-12):
                passing[u] += np.exp(routes[u] - routes[v]) * (1 + passing[v])
        score[u] += passing[u]
