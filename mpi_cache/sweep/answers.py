"""The outcome of each case that a solve answers."""

import math
from collections.abc import Sequence

from msgspec.structs import replace

from mpi_cache.common.arrays import Positions, at_budget
from mpi_cache.common.monitor import Monitor
from mpi_cache.placement.record import run_baselines
from mpi_cache.placement.solution import Solution
from mpi_cache.solver.allocation.by_schemes import count_schemes
from mpi_cache.solver.routing.forest import price
from mpi_cache.store.distances import Distances, measure
from mpi_cache.store.hdf5 import storable
from mpi_cache.sweep.columns import AFTER, BEFORE
from mpi_cache.sweep.outcome import Outcome
from mpi_cache.version import __version__


def unanswered(why: str, infeasible: bool = False) -> Outcome:
    return Outcome(error=storable(why), infeasible=infeasible, version=__version__)


class Answers:
    def __init__(self, solution: Solution, baselines: Sequence[str], monitor: Monitor) -> None:
        self._solution, self._monitor = solution, monitor
        part = self._part = solution.partition
        problem, network = part.problem, part.problem.network
        self._to_server = part.routes.distance.take(part.forest.node)
        self._heuristics = run_baselines(solution, baselines, monitor)
        seconds = monitor.take_seconds()
        notes = [f"The {name} baseline is {h.note}." for name, h in self._heuristics.items() if h.note]
        travel, distances = self._measure(part.forest.node[:0])
        self._common = Outcome(
            cost_before=travel,
            cost_name=storable(network.cost_name),
            servers=network.ids[problem.servers].tolist(),
            nodes=len(part.forest.node),
            schemes=count_schemes(len(problem.servers), problem.budget) if part.enumerate else 0,
            solved_at=problem.budget,
            seconds=seconds,
            warnings=storable(" ".join([*network.warnings, *part.warnings, *notes])),
            measures=dict(zip(BEFORE, distances, strict=True)),
            version=__version__,
        )

    def at(self, budgets: Sequence[int | None]) -> list[Outcome]:
        """Budgets beyond the end of every curve share one outcome."""
        curves = [self._solution.curve, *(found.cost for found in self._heuristics.values())]
        last = max(map(len, curves)) - 1
        capped = [last if budget is None or budget > last else budget for budget in budgets]
        outcomes = {budget: self._outcome(budget) for budget in set(capped)}
        return [outcomes[budget] for budget in capped]

    def _outcome(self, budget: int) -> Outcome:
        self._monitor.poll()
        solution, part, network = self._solution, self._part, self._part.problem.network
        count = solution.count_for(budget)
        sites = solution.placements[count]
        rows = part.forest.node[sites]
        travel, distances = self._measure(sites)
        baselines = {
            name: (float(at_budget(found.cost, budget)), float(at_budget(found.gap, budget)))
            for name, found in self._heuristics.items()
        }
        return replace(
            self._common,
            cost=solution.costs[count],
            caches=network.ids[rows].tolist(),
            labels=[] if network.labels is None else network.labels[rows].tolist(),
            allocation=solution.allocation(count).tolist(),
            baselines={name: pair for name, pair in baselines.items() if pair[0] < math.inf},
            measures=self._common.measures | dict(zip(AFTER, distances, strict=True)) | {"travel": travel},
        )

    def _measure(self, sites: Positions) -> tuple[float, Distances]:
        part = self._part
        priced = price(part.forest, part.flags(sites))
        distances = measure(part.forest.demand, priced.trip, self._to_server, part.problem.hit_ratio)
        return float(part.with_misses(priced.cost)), distances
