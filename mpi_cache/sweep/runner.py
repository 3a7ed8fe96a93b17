"""Spread the unfinished solves over the ranks. Each draws from a shared count, so none dispatches."""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mpi_cache.common.arrays import Ints
from mpi_cache.common.errors import InputError, RunError, Stopped
from mpi_cache.common.monitor import Monitor
from mpi_cache.parallel.team import Team
from mpi_cache.sweep.cases import Plan
from mpi_cache.sweep.parts import OK, Journal, Outcome, Saved, parts_folder
from mpi_cache.sweep.solving import Solver

_BATCH_SECONDS, _LARGEST_BATCH = 0.02, 16
_SCANNED_AT_ONCE = 1024


@dataclass
class Tally:
    solved: int = 0
    failed: int = 0
    stopped: bool = False
    first_error: str = ""
    begun: int = 0  # solves, on all ranks together


def unfinished(plan: Plan, numbers: Ints, saved: Saved, team: Team) -> Ints:
    """The solves that have a case missing or failed. The ranks share the hashing."""
    if not len(saved):
        return numbers
    mine = np.array_split(numbers, team.size)[team.rank]
    left = [mine[:0]]
    for at in range(0, len(mine), _SCANNED_AT_ONCE):
        batch = mine[at : at + _SCANNED_AT_ONCE]
        status, _ = saved.find([case for number in batch.tolist() for case in plan.solve(number).cases])
        left.append(batch[(status.reshape(len(batch), -1) != OK).any(axis=1)])
    return np.concatenate(team.broadcast(team.gather(np.concatenate(left))))


def check_groups(plan: Plan, ranks: int) -> None:
    if ranks > (size := plan.settings.solver.ranks_per_case) and ranks % size:
        raise InputError(
            f"{ranks} ranks do not form groups of solver.ranks_per_case = {size}. Use a multiple of it."
        )


def run_solves(
    plan: Plan, numbers: Ints, saved: Saved, team: Team, monitor: Monitor, tally: Tally
) -> list[Tally]:
    """Do these solves, saving each case that is not saved yet. Every rank gets every rank's tally."""
    size = min(plan.settings.solver.ranks_per_case, team.size)
    group, failure = team.split(size), None
    monitor.on_poll = team.keep_moving if team.rank == 0 else None
    with team.tickets() as take:
        turns = _turns(take, len(numbers), team.rank // size, team.size // size)
        try:
            with Journal(parts_folder(plan.output)) as journal:
                _work(
                    plan,
                    (numbers[turn] for turn in _counted(turns, tally)),
                    saved,
                    group,
                    monitor,
                    journal,
                    tally,
                )
        except RunError as error:
            tally.stopped, failure = True, None if isinstance(error, Stopped) else error
            if take:
                take(len(numbers))  # a signal may reach only some ranks: leave the others nothing to start
    team.agree(failure)
    return team.broadcast(team.gather(tally))


def _work(
    plan: Plan,
    numbers: Iterator[np.int64],
    saved: Saved,
    group: Team,
    monitor: Monitor,
    journal: Journal,
    tally: Tally,
) -> None:
    solver = Solver(plan, group, monitor)

    def record(cases: list[bytes], outcomes: list[Outcome]) -> None:
        for case, outcome in zip(cases, outcomes, strict=True):
            journal.add(case, outcome)
            tally.solved += not outcome.error
            tally.failed += bool(outcome.error)
            tally.first_error = tally.first_error or outcome.error

    while (number := group.broadcast(None if group.rank else next(numbers, None))) is not None:
        group.together(monitor.poll)
        settings, budgets, cases = plan.solve(int(number))
        if len(saved):
            wanted = (saved.find(cases)[0] != OK).tolist()
            budgets, cases = (
                list(itertools.compress(budgets, wanted)),
                list(itertools.compress(cases, wanted)),
            )
        group.on_root(record, cases, solver.outcomes(settings, budgets))


def _counted(turns: Iterator[int], tally: Tally) -> Iterator[int]:
    for tally.begun in turns:
        yield tally.begun


def _turns(take: Callable[[int], int] | None, total: int, group: int, groups: int) -> Iterator[int]:
    """Quick solves are taken a few at a time, to spare rank 0; slow ones, and the last ones, singly."""
    if take is None:
        yield from range(group, total, groups)
        return
    count = 1
    while (first := take(count)) < total:
        began = time.perf_counter()
        yield from range(first, min(first + count, total))
        affordable = int(count * _BATCH_SECONDS / (time.perf_counter() - began))
        count = max(1, min(affordable, _LARGEST_BATCH, (total - first) // (16 * groups)))
