"""SUB (section 3.3 of the paper): one rank's share of the tables, and the memory that holds it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mpi_cache.common.arrays import Floats, Ints, Rows
from mpi_cache.solver.jit import kernel
from mpi_cache.solver.presolve.biny import DUMMY, BinaryForest
from mpi_cache.solver.tables import by_pieces, by_rows

DEEP = 48  # from this many levels on, pieces beat rows
_SMALL_HEAP = 1 << 18
_LARGEST_CHUNK = 1 << 22


class Kept(NamedTuple):
    """What the trace needs: G[x][q], the least cost below x with a cache on x and q more under it.

    G[x] is values[start[x]:][:most[x]]. At a root it is the tree's cost curve; a dummy has none.
    """

    values: Floats
    start: Ints
    most: Rows  # the last column of F[x]

    def at(self, x: int) -> Floats:
        return self.values[self.start[x] :][: self.most[x]]


def is_deep(forest: BinaryForest) -> bool:
    return len(forest.levels) > DEEP


class Tables:
    """The live F slices of one rank, and the G rows that it has computed.

    Slice x is heap[start[x]:][:size[x]], and is freed (size 0) once its parent is done or it is sent away.
    `used` says how much of the heap and of the current chunk of G is taken. A kernel stops when either is
    full, and returns where to go on and how much of each it wants. `reserve` is told of every growth first.
    """

    def __init__(self, forest: BinaryForest, budget: int, deep: bool, reserve: Callable[[int], None]) -> None:
        n = len(forest.site)
        self._first_child, self._budget, self._reserve = forest.first_child, budget, reserve
        self._fill: Callable[..., tuple[int, int, int]] = by_pieces.fill if deep else by_rows.fill
        self._shape = _pieces_shape(forest, budget) if deep else _rows_shape(forest)
        self._heap = np.empty(min(_SMALL_HEAP, 64 * n))
        self._start, self.size, self.most = (
            np.empty(n, np.int64),
            np.zeros(n, np.int64),
            np.zeros(n, np.int32),
        )
        self._chunks: list[Floats] = []
        self._chunk = np.empty(min(_SMALL_HEAP, 8 * n))
        self._used = np.zeros(2, np.int64)
        self.sent = 0

    def compute(self, low: int, high: int) -> None:
        """Compute nodes low to high - 1. Their children lie among them, or are here already."""
        while high > low:
            state = self._heap, self._start, self.size, self.most, self._chunk, self._used
            high, heap_wanted, chunk_wanted = self._fill(self._shape, self._budget, low, high, *state)
            if self._used[1] + chunk_wanted > len(self._chunk):
                self._next_chunk(chunk_wanted)
            if heap_wanted:
                self._make_room(heap_wanted, high)

    def release(self, low: int, high: int) -> Floats:
        """Give up the slices of nodes low to high - 1, as one buffer for `adopt`."""
        buffer = np.empty(_packed_length(self.size, low, high))
        _pack(self._heap, self._start, self.size, self.most, low, high, buffer)
        self.sent += buffer.nbytes
        return buffer

    def adopt(self, low: int, high: int, buffer: Floats, level: int) -> None:
        """Take in released slices. `level` is the first node of their level."""
        while not _unpack(self._heap, self._start, self.size, self.most, low, high, buffer, self._used):
            self._make_room(len(buffer), level)

    @property
    def bytes_held(self) -> int:
        """The heap and the G rows. Neither shrinks, so at the end this is the peak."""
        return self._heap.nbytes + sum(chunk.nbytes for chunk in self._chunks) + 8 * int(self._used[1])

    def take_kept(self) -> list[Floats]:
        """Hand over G for the nodes computed here, from the last node to the first."""
        chunks, self._chunks = [*self._chunks, self._chunk[: self._used[1]]], []
        self._heap = self._chunk = np.empty(0)
        return chunks

    def _next_chunk(self, wanted: int) -> None:
        length = max(wanted, min(2 * len(self._chunk), _LARGEST_CHUNK))
        self._reserve(8 * length)
        self._chunks.append(self._chunk[: self._used[1]])
        self._chunk, self._used[1] = np.empty(length), 0

    def _make_room(self, wanted: int, first: int) -> None:
        """Close the gaps between the live slices, which all lie from `first` to its children."""
        live = first + np.flatnonzero(self.size[first : self._first_child[first]])
        needed = int(self.size[live].sum()) + wanted
        heap = self._heap
        if 3 * needed > 2 * len(heap):
            self._reserve(16 * needed)
            heap = np.empty(2 * needed)
        self._used[0] = _slide(self._heap, heap, live[np.argsort(self._start[live])], self._start, self.size)
        self._heap = heap


def join_kept(forest: BinaryForest, owner: Rows, most: Rows, chunks: list[Floats]) -> Kept:
    """Index the ranks' G rows, given in rank order. Empties `chunks` as it goes, to hold them only once."""
    values = np.empty(sum(map(len, chunks)))
    end = len(values)
    while chunks:
        chunk = chunks.pop()
        values[end - len(chunk) : end] = chunk
        end -= len(chunk)
    start = np.empty(len(most), np.int64)
    _index(
        owner,
        np.where(forest.site == DUMMY, np.int32(0), most),
        np.zeros(int(owner.max()) + 1, np.int64),
        start,
    )
    return Kept(values, start, most)


def _rows_shape(forest: BinaryForest) -> tuple[Any, ...]:
    row_count = np.empty(len(forest.site), np.int32)
    by_rows.count_rows(forest.above, row_count)
    return *forest[:7], row_count


def _pieces_shape(forest: BinaryForest, budget: int) -> tuple[Any, ...]:
    load, bare = forest.demand.copy(), np.zeros(len(forest.site))
    by_pieces.sum_subtrees(forest.above, forest.distance, load, bare)
    return *forest[:5], load, forest.floor, bare, np.empty(2 * budget + 2)


@kernel
def _copy(source: Floats, target: Floats, count: int) -> None:
    for k in range(count):
        target[k] = source[k]


@kernel
def _slide(old: Floats, new: Floats, nodes: Ints, start: Ints, size: Ints) -> int:
    top = 0
    for x in nodes:
        _copy(old[start[x] :], new[top:], size[x])
        start[x] = top
        top += size[x]
    return top


@kernel
def _packed_length(size: Ints, low: int, high: int) -> int:
    length = 0
    for x in range(low, high):
        length += 2 + size[x]
    return length


@kernel
def _pack(heap: Floats, start: Ints, size: Ints, most: Rows, low: int, high: int, buffer: Floats) -> None:
    at = 0
    for x in range(low, high):
        buffer[at], buffer[at + 1] = size[x], most[x]
        _copy(heap[start[x] :], buffer[at + 2 :], size[x])
        at += 2 + size[x]
        size[x] = 0


@kernel
def _unpack(
    heap: Floats, start: Ints, size: Ints, most: Rows, low: int, high: int, buffer: Floats, used: Ints
) -> bool:
    if used[0] + len(buffer) > len(heap):
        return False
    _copy(buffer, heap[used[0] :], len(buffer))
    for x in range(low, high):
        start[x], size[x], most[x] = used[0] + 2, int(heap[used[0]]), int(heap[used[0] + 1])
        used[0] += 2 + size[x]
    return True


@kernel
def _index(owner: Rows, length: Rows, end: Ints, start: Ints) -> None:
    for x in range(len(owner)):
        end[owner[x]] += length[x]
    for rank in range(1, len(end)):
        end[rank] += end[rank - 1]
    for x in range(len(owner)):
        end[owner[x]] -= length[x]
        start[x] = end[owner[x]]
