"""The routes as a forest in top-down order, and the direct price of a placement on it."""

from typing import NamedTuple

import numpy as np

from mpi_cache.common.arrays import Flags, Floats, Int32s, Positions, Rows
from mpi_cache.common.jit import kernel
from mpi_cache.solver.routing.routes import Routes
from mpi_cache.solver.routing.threads import take
from mpi_cache.solver.routing.trees import measure, top_down


class Forest(NamedTuple):
    """Nodes in an order that puts parents first, so one sweep goes down and the reverse goes up.

    Entry k is the root of tree k. A root is a server, or an existing cache, which cuts its subtree off.
    """

    node: Rows
    parent: Positions  # -1 at a root
    tree: Int32s
    distance: Floats  # to the root
    demand: Floats
    server: Int32s  # for each tree, in ascending order: its place in the list of servers
    step: Floats  # the cost of the link to the parent; 0 at a root


class Priced(NamedTuple):
    cost: float
    answered_at: Positions  # for each position: the cache or root that answers
    trip: Floats  # for each position: the cost of the way there


def plant(routes: Routes, demand: Floats, servers: Rows, existing: Rows) -> Forest:
    """Order the nodes that reach these servers breadth first, siblings by row, so sums have one order.

    Where the forest is the routes' own trees, it shares their arrays.
    """
    trees, roots = routes.trees, servers
    if len(existing) or len(servers) < np.count_nonzero(trees.parent < 0):
        roots = np.concatenate([servers, existing])
        roots = roots[np.argsort(routes.server[roots], kind="stable")]
        parent = routes.parent.copy()
        parent[existing] = -1
        trees = measure(top_down(parent, roots), routes.step)
    node, above, tree, step, distance = trees
    return Forest(node, above, tree, distance, take(demand, node), routes.server.take(roots), step)


def price(forest: Forest, has_cache: Flags) -> Priced:
    """Equation (2), with no table involved. `has_cache` is by position in the forest.

    Trips are summed from the links' own costs: subtracting distances loses a cheap link behind a dear one.
    """
    answered_at, trip = np.empty(len(forest.node), np.int32), np.empty(len(forest.node))
    return Priced(_price(forest, has_cache, answered_at, trip), answered_at, trip)


def sum_by(group: Int32s, values: Floats, groups: int) -> Floats:
    """Compensated (Kahan) sums for each group. Entries in a negative group are left out."""
    total = np.zeros(groups)
    _sum_by(group, values, total, np.zeros(groups))
    return total


@kernel
def _price(forest: Forest, has_cache: Flags, answered_at: Positions, trip: Floats) -> float:
    total = lost = 0.0
    for v in range(len(trip)):
        above = forest.parent[v]
        if above < 0 or has_cache[v]:
            answered_at[v], trip[v] = v, 0.0
        else:
            answered_at[v], trip[v] = answered_at[above], trip[above] + forest.step[v]
        term = forest.demand[v] * trip[v] + lost
        lost = term - ((total + term) - total)
        total += term
    return total


@kernel
def _sum_by(group: Int32s, values: Floats, total: Floats, lost: Floats) -> None:
    for v in range(len(group)):
        g = group[v]
        if g >= 0:
            term = values[v] + lost[g]
            lost[g] = term - ((total[g] + term) - total[g])
            total[g] += term
