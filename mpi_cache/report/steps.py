"""The budgets that the page's control steps through."""

import itertools
from typing import NamedTuple

import numpy as np

from mpi_cache.common.arrays import Rows
from mpi_cache.store.layout import Run

# On a uniform chain every cache moves at every budget, so the steps alone do not bound the page.
_MOST_STEPS, _MOST_MOVES, _MOST_EXTRA_SITES = 300, 30_000, 2_000


class Step(NamedTuple):
    budget: int
    cost: float
    caches: Rows


def last_step(run: Run) -> Step:
    return Step(len(run.curve.cost) - 1, run.solution.cost, run.solution.caches)


def budget_steps(run: Run) -> list[Step]:
    """Every budget whose placement is stored, or as many as keep the page small. The optimum is last."""
    table, last = run.curve.caches, last_step(run)
    if table is None or not last.budget:
        return [last]
    count = _MOST_STEPS
    while True:
        steps = [
            Step(q, float(run.curve.cost[q]), table[q][table[q] >= 0]) for q in _spread(last.budget, count)
        ]
        steps.append(last)
        moves = sum(len(np.setxor1d(a.caches, b.caches)) for a, b in itertools.pairwise(steps))
        extra = len(np.unique(np.concatenate([step.caches for step in steps]))) - len(last.caches)
        if count == 1 or (moves <= _MOST_MOVES and extra <= _MOST_EXTRA_SITES):
            return steps
        count = max(1, len(steps) * 2 // 3 - 1)


def _spread(top: int, count: int) -> list[int]:
    """Up to `count` budgets below `top`, closer together where each cache matters more.

    >>> _spread(4, 10), _spread(100, 5)
    ([0, 1, 2, 3], [0, 4, 16, 36, 64])
    """
    if top <= count:
        return list(range(top))
    return sorted({top * k * k // count**2 for k in range(count)})
