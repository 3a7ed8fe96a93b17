"""One rank's part in SUB as a list of instructions: planned once, then replayed by a compiled loop.

The trace replays the same list backward, with its orders going the opposite way to the slices.
"""

import numpy as np

from mpi_cache.common.arrays import BinaryNodes, Ints

# A step is these, in this order. AGREE comes now and then, and lets the ranks learn of a failure.
COMPUTE, BARRIER, SEND, RECEIVE, FINISH, AGREE = range(6)
_STEPS_BETWEEN_AGREEING = 128


def schedule(blocks: Ints, first_child: BinaryNodes, rank: int) -> Ints:
    """Rows of (what, the other rank, low, high), for nodes low to high - 1."""
    if blocks.shape[1] == 2:
        return np.array([(COMPUTE, 0, *block) for block in blocks])
    steps = np.arange(len(blocks))
    sends, receives = transfers(blocks, first_child, rank)
    parts = {
        COMPUTE: np.column_stack([steps, steps, blocks[:, rank : rank + 2]]),
        BARRIER: _plain(steps),
        SEND: sends,
        RECEIVE: receives,
        FINISH: _plain(np.unique(sends[:, 0])),
        AGREE: _plain(steps[_STEPS_BETWEEN_AGREEING - 1 :: _STEPS_BETWEEN_AGREEING]),
    }
    rows = np.concatenate(list(parts.values()))
    order = np.argsort(rows[:, 0], kind="stable")
    rows[:, 0] = np.repeat(list(parts), list(map(len, parts.values())))
    return rows[order]


def transfers(blocks: Ints, first_child: BinaryNodes, rank: int) -> tuple[Ints, Ints]:
    """What `rank` sends, and what it receives, as rows of (step, the other rank, low, high).

    Slices change hands where one rank's block overlaps the children of another's next block.
    """
    have, need = blocks[:-1], first_child[blocks[1:]].astype(np.int64)
    return _overlaps(have, need, rank), _overlaps(need, have, rank)


def _overlaps(mine: Ints, theirs: Ints, rank: int) -> Ints:
    low = np.maximum(mine[:, rank, None], theirs[:, :-1])
    high = np.minimum(mine[:, rank + 1, None], theirs[:, 1:])
    high[:, rank] = 0
    found = np.nonzero(low < high)
    return np.column_stack([*found, low[found], high[found]])


def _plain(steps: Ints) -> Ints:
    return np.repeat(steps[:, None], 4, axis=1)
