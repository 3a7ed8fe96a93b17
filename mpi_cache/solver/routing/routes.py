"""Closest-server routing (the paper's CSOP), with a tie rule that ignores the order of the links."""

from typing import NamedTuple

import numpy as np

from mpi_cache.common.arrays import AnyArray, Floats, Ints, Rows
from mpi_cache.solver.jit import kernel, prefetch
from mpi_cache.solver.routing.graph import empty_heap, insert, list_arcs, remove_top
from mpi_cache.solver.routing.trees import extend, sum_down, top_down

TIE = 1e-12  # routes this close, relatively, cost the same

# A record keeps what one step needs on one cache line: routing waits on memory, not on arithmetic.
_STATE = np.dtype(
    (
        np.record,
        [
            ("distance", "f8"),
            ("carry", "f8"),
            ("parent", "i4"),
            ("server", "i4"),
            ("hops", "i4"),
            ("tied", "i4"),
        ],
    )
)


class Routes(NamedTuple):
    """Each node's route, by network row."""

    parent: Rows  # the next hop; -1 at a server and at a node that reaches none
    server: Rows  # position in the list of servers; -1 at a node that reaches none
    distance: Floats  # the cost of the route
    tied: int  # how many nodes had more than one shortest route
    step: Floats  # the cost of the link to the parent; 0 where there is none


def route(
    nodes: int,
    tail: Rows,
    head: Rows,
    cost: Floats,
    directed: bool,
    servers: Rows,
    route_by: Floats | None = None,
) -> Routes:
    """Send each node to its closest server, going by `route_by` if there is one, else by `cost`.

    Among equal routes a node takes the server listed first, then the fewest hops, then the next hop
    with the smallest row. Of parallel links it takes the least `route_by`, then the least cost.
    """
    length = cost if route_by is None else route_by
    start, arcs = list_arcs(nodes, tail, head, length, directed)
    state = np.empty(nodes, _STATE)
    _dijkstra(start, arcs, servers, state, empty_heap(len(arcs) + len(servers)))
    parent, server, distance = np.empty(nodes, np.int32), np.empty(nodes, np.int32), np.empty(nodes)
    _claim(start, arcs, servers, state, np.empty(nodes, np.int32), distance)
    tied = _read_out(state, parent, server)
    step, shortest = np.zeros(nodes), np.full(nodes, np.inf)
    _choose_links(tail, head, length, cost, parent, shortest, step)
    if not directed:
        _choose_links(head, tail, length, cost, parent, shortest, step)
    if route_by is not None:
        node, above, _ = top_down(parent, servers)
        distance[node] = sum_down(above, step[node])
    return Routes(parent, server, distance, tied, step)


@kernel
def _choose_links(
    tail: Rows, head: Rows, length: Floats, cost: Floats, parent: Rows, shortest: Floats, step: Floats
) -> None:
    for k in range(len(tail)):
        v = tail[k]
        if parent[v] == head[k] and (length[k], cost[k]) < (shortest[v], step[v]):
            shortest[v], step[v] = length[k], cost[k]


@kernel
def _dijkstra(start: Ints, arcs: AnyArray, servers: Rows, state: AnyArray, heap: AnyArray) -> None:
    for u in range(len(state)):
        node = state[u]
        node.distance, node.carry = np.inf, 0.0
        node.parent, node.server, node.hops, node.tied = -1, -1, -1, 0
    size = len(servers)
    for k in range(size):
        state[servers[k]].distance = 0.0
        heap[k].key, heap[k].node = 0.0, servers[k]
    while size:
        u = heap[0].node
        settled = state[u].hops == 0
        if not settled:
            for k in range(start[u], start[u + 1]):
                prefetch(state, arcs[k].node)
        size -= 1
        remove_top(heap, size)
        if size > 4:
            prefetch(arcs, start[heap[0].node])
            for k in range(1, 5):
                prefetch(start, heap[k].node)
                prefetch(state, heap[k].node)
        if settled:
            continue
        state[u].hops = 0
        distance, carry = state[u].distance, state[u].carry
        for k in range(start[u], start[u + 1]):
            sender = state[arcs[k].node]
            total, error = extend(distance, carry, arcs[k].cost)
            if total < sender.distance:
                sender.distance, sender.carry = total, error
                insert(heap, size, total, arcs[k].node)
                size += 1


@kernel
def _claim(
    start: Ints, arcs: AnyArray, servers: Rows, state: AnyArray, queue: Rows, distance: Floats
) -> None:
    """Apply the tie rule: each server in turn claims what it reaches over tight links, breadth first.

    One joint pass would rank hops before servers. Distances are summed again along the chosen routes.
    While a node waits in the queue, `distance` holds the cost of its link to its parent.
    """
    for u in range(len(state)):
        distance[u] = 0.0
    for s in range(len(servers)):
        state[servers[s]].server = s
    for s in range(len(servers)):
        queue[0], done, size = servers[s], 0, 1
        while done < size:
            if done + 12 < size:
                prefetch(start, queue[done + 12])
                prefetch(distance, queue[done + 12])
                prefetch(arcs, start[queue[done + 8]])
                soon = queue[done + 4]
                for k in range(start[soon], start[soon + 1]):
                    prefetch(state, arcs[k].node)
            u = queue[done]
            done += 1
            node = state[u]
            if node.parent >= 0:
                total, error = extend(distance[node.parent], state[node.parent].carry, distance[u])
                distance[u], node.carry = total, error
            for k in range(start[u], start[u + 1]):
                v, cost = arcs[k].node, arcs[k].cost
                sender = state[v]
                if node.distance + cost > sender.distance * (1 + TIE):
                    continue
                if sender.server < 0:
                    sender.server, sender.parent, sender.hops = s, u, node.hops + 1
                    distance[v] = cost
                    queue[size] = v
                    size += 1
                elif sender.parent == u:
                    distance[v] = min(distance[v], cost)
                elif sender.parent >= 0 and not _routes_through(state, u, v):
                    sender.tied = 1
                    if sender.server == s and sender.hops == node.hops + 1 and u < sender.parent:
                        sender.parent = u
                        distance[v] = cost


@kernel
def _routes_through(state: AnyArray, u: int, v: int) -> bool:
    """Whether u's route passes v, in which case a free link from v to u is a loop, not a tie."""
    while state[u].hops > state[v].hops and state[u].distance >= state[v].distance:
        u = state[u].parent
    return u == v


@kernel
def _read_out(state: AnyArray, parent: Rows, server: Rows) -> int:
    tied = 0
    for u in range(len(state)):
        parent[u], server[u] = state[u].parent, state[u].server
        tied += state[u].tied
    return tied
