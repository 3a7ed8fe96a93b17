"""Recurrence (6) for deep trees, where a row for every ancestor would cost too much.

Column q of a slice holds what q caches save, as a function of the distance D from the root to the next
cache above: the upper envelope of a few lines. A node without a cache leaves savings as they are, so a
node with one child only adds its own line to each column, in place.

A slice is: how many more lines each column has room for; how many columns it has room for; the front and
back of each column, counted from the slice's start; then the lines. `words` is the heap as integers.
"""

import numpy as np

from mpi_cache.common.arrays import Floats, Ints, Rows
from mpi_cache.solver.jit import kernel
from mpi_cache.solver.tables.envelope import add_sum, append, clip, largest_lead
from mpi_cache.solver.tables.minplus import pays

Shape = tuple[Rows, Rows, Rows, Rows, Floats, Floats, Floats, Floats, Floats]

_HEADER = 2
_SPARE_COLUMNS = 2
_SPARE_LINES = 4


@kernel
def sum_subtrees(above: Rows, distance: Floats, load: Floats, bare: Floats) -> None:
    """Turn `load` into each subtree's demand; `bare` gets its cost with a cache at its top and no other."""
    for x in range(len(above) - 1, -1, -1):
        y = above[x]
        if y >= 0:
            load[y] += load[x]
            bare[y] += bare[x] + load[x] * (distance[x] - distance[y])


@kernel
def _values(heap: Floats, words: Ints, at: int, width: int, limit: float, out: Floats) -> None:
    """Clip every column to `limit`, and read its value there."""
    for q in range(width):
        column = at + _HEADER + 2 * q
        front = clip(heap, at + words[column], at + words[column + 1], limit)
        words[column] = front - at
        out[q] = heap[front] - heap[front + 1] * limit


@kernel
def _merge(
    heap: Floats, words: Ints, left: int, right: int, a: Floats, b: Floats, at: int, width: int, limit: float
) -> int:
    """Join two slices, whose values at `limit` are a and b. Return the new slice's end, or -1 if full.

    A line of column q that is worth no more at `limit` than column q - 1 can go: moving one cache up to
    the joining node does at least as well for every D. Few ways to share q caches pass that test.
    """
    back = at + _HEADER + 2 * width
    if back > len(heap):
        return -1
    words[at], words[at + 1] = 0, width
    worth = -np.inf
    for q in range(width):
        front, first, last = back, max(0, q - len(b) + 1), min(q, len(a) - 1)
        best = -np.inf
        for k in range(first, last + 1):
            value = a[k] + b[q - k]
            best = max(best, value)
            # The last share also stands in when none passes, since a column cannot be empty.
            if value > worth or (k == last and back == front):
                share = k if value > worth else _best_share(a, b, q, first, last)
                i, j = left + _HEADER + 2 * share, right + _HEADER + 2 * (q - share)
                if 2 * back - front + words[i + 1] - words[i] + words[j + 1] - words[j] > len(heap):
                    return -1
                ends = left + words[i], left + words[i + 1], right + words[j], right + words[j + 1]
                back = add_sum(heap, front, back, ends[0], ends[1], ends[2], ends[3], limit, worth)
        words[at + _HEADER + 2 * q], words[at + _HEADER + 2 * q + 1] = front - at, back - at
        worth = best
    return back


@kernel
def _best_share(a: Floats, b: Floats, q: int, first: int, last: int) -> int:
    best = first
    for k in range(first + 1, last + 1):
        if a[k] + b[q - k] > a[best] + b[q - best]:
            best = k
    return best


@kernel
def _spread(heap: Floats, words: Ints, old: int, width: int, at: int) -> int:
    """Copy a slice with room to grow. Return the copy's end, or -1 if the heap is full.

    Room in proportion to the mean column keeps copying at O(1) for each line added.
    """
    numbers = 0
    for q in range(width):
        numbers += words[old + _HEADER + 2 * q + 1] - words[old + _HEADER + 2 * q]
    room, columns = numbers // (2 * width) + _SPARE_LINES, width + _SPARE_COLUMNS
    end = at + _HEADER + 2 * columns
    if end + numbers + 2 * room * columns > len(heap):
        return -1
    words[at], words[at + 1] = room, columns
    for q in range(columns):
        words[at + _HEADER + 2 * q] = end - at
        if q < width:
            for k in range(old + words[old + _HEADER + 2 * q], old + words[old + _HEADER + 2 * q + 1]):
                heap[end] = heap[k]
                end += 1
        words[at + _HEADER + 2 * q + 1] = end - at
        end += 2 * room
    return end


@kernel
def _offer_site(
    heap: Floats,
    words: Ints,
    at: int,
    width: int,
    saved: Floats,
    limit: float,
    load: float,
    grow: bool,
    floor: float,
) -> int:
    """Add to each column the option of a cache here, given what caches below it save. Return the width."""
    words[at] -= 1
    for q in range(1, width):
        column = at + _HEADER + 2 * q
        back = append(heap, at + words[column], at + words[column + 1], saved[q - 1] + load * limit, load)
        words[column + 1] = back - at
    # A new column has this line alone, and as the steepest it leads most at D = 0.
    column, a = at + _HEADER + 2 * width, saved[width - 1] + load * limit
    if not grow or not pays(a - heap[at + words[column - 1] - 2], floor):
        return width
    front = at + words[column]
    words[column + 1] = append(heap, front, front, a, load) - at
    return width + 1


@kernel
def _prune(heap: Floats, words: Ints, at: int, width: int, limit: float, floor: float) -> int:
    while width > 1:
        i = at + _HEADER + 2 * (width - 1)
        ends = at + words[i], at + words[i + 1], at + words[i - 2], at + words[i - 1]
        if pays(largest_lead(heap, ends[0], ends[1], ends[2], ends[3], limit), floor):
            break
        width -= 1
    return width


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
    first_child, site, above, tree, distance, load, floor, bare, values = shape
    words = heap.view(np.int64)
    for x in range(high - 1, low - 1, -1):
        child, children, limit = first_child[x], first_child[x + 1] - first_child[x], distance[x]
        top = used[0]
        width = 1
        for c in range(child, child + children):
            width = min(width + most[c], budget + 1)
        if used[1] + width > len(kept):
            return x + 1, 0, width
        if children == 1:
            at, end = start[child], start[child] + size[child]
        elif children == 2:
            a, b = values[: most[child] + 1], values[budget + 1 :][: most[child + 1] + 1]
            _values(heap, words, start[child], len(a), limit, a)
            _values(heap, words, start[child + 1], len(b), limit, b)
            at = top
            top = end = _merge(heap, words, start[child], start[child + 1], a, b, at, width, limit)
        elif top + _HEADER + 4 <= len(heap):
            at, end = top, top + _HEADER + 4
            words[at], words[at + 1], words[at + 2], words[at + 3] = 0, 1, _HEADER + 2, _HEADER + 4
            heap[end - 2], heap[end - 1] = 0.0, 0.0
            top = end
        else:
            at = top = end = -1
        is_site = site[x] >= 0 and above[x] >= 0
        if top >= 0 and is_site and (words[at] == 0 or words[at + 1] == width):
            at, end = top, _spread(heap, words, at, width, top)
            top = end
        if top < 0:
            return x + 1, len(heap) - used[0] + 1, 0
        if site[x] >= 0:
            saved = kept[used[1] :][:width]
            _values(heap, words, at, width, limit, saved)
            if is_site:
                width = _offer_site(
                    heap, words, at, width, saved, limit, load[x], width <= budget, floor[tree[x]]
                )
                if children == 2:
                    width = _prune(heap, words, at, width, limit, floor[tree[x]])
            else:
                width, end = width + 1, at
            for q in range(width - 1):
                saved[q] = bare[x] - saved[q]
            used[1] += width - 1
        for c in range(child, child + children):
            size[c] = 0
        start[x], size[x], most[x], used[0] = at, end - at, width - 1, top
    return low, 0, 0
