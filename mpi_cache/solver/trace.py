"""Recover placements from G alone, without any stored choice.

Under a cache y only row y of F matters, and G is enough to compute that row again. Reading it from the
top finds the next caches down, and each of those is expanded in the same way.
"""

from collections.abc import Callable

import numpy as np

from mpi_cache.common.arrays import Floats, Ints, Rows
from mpi_cache.solver.jit import kernel
from mpi_cache.solver.presolve.biny import BinaryForest
from mpi_cache.solver.tables.minplus import best_share, convolve
from mpi_cache.solver.tables.sub import Kept

Shape = tuple[Rows, Rows, Floats, Floats]
Row = tuple[Floats, Ints, Rows]  # values, and each node's start and width in them
Orders = tuple[Rows, Rows, Rows, Rows, Rows]  # each order's placement, node, count, next; each node's first


def trace(forest: BinaryForest, kept: Kept, counts: Rows, reserve: Callable[[int], None]) -> list[Rows]:
    """Optimal sites for several placements at once; placement k has counts[k, t] caches in tree t.

    Placements that share a cache share the work of expanding it. Sites are positions in the whole forest.
    """
    n = len(forest.site)
    wanted, trees = np.nonzero(counts)
    sizes = counts.sum(axis=1)
    total, cells = len(wanted) + int(sizes.sum()), int(kept.most.sum()) + n
    reserve(8 * cells + 32 * total)
    placement, node, count, following = (np.empty(total, np.int32) for _ in range(4))
    placement[: len(wanted)], node[: len(wanted)], count[: len(wanted)] = wanted, trees, counts[wanted, trees]
    _expand_all(
        (forest.first_child, forest.site, forest.distance, forest.demand),
        (kept.values, kept.start, kept.most),
        (np.empty(cells), np.empty(n, np.int64), np.empty(n, np.int32)),
        (placement, node, count, following, np.full(n, -1, np.int32)),
        len(wanted),
        np.empty(2 * len(forest.levels) + 4, np.int32),
    )
    sites = forest.site[node[len(wanted) :][np.argsort(placement[len(wanted) :], kind="stable")]]
    ends = sizes.cumsum().tolist()
    return [sites[low:high] for low, high in zip([0, *ends], ends, strict=False)]


@kernel
def _expand_all(shape: Shape, kept: Row, row: Row, orders: Orders, size: int, stack: Rows) -> None:
    """An order asks for `count` caches under `node`. Every cache found becomes an order of its own."""
    _, node, count, following, first = orders
    for k in range(size):
        following[k], first[node[k]] = first[node[k]], k
    for y in range(len(first)):
        k, largest = first[y], 0
        while k >= 0:
            k, largest = following[k], max(largest, count[k])
        if largest:
            _compute_row(shape, kept, row, y, largest, stack)
            k = first[y]
            while k >= 0:
                size = _descend(shape, kept, row, orders, k, size, stack)
                k = following[k]


@kernel
def _compute_row(shape: Shape, kept: Row, row: Row, y: int, largest: int, ranges: Rows) -> None:
    """F[x][y][0..largest] for every x under y."""
    first_child, site, distance, demand = shape
    cached, cached_start, most = kept
    values, start, width = row
    depth, low, high, top = 0, first_child[y], first_child[y + 1], 0
    while low < high:
        ranges[2 * depth], ranges[2 * depth + 1] = low, high
        depth, low, high = depth + 1, first_child[low], first_child[high]
    for level in range(depth - 1, -1, -1):
        for x in range(ranges[2 * level], ranges[2 * level + 1]):
            child, children = first_child[x], first_child[x + 1] - first_child[x]
            start[x], width[x] = top, min(most[x], largest) + 1
            out = values[top:][: width[x]]
            top += width[x]
            if children == 2:
                convolve(
                    values[start[child] :][: width[child]],
                    values[start[child + 1] :][: width[child + 1]],
                    out,
                )
                below = out
            elif children == 1:
                below = values[start[child] :][: min(width[child], width[x])]
            else:
                out[0] = 0.0
                below = out[:1]
            own = demand[x] * (distance[x] - distance[y])
            if site[x] < 0:
                for q in range(len(below)):
                    out[q] = below[q]
                continue
            here, passed, later = cached[cached_start[x] :], below[1:], out[1:]
            out[0] = below[0] + own
            for q in range(len(passed)):
                later[q] = passed[q] + own if passed[q] + own < here[q] else here[q]
            if len(below) < len(out):
                later[len(passed)] = here[len(passed)]


@kernel
def _descend(shape: Shape, kept: Row, row: Row, orders: Orders, order: int, size: int, stack: Rows) -> int:
    """Follow one order down the row to the next caches. Return the new number of orders."""
    first_child, site, _, _ = shape
    cached, cached_start, _ = kept
    values, start, width = row
    placement, node, count, following, first = orders
    stack[0], stack[1], top = node[order], count[order], 2
    while top:
        top -= 2
        x, q = stack[top], stack[top + 1]
        if q == 0:
            continue
        child = first_child[x]
        if x != node[order] and site[x] >= 0 and cached[cached_start[x] + q - 1] <= values[start[x] + q]:
            placement[size], node[size], count[size] = placement[order], x, q - 1
            following[size], first[x] = first[x], size
            size += 1
        elif first_child[x + 1] - child == 1:
            stack[top] = child
            top += 2
        else:
            share = best_share(
                values[start[child] :][: width[child]], values[start[child + 1] :][: width[child + 1]], q
            )
            stack[top], stack[top + 1], stack[top + 2], stack[top + 3] = child, share, child + 1, q - share
            top += 4
    return size
