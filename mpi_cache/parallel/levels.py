"""SUB across the ranks: compute a level, meet at a barrier, exchange the slices that changed hands."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mpi_cache.common import memory
from mpi_cache.common.arrays import Ints
from mpi_cache.common.monitor import Monitor
from mpi_cache.parallel.ownership import Transfer, owners, transfers
from mpi_cache.parallel.team import AtRoot, Team
from mpi_cache.solver.presolve.biny import BinaryForest
from mpi_cache.solver.tables.sub import Kept, Tables, is_deep, join_kept

_STEPS_BETWEEN_CHECKS = 64
_NOTHING = np.empty(0)


class Trees(NamedTuple):
    """What rank 0 broadcasts."""

    forest: BinaryForest
    blocks: Ints  # see `ownership.assign`
    budget: int


class Load(NamedTuple):
    """Each rank's part in the table phase."""

    nodes_owned: Ints
    bytes_sent: Ints
    table_bytes: Ints
    barriers: int


def fill_tables(team: Team, trees: Trees, monitor: Monitor) -> Tables:
    """All trees advance together, deepest level first. A rank holds its own slices of two levels.

    A rank that fails keeps the rhythm, sending empty buffers, until the ranks next agree on failures.
    """
    forest, blocks, rank = trees.forest, trees.blocks, team.rank
    tables = team.together(Tables, forest, trees.budget, is_deep(forest), memory.Guard(team.on_this_machine))
    sends, receives = map(
        _by_step, transfers(blocks, forest.first_child, rank) if team.size > 1 else ([], [])
    )
    nodes, failure, working = len(forest.site), None, True
    for step, (level, low, high) in enumerate(blocks[:, [0, rank, rank + 1]].tolist()):
        outgoing = []
        try:
            if working:
                monitor.poll(min(1 - high / nodes, 0.99))  # the few top nodes can take long
                tables.compute(low, high)
                outgoing = [tables.release(send.low, send.high) for send in sends[step]]
        except Exception as error:
            failure, working = error, False

        team.barrier()

        for k, send in enumerate(sends[step]):
            team.send(outgoing[k] if working else _NOTHING, send.rank)
        for expected in receives[step]:
            buffer = team.receive(expected.rank)
            try:
                if working := working and len(buffer) > 0:
                    tables.adopt(expected.low, expected.high, buffer, level)
            except Exception as error:
                failure, working = error, False
        team.finish_sending()
        if (step + 1) % _STEPS_BETWEEN_CHECKS == 0:
            team.agree(failure)
    team.agree(failure)
    return tables


def gather_kept(team: Team, trees: Trees, tables: Tables) -> AtRoot[tuple[Kept, Load]]:
    """Bring G to rank 0, which traces the placement from it."""
    owner = owners(trees.blocks) if team.size > 1 else np.zeros(len(tables.most), np.int32)
    held = team.gather((tables.most[owner == team.rank], tables.sent, tables.bytes_held))
    if team.size > 1:
        team.on_root(memory.Guard(), 8 * sum(int(most.sum()) for most, _, _ in held[1:]))
    chunks = [chunk for chunks in team.gather(tables.take_kept()) for chunk in chunks]

    def join() -> tuple[Kept, Load]:
        parts, sent, table_bytes = zip(*held, strict=True)
        tables.most[np.argsort(owner, kind="stable")] = np.concatenate(parts)
        barriers = len(trees.blocks) * (team.size > 1)
        load = Load(np.array(list(map(len, parts))), np.array(sent), np.array(table_bytes), barriers)
        return join_kept(trees.forest, owner, tables.most, chunks), load

    return team.on_root(join)


def _by_step(planned: list[Transfer]) -> dict[int, list[Transfer]]:
    steps = defaultdict(list)
    for transfer in planned:
        steps[transfer.step].append(transfer)
    return steps
