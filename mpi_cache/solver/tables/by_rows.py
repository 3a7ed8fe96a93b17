"""Recurrence (6) on plain tables: a node's F slice has a row for each ancestor, a column for each count."""

import numpy as np

from mpi_cache.common.arrays import Floats, Ints, Rows
from mpi_cache.solver.jit import kernel
from mpi_cache.solver.tables.minplus import convolve, pays

Shape = tuple[Rows, Rows, Rows, Rows, Floats, Floats, Floats, Rows]


@kernel
def count_rows(above: Rows, rows: Rows) -> None:
    """A dummy never holds a cache, so only real ancestors get a row."""
    for x in range(len(above)):
        rows[x] = 0 if above[x] < 0 else rows[above[x]] + 1


@kernel
def _below(heap: Floats, start: Ints, most: Rows, child: int, children: int, row: int, out: Floats) -> None:
    """The least cost of the children's subtrees for each count, with the next cache at `row`."""
    if children == 2:
        wide, other = most[child] + 1, most[child + 1] + 1
        convolve(
            heap[start[child] + row * wide :][:wide], heap[start[child + 1] + row * other :][:other], out
        )
    elif children == 1:
        only = heap[start[child] + row * (most[child] + 1) :]
        for q in range(len(out)):
            out[q] = only[q] if q <= most[child] else np.inf
    else:
        for q in range(len(out)):
            out[q] = np.inf if q else 0.0


@kernel
def _last_column_pays(table: Floats, rows: int, stride: int, q: int, floor: float) -> bool:
    for y in range(rows):
        gain = table[y * stride + q - 1] - table[y * stride + q]
        if pays(gain, floor):
            return True
    return False


@kernel
def fill(
    shape: Shape,
    budget: int,
    low: int,
    high: int,
    heap: Floats,
    start: Ints,
    size: Ints,
    most: Rows,
    kept: Floats,
    used: Ints,
) -> tuple[int, int, int]:
    """Compute the slices of nodes high - 1 down to low; see `sub.Tables` for the arguments and result."""
    first_child, site, above, tree, distance, demand, floor, row_count = shape
    for x in range(high - 1, low - 1, -1):
        child, children = first_child[x], first_child[x + 1] - first_child[x]
        rows, real = row_count[x], site[x] >= 0
        below = 0
        for c in range(child, child + children):
            below += most[c]
        stride = min(below + real, budget + (rows == 0)) + 1
        if used[0] + rows * stride > len(heap) or used[1] + stride > len(kept):
            return x + 1, rows * stride, stride
        table, cached = heap[used[0] :], kept[used[1] :][: stride - 1]
        if real:
            _below(heap, start, most, child, children, rows, cached)
        ancestor = above[x]
        for y in range(rows - 1, -1, -1):
            row = table[y * stride :][:stride]
            _below(heap, start, most, child, children, y, row)
            if real:
                own = demand[x] * (distance[x] - distance[ancestor])
                row[0] += own
                later = row[1:]
                for q in range(stride - 1):
                    later[q] = later[q] + own if later[q] + own < cached[q] else cached[q]
                ancestor = above[ancestor]
        width = stride
        while rows and width > 1 and not _last_column_pays(table, rows, stride, width - 1, floor[tree[x]]):
            width -= 1
        if width < stride:
            for y in range(1, rows):
                for q in range(width):
                    table[y * width + q] = table[y * stride + q]
        for c in range(child, child + children):
            size[c] = 0
        start[x], size[x], most[x] = used[0], rows * width, width - 1
        used[0] += rows * width
        used[1] += (width - 1) * real
    return low, 0, 0
