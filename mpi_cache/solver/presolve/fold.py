"""Shrink the forest without changing any optimum.

Cut the forest into connected cells such that one cache in a cell saves at least t for the cell's own
clients, even if the node just above the cell holds a cache. With p such cells, any p - 1 caches leave
one untouched, so every cache of an optimal placement saves at least t. That floor t lets this module
fold away nodes that cannot save t, and lets SUB drop columns that gain less than t.
"""

from typing import NamedTuple

import numpy as np

from mpi_cache.common.arrays import Flags, Floats, Ints, Rows
from mpi_cache.solver.jit import kernel
from mpi_cache.solver.routing.forest import Forest, sum_by

_OCTAVES = 48  # how far below the best single saving the search for t goes
_HALVINGS = 9  # brings t within 7% of the largest that works


class Reduced(NamedTuple):
    """The roots and the nodes that may still hold a cache, parents first."""

    position: Rows  # in the whole forest
    parent: Rows
    tree: Rows
    distance: Floats
    demand: Floats  # with that of the nodes folded into it
    fixed_cost: Floats  # for each tree: what the folded nodes pay to reach a kept one
    floor: Floats  # for each tree: t, or -inf when nothing may be pruned
    useful: Ints  # for each tree: how many caches it takes until no further one saves anything


def reduce(forest: Forest, allowed: Flags, budget: int, presolve: bool, each_server: bool) -> Reduced:
    """Fold away the nodes that never hold a cache.

    One floor for the whole forest keeps the overall curve exact and prunes most. With `each_server`,
    every server gets its own floor, which keeps its own curve exact too.
    """
    n, trees = len(forest.node), len(forest.server)
    keep = allowed
    floor = np.full(trees, -np.inf)
    if presolve:
        saving = forest.demand.copy()
        _best_savings(forest.parent, forest.distance, allowed, saving)
        group = forest.server if each_server else np.zeros(trees, np.int32)
        floor = _find_floor(forest, allowed, saving, group, budget)[group]
        keep = (saving > 0) & (saving >= (floor.take(forest.tree) if each_server else floor[0]))
    position, parent, home = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n, np.int32)
    trip = np.empty(n)
    size = _fold(forest.parent, forest.distance, forest.demand, keep, position, parent, home, trip)
    position, parent = position[:size], parent[:size]
    tree, distance, demand = (
        forest.tree[position],
        forest.distance[position],
        sum_by(home, forest.demand, size),
    )
    useful = np.zeros(trees, np.int64)
    _count_useful(parent, tree, distance, demand > 0, useful)
    return Reduced(position, parent, tree, distance, demand, sum_by(forest.tree, trip, trees), floor, useful)


def cell_tops(
    parent: Rows, tree: Rows, distance: Floats, demand: Floats, allowed: Flags, floor: Floats
) -> Flags:
    """Mark the top node of each cell, given each tree's floor."""
    tops = np.zeros(len(parent), np.bool_)
    cut = (parent, tree, distance, demand, allowed)
    _cut(*cut, floor, np.zeros(len(floor), np.int64), np.empty(len(parent)), np.empty(len(parent)), tops)
    return tops


def _find_floor(forest: Forest, allowed: Flags, saving: Floats, group: Rows, budget: int) -> Floats:
    """For each group of trees, a large t that gives `budget` cells, or 0 if none does."""
    n, groups = len(saving), int(group[-1]) + 1
    best = np.zeros(groups)
    _largest(forest.tree, group, saving, best)
    scratch = np.empty(n), np.empty(n), np.empty(n, np.bool_)
    cut = (forest.parent, forest.tree, forest.distance, forest.demand, allowed)
    octaves, found = np.full(groups, _OCTAVES / 2), np.zeros(groups)
    tried, cells = np.empty(len(group)), np.empty(len(group), np.int64)
    _search(cut, scratch, group, budget, best, octaves, tried, cells, np.empty(groups, np.int64), found)
    # The margin covers rounding both in the cells and in the tables that are compared with t.
    return np.maximum(found * (1 - 1e-6) - 1e-11 * best, 0.0)


@kernel
def _search(
    cut: tuple[Rows, Rows, Floats, Floats, Flags],
    scratch: tuple[Floats, Floats, Flags],
    group: Rows,
    budget: int,
    best: Floats,
    octaves: Floats,
    tried: Floats,
    cells: Ints,
    total: Ints,
    found: Floats,
) -> None:
    """Bisect every group's t at once, on a log scale. Only a t whose cells were counted is accepted."""
    step = _OCTAVES / 4
    for _ in range(_HALVINGS):
        for k in range(len(group)):
            tried[k], cells[k], total[group[k]] = best[group[k]] * 0.5 ** octaves[group[k]], 0, 0
        _cut(cut[0], cut[1], cut[2], cut[3], cut[4], tried, cells, scratch[0], scratch[1], scratch[2])
        for k in range(len(group)):
            total[group[k]] += cells[k]
        for g in range(len(best)):
            if total[g] >= budget:
                found[g] = best[g] * 0.5 ** octaves[g]
            octaves[g] += -step if total[g] >= budget else step
        step /= 2


@kernel
def _cut(
    parent: Rows,
    tree: Rows,
    distance: Floats,
    demand: Floats,
    allowed: Flags,
    floor: Floats,
    cells: Ints,
    load: Floats,
    short: Floats,
    tops: Flags,
) -> None:
    """Close each cell, bottom-up, as soon as one of its sites saves the floor.

    `load` is the demand of the open cell below a node, and `short` how much further up the next cache
    must lie for that cell's best site to save enough.
    """
    for v in range(len(parent)):
        load[v], short[v] = demand[v], np.inf
    for v in range(len(parent) - 1, len(floor) - 1, -1):
        u, missing = parent[v], short[v]
        if allowed[v] and load[v] > 0:
            missing = min(missing, floor[tree[v]] / load[v])
        missing -= distance[v] - distance[u]
        tops[v] = missing < 0
        if missing < 0:
            cells[tree[v]] += 1
        else:
            load[u] += load[v]
            short[u] = min(short[u], missing)


@kernel
def _best_savings(parent: Rows, distance: Floats, allowed: Flags, saving: Floats) -> None:
    """Turn each node's demand into the most that a cache there can save."""
    for v in range(len(parent) - 1, -1, -1):
        if parent[v] >= 0:
            saving[parent[v]] += saving[v]
        saving[v] = saving[v] * distance[v] if allowed[v] else 0.0


@kernel
def _largest(tree: Rows, group: Rows, saving: Floats, best: Floats) -> None:
    for v in range(len(tree)):
        if saving[v] > best[group[tree[v]]]:
            best[group[tree[v]]] = saving[v]


@kernel
def _fold(
    parent: Rows,
    distance: Floats,
    demand: Floats,
    keep: Flags,
    position: Rows,
    kept_parent: Rows,
    home: Rows,
    trip: Floats,
) -> int:
    """Give each node a home, its nearest kept ancestor or itself, and the cost of its trip there."""
    size = 0
    for v in range(len(parent)):
        if parent[v] < 0 or keep[v]:
            position[size], kept_parent[size] = v, -1 if parent[v] < 0 else home[parent[v]]
            home[v], trip[v] = size, 0.0
            size += 1
        else:
            home[v] = home[parent[v]]
            trip[v] = demand[v] * (distance[v] - distance[position[home[v]]])
    return size


@kernel
def _count_useful(parent: Rows, tree: Rows, distance: Floats, has_demand: Flags, useful: Ints) -> None:
    """Count the groups of sites joined by free links that have demand: each can use one cache.

    Counting them tells a gain from rounding noise without any tolerance.
    """
    for v in range(len(parent) - 1, len(useful) - 1, -1):
        if has_demand[v] and distance[v] > distance[parent[v]]:
            useful[tree[v]] += 1
        elif has_demand[v]:
            has_demand[parent[v]] = True
