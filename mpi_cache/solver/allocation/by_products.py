"""Allocation by `convolve`: the min-plus product of the trees' cost curves gives every budget's optimum."""

import numpy as np

from mpi_cache.common.arrays import Floats, Ints, Rows
from mpi_cache.solver.jit import kernel
from mpi_cache.solver.presolve.fold import Reduced
from mpi_cache.solver.tables.minplus import best_share, convolve
from mpi_cache.solver.tables.sub import Kept


class Curves:
    """The trees' curves, joined in pairs: first into one for each server, then into one for all.

    Curve k is tree k's while k is below the number of trees, and after that the product of two earlier
    ones. A curve ends where no further cache saves anything. Joining in pairs keeps the total size near
    the trees' own, however many servers there are.
    """

    def __init__(self, kept: Kept, reduced: Reduced, server: Rows, budget: int) -> None:
        self.trees = trees = len(server)
        self.whole = 2 * trees - 2
        self.of_server = np.empty(int(server[-1]) + 1, np.int32)
        self._halves = np.empty((2 * trees, 2), np.int32)
        length = np.empty(2 * trees - 1, np.int64)
        length[:trees] = np.minimum(kept.most[:trees], reduced.useful + 1)
        _pair_up(server, budget, self._halves, length, self.of_server, np.empty(2 * trees, np.int32))
        self._start = np.zeros(2 * trees, np.int64)
        length.cumsum(out=self._start[1:])
        self._values = np.empty(self._start[-1])
        _multiply(kept.values, kept.start, reduced.fixed_cost, self._halves, self._start, self._values)

    def __getitem__(self, k: int) -> Floats:
        return self._values[self._start[k] : self._start[k + 1]]

    def server_curves(self, budget: int) -> Floats:
        """Each server's least cost with at most 0..budget caches."""
        columns = np.minimum(np.arange(budget + 1), self.useful()[:, None])
        return self._values[self._start[self.of_server][:, None] + columns]

    def useful(self) -> Ints:
        """How many caches each server's curve reaches."""
        return self._start[self.of_server + 1] - self._start[self.of_server] - 1

    def share(self, curves: Rows, budgets: Rows, together: bool = False) -> Rows:
        """For each curve and budget, a row of every tree's optimal count; `together`, all in one row."""
        counts = np.zeros((1 if together else len(curves), self.trees), np.int32)
        _share(self._halves, self._start, self._values, curves, budgets, counts, np.empty(256, np.int32))
        return counts


@kernel
def _join_queue(
    queue: Rows, size: int, made: int, budget: int, halves: Rows, length: Ints
) -> tuple[int, int]:
    """Join the first two curves and queue the result, until one is left. Return it and the curve count."""
    for k in range(size - 1):
        a, b = queue[2 * k], queue[2 * k + 1]
        halves[made, 0], halves[made, 1] = a, b
        length[made] = min(length[a] + length[b] - 1, budget + 1)
        queue[size + k] = made
        made += 1
    return queue[2 * size - 2], made


@kernel
def _pair_up(server: Rows, budget: int, halves: Rows, length: Ints, of_server: Rows, queue: Rows) -> None:
    made, size = len(server), 0
    for k in range(len(server)):
        queue[size] = k
        size += 1
        if k + 1 == len(server) or server[k + 1] != server[k]:
            of_server[server[k]], made = _join_queue(queue, size, made, budget, halves, length)
            size = 0
    for s in range(len(of_server)):
        queue[s] = of_server[s]
    _join_queue(queue, len(of_server), made, budget, halves, length)


@kernel
def _multiply(
    kept: Floats, kept_start: Ints, fixed: Floats, halves: Rows, start: Ints, values: Floats
) -> None:
    for k in range(len(start) - 1):
        out = values[start[k] : start[k + 1]]
        if k < len(fixed):
            for q in range(len(out)):
                out[q] = max(kept[kept_start[k] + q], 0.0) + fixed[k]
        else:
            a, b = halves[k, 0], halves[k, 1]
            convolve(values[start[a] : start[a + 1]], values[start[b] : start[b + 1]], out)


@kernel
def _share(
    halves: Rows, start: Ints, values: Floats, curves: Rows, budgets: Rows, counts: Rows, stack: Rows
) -> None:
    for order in range(len(curves)):
        stack[0], stack[1], top = curves[order], budgets[order], 2
        while top:
            top -= 2
            k, q = stack[top], stack[top + 1]
            if k < counts.shape[1]:
                counts[order % len(counts), k] = q
            elif q:
                a, b = halves[k, 0], halves[k, 1]
                share = best_share(values[start[a] : start[a + 1]], values[start[b] : start[b + 1]], q)
                stack[top], stack[top + 1], stack[top + 2], stack[top + 3] = a, share, b, q - share
                top += 4
