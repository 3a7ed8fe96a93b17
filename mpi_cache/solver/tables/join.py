"""The min-plus product of two slices of `by_pieces`.

Column q of the product is the upper envelope, over the shares k, of left column k plus right column q - k.
A line that saves no more at the joining node than q - 1 caches do, less that node's price, can go: a cache
on the joining node does at least as well for every D. Few shares pass that test, and convex hulls of the
savings at that node find them without trying the rest.
"""

from typing import NamedTuple

import numpy as np

from mpi_cache.common.arrays import Floats
from mpi_cache.solver.jit import inlined, kernel
from mpi_cache.solver.tables.choices import note_corner, note_share
from mpi_cache.solver.tables.envelope import append, next_in_sum
from mpi_cache.solver.tables.minplus import WIDE, convolve, lower_hull
from mpi_cache.solver.tables.pieces import (
    BARE,
    BOUNDS,
    COLUMNS,
    LOAD,
    ROOM,
    WIDTH,
    Slice,
    bounds,
    saving_at,
    set_bounds,
)
from mpi_cache.solver.tables.store import ARENA_FULL, DONE, LOG_FULL


class Scratch(NamedTuple):
    """By count: minus the savings at the joining node, which makes them costs for `minplus`."""

    left: Floats
    right: Floats
    both: Floats
    share: Floats  # the left's, in `both`
    hulls: Floats


def empty_scratch(budget: int) -> Scratch:
    left, right, both, share = (np.empty(budget + 1) for _ in range(4))
    return Scratch(left, right, both, share, np.empty(2 * budget + 2))


@kernel
def join(
    left: Slice, right: Slice, new: Slice, choices: Floats, limit: float, price: float, scratch: Scratch
) -> tuple[int, int, int]:
    """Return how it went, and the lengths of the new slice and of its choices."""
    a, b = scratch.left[: left.words[WIDTH]], scratch.right[: right.words[WIDTH]]
    width = min(len(a) + len(b) - 1, len(scratch.both))
    end, noted = BOUNDS + 2 * (width + 1), 1 + width
    if end > len(new.lines):
        return ARENA_FULL, 0, 0
    for k in range(len(a)):
        a[k] = -saving_at(left, k, limit)
    for k in range(len(b)):
        b[k] = -saving_at(right, k, limit)
    convolve(a, b, scratch.both[:width], scratch.share, scratch.hulls)
    hull_a, hull_b, margin = a, b, np.inf
    if min(len(a), len(b)) >= WIDE // 4:
        hull_a, hull_b = scratch.hulls[: len(a)], scratch.hulls[len(a) :]
        margin = lower_hull(a, hull_a) + lower_hull(b, hull_b)

    for q in range(width):
        bar = scratch.both[q - 1] + price if q else np.inf
        low = high = best = int(scratch.share[q])
        while low > max(0, q - len(b) + 1) and hull_a[low - 1] + hull_b[q - low + 1] < bar + margin:
            low -= 1
        while high < min(q, len(a) - 1) and hull_a[high + 1] + hull_b[q - high - 1] < bar + margin:
            high += 1
        # The column is drafted beyond its final place, with each line's share beside it.
        draft, size = new.lines[end:], 0
        for turn in range(low - 1, high + 1):
            k = best if turn < low else turn
            if turn < low or (k != best and a[k] + b[q - k] < bar):
                size = _add_share(draft, size, left, k, right, q - k, limit, -bar)
                if size < 0:
                    return ARENA_FULL, 0, 0
        if noted + size + 2 > len(choices):
            return LOG_FULL, 0, 0
        noted = _note_shares(draft, size, choices, q, noted)
        back = end
        for line in range(0, size, 3):
            back = append(new.lines, end, back, draft[line], draft[line + 1])
        set_bounds(new, q, end, back)
        end = back + 2  # room for the joining node's own line

    if end + 2 > len(new.lines):
        return ARENA_FULL, 0, 0
    set_bounds(new, width, end, end)
    new.lines[LOAD], new.lines[BARE] = (
        left.lines[LOAD] + right.lines[LOAD],
        left.lines[BARE] + right.lines[BARE],
    )
    new.words[WIDTH], new.words[COLUMNS], new.words[ROOM] = width, width + 1, 1
    choices[0] = noted
    return DONE, end + 2, noted


@inlined
def _add_share(
    draft: Floats, size: int, left: Slice, k: int, right: Slice, rest: int, limit: float, least: float
) -> int:
    """Raise a draft, three numbers a line, to the sum of two columns. Return its size, or -1 if out of room.

    Past its first line, the sum counts only where it saves more than `least` at `limit`.
    """
    (i, i_end), (j, j_end) = bounds(left, k), bounds(right, rest)
    if size + 2 * (i_end - i + j_end - j) > len(draft):
        return -1
    place = 0
    a, b = left.lines[i] + right.lines[j], left.lines[i + 1] + right.lines[j + 1]
    while True:
        while place < size and draft[place + 1] < b:
            place += 3
        size, place = _insert(draft, size, place, a, b, k, limit)
        if i + 2 == i_end and j + 2 == j_end:
            return size
        i, j = next_in_sum(left.lines, i, i_end, right.lines, j, j_end)
        a, b = left.lines[i] + right.lines[j], left.lines[i + 1] + right.lines[j + 1]
        if a - b * limit <= least:
            return size


@inlined
def _insert(
    draft: Floats, size: int, place: int, a: float, b: float, share: int, limit: float
) -> tuple[int, int]:
    """Put a line before the first that is as steep, if it is ever as good. Return the size and its place.

    Lines that only touch the envelope stay, so that the trace can take the smallest of equal shares.
    """
    low = high = place  # lines low to high - 1 give way
    if place < size and draft[place + 1] == b:
        if a < draft[place] or (a == draft[place] and share > draft[place + 2]):
            return size, place
        high += 3
    elif _is_hidden(draft, place - 3, a, b, place if place < size else -1, limit):
        return size, place
    while high < size and _hides_next(draft, high, size, a, b):
        high += 3
    while low > 0 and _hides_previous(draft, low - 3, a, b, limit):
        low -= 3
    shift = low + 3 - high
    if shift > 0:
        for n in range(size - 1, high - 1, -1):
            draft[n + shift] = draft[n]
    elif shift < 0:
        for n in range(high, size):
            draft[n + shift] = draft[n]
    draft[low], draft[low + 1], draft[low + 2] = a, b, share
    return size + shift, low


@inlined
def _is_below(a0: float, b0: float, a: float, b: float, a1: float, b1: float) -> bool:
    """Whether the middle line of three, by slope, is everywhere below one of the others."""
    return (a1 - a) * (b - b0) > (a - a0) * (b1 - b)


@inlined
def _is_hidden(draft: Floats, before: int, a: float, b: float, after: int, limit: float) -> bool:
    """Whether a line is never the best between its neighbours in the draft; a negative place means none."""
    if before >= 0 and a < draft[before]:
        return True
    if after < 0:
        return False
    if before < 0:
        return draft[after] - a > (draft[after + 1] - b) * limit
    return _is_below(draft[before], draft[before + 1], a, b, draft[after], draft[after + 1])


@inlined
def _hides_next(draft: Floats, line: int, size: int, a: float, b: float) -> bool:
    return draft[line] < a or (
        line + 3 < size and _is_below(a, b, draft[line], draft[line + 1], draft[line + 3], draft[line + 4])
    )


@inlined
def _hides_previous(draft: Floats, line: int, a: float, b: float, limit: float) -> bool:
    if line == 0:
        return a - draft[0] > (b - draft[1]) * limit
    return _is_below(draft[line - 3], draft[line - 2], draft[line], draft[line + 1], a, b)


@inlined
def _note_shares(draft: Floats, size: int, choices: Floats, q: int, noted: int) -> int:
    note_share(choices, q, draft[2])
    for line in range(3, size, 3):
        if draft[line + 2] != draft[line - 1]:
            corner = (draft[line] - draft[line - 3]) / (draft[line + 1] - draft[line - 2])
            noted = note_corner(choices, q, noted, corner, draft[line + 2])
    return noted
