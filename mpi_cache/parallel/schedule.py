"""One rank's part in SUB as a list of instructions: planned once, then replayed by a compiled loop.

The trace replays such a list backward, with its orders going the opposite way to the slices.
"""

import numpy as np

from mpi_cache.common.arrays import BinaryNodes, Ints
from mpi_cache.parallel.ownership import Ownership

# A step is these, in this order. AGREE comes now and then, and lets the ranks learn of a failure.
# A rank that waits at the BARRIER starts on nodes of the next step. CATCH_UP has those that it passed over.
CATCH_UP, COMPUTE, ARRIVE, BARRIER, SEND, RECEIVE, FINISH, AGREE = range(8)
# Before it, ranks that share a wide node's columns use these too. LEND sends slices, and keeps them.
LEND, PART = AGREE + 1, AGREE + 2
_STEPS_BETWEEN_AGREEING = 32
_MANY = 32  # nodes. Among fewer, one may take so long that starting it early would hold up the exchange


def schedule(owners: Ownership, first_child: BinaryNodes, rank: int) -> Ints:
    """Rows of (what, the other rank, low, high), for nodes low to high - 1; or (PART, node, part, parts)."""
    blocks = owners.blocks
    if blocks.shape[1] == 2:
        return np.array([[COMPUTE, 0, 0, len(first_child) - 1]])
    steps = np.arange(len(blocks))
    sends, receives = transfers(blocks, first_child, rank)
    low, high = _ready(owners, first_child, rank)
    passed = np.flatnonzero(high < blocks[:, rank + 1])
    sections = [
        _sharing(owners.helpers, first_child, rank),
        _rows(steps, CATCH_UP, np.column_stack([steps, high, blocks[:, rank + 1]]))[passed],
        _rows(steps, COMPUTE, blocks[:, [0, rank, rank + 1]]),
        _rows(steps, ARRIVE),
        _rows(steps, BARRIER, np.column_stack([steps, np.append(low[1:], 0), np.append(high[1:], 0)])),
        _rows(sends[:, 0], SEND, sends[:, 1:]),
        _rows(receives[:, 0], RECEIVE, receives[:, 1:]),
        _rows(np.flatnonzero(np.bincount(sends[:, 0])), FINISH),
        _rows(steps[_STEPS_BETWEEN_AGREEING - 1 :: _STEPS_BETWEEN_AGREEING], AGREE),
    ]
    rows = np.concatenate(sections)
    return rows[np.argsort(rows[:, 0], kind="stable"), 1:]


def transfers(blocks: Ints, first_child: BinaryNodes, rank: int) -> tuple[Ints, Ints]:
    """What `rank` sends, and what it receives, as rows of (step, the other rank, low, high).

    Slices change hands where one rank's block overlaps the children of another's next block.
    """
    have, need = blocks[:-1], first_child[blocks[1:]].astype(np.int64)
    return _overlaps(have, need, rank), _overlaps(need, have, rank)


def _ready(owners: Ownership, first_child: BinaryNodes, rank: int) -> tuple[Ints, Ints]:
    """For each step: the range of this rank's nodes whose children it computed itself."""
    start, end = owners.blocks[:, rank : rank + 2].T.astype(first_child.dtype)
    low, high = end.copy(), end.copy()
    low[1:] = np.maximum(first_child.searchsorted(start[:-1]), start[1:])
    high[1:] = np.minimum(first_child.searchsorted(end[:-1], "right") - 1, end[1:])
    useful = high - low >= _MANY
    useful[owners.helpers[:, 0]] = False  # a wide node must wait for its parts
    return np.where(useful, low, end), np.where(useful, high, end)


def _overlaps(mine: Ints, theirs: Ints, rank: int) -> Ints:
    low = np.maximum(mine[:, rank, None], theirs[:, :-1])
    high = np.minimum(mine[:, rank + 1, None], theirs[:, 1:])
    high[:, rank] = 0
    found = np.nonzero(low < high)
    return np.column_stack([*found, low[found], high[found]])


def _sharing(helpers: Ints, first_child: BinaryNodes, rank: int) -> Ints:
    rows, part_0 = [], len(first_child) - 1  # see `store.part_node`
    for step, x, owner, helper, part, parts in helpers[(helpers[:, 2:4] == rank).any(axis=1)].tolist():
        children = int(first_child[x]), int(first_child[x]) + 2
        its_part = part_0 + part, part_0 + part + 1
        if rank == helper:
            todo = [
                (RECEIVE, owner, *children),
                (PART, x, part, parts),
                (SEND, owner, *its_part),
                (FINISH, 0, 0, 0),
            ]
            rows += [(step, 0, *each) for each in todo]
        else:
            rows += [(step, 0, LEND, helper, *children), (step, 2, RECEIVE, helper, *its_part)]
            rows += [(step, 1, FINISH, 0, 0, 0), (step, 1, PART, x, 0, parts)] * (part == 1)
    rows.sort(key=lambda row: row[:2])
    return np.delete(np.array(rows, np.int64).reshape(-1, 6), 1, axis=1)


def _rows(steps: Ints, what: int, arguments: Ints | int = 0) -> Ints:
    rows = np.empty((len(steps), 5), np.int64)
    rows[:, 0], rows[:, 1], rows[:, 2:] = steps, what, arguments
    return rows
