"""A solved placement, in the caller's own node ids."""

import operator
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mpi_cache.common.arrays import AnyArray, Floats, Rows
from mpi_cache.common.errors import InputError
from mpi_cache.store.layout import Run
from mpi_cache.store.tables import demand_served


class Result:
    """The optimum for a budget, and for every smaller one. `solve` and `load` make these.

    >>> import mpi_cache, networkx as nx
    >>> result = mpi_cache.solve(nx.path_graph("SABCD"), servers=["S"], caches=2)
    >>> result.curve.tolist()
    [10.0, 4.0, 2.0]
    >>> len(result.caches_at(1)), result.cost_at(1)
    (1, 4.0)
    >>> result.served_by["S"], result.allocation
    ('S', {'S': 2})
    """

    def __init__(self, run: Run, nodes: Sequence[Any] | None = None) -> None:
        self._run = run
        self._nodes = run.nodes.id.tolist() if nodes is None else nodes

    def __repr__(self) -> str:
        caches = repr(self.caches) if len(self.caches) <= 20 else f"<{len(self.caches)} nodes>"
        return f"Result(cost={self.cost!r}, caches={caches})"

    @property
    def cost(self) -> float:
        """The least total of demand x cost travelled."""
        return self._run.solution.cost

    @property
    def caches(self) -> list[Any]:
        """The new caches. They are fewer than the budget if a further one would save nothing."""
        return self._named(self._run.solution.caches)

    @property
    def budget(self) -> int:
        """The number of caches that was asked for."""
        return self._run.solution.budget

    @property
    def servers(self) -> list[Any]:
        return self._named(self._run.solution.servers)

    @property
    def allocation(self) -> dict[Any, int]:
        """How many of the new caches lie on the routes to each server."""
        return dict(zip(self.servers, self._run.solution.allocation.tolist(), strict=True))

    @property
    def curve(self) -> Floats:
        """The least cost with at most 0, 1, 2, ... caches. It ends where no further cache saves anything."""
        return self._run.curve.cost.copy()

    @cached_property
    def served_by(self) -> dict[Any, Any]:
        """For each node that reaches a server: the first cache or server on its route."""
        return dict(zip(self._nodes, self._named(self._run.nodes.served_by), strict=True))

    @cached_property
    def demand_served(self) -> dict[Any, float]:
        """The demand that each server, existing cache and new cache answers."""
        solution = self._run.solution
        rows = np.concatenate([solution.servers, solution.existing, solution.caches])
        return dict(zip(self._named(rows), demand_served(self._run)[rows].tolist(), strict=True))

    @property
    def baselines(self) -> dict[str, Floats]:
        """The cost curve of each baseline that was asked for."""
        return {name: found.cost.copy() for name, found in self._run.baselines.items()}

    @property
    def warnings(self) -> list[str]:
        """What was assumed, left out or estimated."""
        notes = [
            f"The {name} baseline is {found.note}."
            for name, found in self._run.baselines.items()
            if found.note
        ]
        return [*self._run.network.warnings, *notes]

    def cost_at(self, budget: int) -> float:
        """The least cost with at most `budget` caches."""
        return float(self._run.curve.cost[self._count(budget)])

    def caches_at(self, budget: int) -> list[Any]:
        """An optimal placement of at most `budget` caches. One that is not stored is solved on the routes."""
        count, stored = self._count(budget), self._run.curve.caches
        if count == len(self._run.solution.caches):
            return self.caches
        if stored is not None:
            return self._named(stored[count, :count])
        from mpi_cache.placement.again import with_budget

        return self._named(with_budget(self._run, count).solution.caches)

    def _count(self, budget: int) -> int:
        if not isinstance(budget, int | np.integer) or not 0 <= budget <= self.budget:
            raise InputError(f"The budget must be a whole number from 0 to {self.budget}, not {budget!r}.")
        return min(operator.index(budget), len(self._run.curve.cost) - 1)

    def _named(self, rows: Rows | AnyArray) -> list[Any]:
        return [self._nodes[row] for row in rows.tolist()]
