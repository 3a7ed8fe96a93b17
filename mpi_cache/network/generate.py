"""Synthetic networks."""

import math
from dataclasses import dataclass

import numpy as np

from mpi_cache.common import jit, memory
from mpi_cache.common.arrays import AnyArray, Floats, Rows
from mpi_cache.common.errors import InputError
from mpi_cache.network.draws import stream
from mpi_cache.network.settings import Generate

# The network and its routes together, which the smallest solve holds at once. Rounded down.
_BYTES_A_NODE = {"grid": 160, "chain": 112, "binary-tree": 112, "scale-free": 144, "geometric": 168}


@dataclass
class Shape:
    """Links between the nodes 0 to `nodes` - 1. Each points toward the lower id."""

    nodes: int
    tail: Rows
    head: Rows
    x: Floats | None = None
    y: Floats | None = None
    roots: Rows | None = None


def generate(spec: Generate, seed: int) -> Shape:
    sizes = (spec.nodes,) if isinstance(spec.nodes, int) else tuple(spec.nodes)
    if not sizes or min(sizes) < 1 or max(sizes) < 2:
        raise InputError(
            "network.generate.nodes: a network needs at least 2 linked nodes.", key="network.generate.nodes"
        )
    if len(sizes) > 1 and spec.model != "binary-tree":
        raise InputError(
            f"network.generate.nodes: a {spec.model} has one size; only binary-tree takes a list.",
            key="network.generate.nodes",
        )
    nodes = sum(sizes)
    _check_room(nodes, spec.model)
    match spec.model:
        case "grid":
            return _grid(nodes)
        case "chain":
            return Shape(nodes, np.arange(1, nodes, dtype=np.int32), np.arange(nodes - 1, dtype=np.int32))
        case "binary-tree":
            return _forest(sizes)
        case "scale-free":
            return _scale_free(nodes, seed)
        case "geometric":
            return _geometric(nodes, seed)


def _grid(nodes: int) -> Shape:
    """Row by row; the last row may be short."""
    width = math.isqrt(nodes - 1) + 1
    node = np.arange(nodes, dtype=np.int32)
    y, x = np.divmod(node, np.int32(width))
    right, below = node[x > 0], node[width:]
    tail, head = np.concatenate([right, below]), np.concatenate([right - 1, below - width])
    return Shape(nodes, tail, head, x.astype(np.float64), y.astype(np.float64))


def _forest(sizes: tuple[int, ...]) -> Shape:
    """Complete binary trees, one after another, each numbered level by level."""
    roots = np.cumsum((0, *sizes[:-1])).astype(np.int32)
    root = np.repeat(roots, sizes)
    node = np.arange(len(root), dtype=np.int32)
    below = node != root
    return Shape(len(root), node[below], (root + (node - root - 1) // 2)[below], roots=roots)


def _scale_free(nodes: int, seed: int) -> Shape:
    """Preferential attachment: each new node links to the ends of two random earlier links."""
    jit.expect(4 * nodes)
    tail = np.arange(1, nodes, dtype=np.int32).repeat(2)
    ends_before = np.arange(0, 4 * nodes - 4, 4, dtype=np.uint32).repeat(2)
    ends_before[:2] = 1
    end = stream(seed, "shape").integers(0, ends_before, dtype=np.uint32)
    head = np.empty_like(tail)
    links = _attach(end, tail, head)
    return Shape(nodes, tail[:links], head[:links])


@jit.kernel
def _attach(end: AnyArray, tail: Rows, head: Rows) -> int:
    """Ends 2k and 2k + 1 are link k's tail and head. Return the links left once twins are merged."""
    head[0] = head[1] = 0
    for k in range(2, len(tail)):
        head[k] = head[end[k] >> 1] if end[k] & 1 else (end[k] >> 2) + 1
    links = 1
    for k in range(2, len(tail)):
        if tail[k] != tail[links - 1] or head[k] != head[links - 1]:
            tail[links], head[links] = tail[k], head[k]
            links += 1
    return links


def _geometric(nodes: int, seed: int) -> Shape:
    """Random points in a square, linked when less than 1 apart, and along strips to keep them connected.

    The strips are 1 high and lie end to end on one sorted axis, so a node's possible neighbours are a
    run in its own strip and a run in the strip before.
    """
    random = stream(seed, "shape")
    strips = max(round(math.sqrt(nodes)), 1)
    width = nodes / strips
    along = np.sort(random.random(nodes)) * nodes
    strip = np.minimum(along // width, strips - 1)
    x, y = along - strip * width, strip + random.random(nodes)
    node = np.arange(nodes, dtype=np.int32)
    tails, heads = [], []
    near_start = np.searchsorted(along, along - 1)
    for gap, start, stop in (
        (0, near_start, node - 1),
        (1, np.searchsorted(along, along - width - 1), np.searchsorted(along, along - width + 1)),
    ):
        count = np.maximum(stop - start, 0)
        tail = np.repeat(node, count)
        head = (np.arange(len(tail)) - np.repeat(np.cumsum(count) - count - start, count)).astype(np.int32)
        near = (np.hypot(x[tail] - x[head], y[tail] - y[head]) < 1) & (strip[tail] - strip[head] == gap)
        tails.append(tail[near])
        heads.append(head[near])
    # Each node links to the one before it; the first of a strip, to the first of the strip before.
    previous = node - 1
    firsts = np.flatnonzero(np.diff(strip, prepend=-1)).astype(np.int32)
    previous[firsts[1:]] = firsts[:-1]
    fresh = heads[1] != previous[tails[1]]
    tail = np.concatenate([node[1:], tails[0], tails[1][fresh]])
    return Shape(nodes, tail, np.concatenate([previous[1:], heads[0], heads[1][fresh]]), x, y)


def _check_room(nodes: int, model: str) -> None:
    if nodes > 2**30:
        raise InputError(
            f"network.generate.nodes: {nodes:,} nodes are more than the limit of {2**30:,}.",
            key="network.generate.nodes",
        )
    needed = nodes * _BYTES_A_NODE[model]
    if needed > 2**26 and needed > (room := memory.available().size):
        raise InputError(
            f"network.generate.nodes: {nodes:,} nodes need at least {needed / 2**30:,.1f} GiB of memory, "
            f"and this job has {room / 2**30:,.1f} GiB. Ask for fewer nodes or more memory.",
            key="network.generate.nodes",
        )
