"""One solve of a sweep, and the outcomes of the cases that share it."""

from collections.abc import Iterator, Sequence

import msgspec

from mpi_cache.common.arrays import at_budget
from mpi_cache.common.errors import InputError, RunError, Stopped
from mpi_cache.common.monitor import Monitor
from mpi_cache.config.schema import Settings, SolverSettings
from mpi_cache.network.load import input_files, load_network, uses_seed
from mpi_cache.network.model import Network
from mpi_cache.parallel.team import Team
from mpi_cache.placement import pipeline
from mpi_cache.placement.problem import Problem, pose
from mpi_cache.placement.record import run_baselines
from mpi_cache.placement.solution import Solution
from mpi_cache.solver.allocation.by_schemes import count_schemes
from mpi_cache.store.hdf5 import storable
from mpi_cache.store.provenance import digest
from mpi_cache.sweep.cases import Plan
from mpi_cache.sweep.parts import Outcome


class Solver:
    """Solves cases on one team. It keeps the last network, since the next case is likely to need it."""

    def __init__(self, plan: Plan, team: Team, monitor: Monitor) -> None:
        self._plan, self._team, self._monitor = plan, team, monitor
        self._key: object = None
        self._network: Network | InputError | None = None

    def outcomes(self, settings: Settings, budgets: Sequence[int]) -> list[Outcome]:
        """Every rank of the team calls this. Its rank 0 gets an outcome for each budget, failed or not."""
        team, monitor = self._team, self._monitor
        try:
            problem = team.on_root(self.pose, settings)
            solution = pipeline.solve(problem, for_sweep(settings.solver), team, monitor, budgets)
            found = team.on_root(lambda: list(_describe(solution.value, settings, budgets, monitor)))
            return [] if team.rank else found.value
        except Exception as error:
            if isinstance(error, Stopped) or not team.knows(error):
                raise
            monitor.take_seconds()
            why = str(error) if isinstance(error, InputError | RunError) else repr(error)
            return [Outcome(error=storable(why))] * len(budgets)

    def pose(self, settings: Settings) -> Problem:
        self._monitor.start("read")
        key = settings.network, settings.seed if uses_seed(settings.network) else None
        if key != self._key or self._network is None:
            self._key, self._network = key, None
            try:
                self._network = self._read(settings)
            except InputError as error:
                self._network = error
        if isinstance(self._network, InputError):
            raise self._network.with_traceback(None)
        return pose(self._network, settings.problem, settings.network.unreachable == "drop", settings.seed)

    def _read(self, settings: Settings) -> Network:
        folder = self._plan.config.folder
        network = load_network(settings.network, folder, settings.seed)
        for path in input_files(settings.network, folder):
            # Otherwise the answer for the new content would be saved under the old content's hash.
            if digest(path) != self._plan.digests.get(path):
                raise InputError(f"{path} changed while the sweep was running. Run the sweep again.")
        return network


def for_sweep(settings: SolverSettings) -> SolverSettings:
    """A sweep stores no table of schemes, so `auto` has no reason to enumerate."""
    return (
        msgspec.structs.replace(settings, allocation="convolve")
        if settings.allocation == "auto"
        else settings
    )


def _describe(
    solution: Solution, settings: Settings, budgets: Sequence[int], monitor: Monitor
) -> Iterator[Outcome]:
    part = solution.partition
    network, servers = part.problem.network, part.problem.servers
    heuristics = run_baselines(solution, settings.solver.baselines, monitor)
    seconds = monitor.take_seconds()
    warnings = storable(" ".join([*network.warnings, *part.warnings]))
    notes = "".join(
        f" The {name} baseline is {found.note}." for name, found in heuristics.items() if found.note
    )
    for budget in budgets:
        count = solution.count_for(budget)
        rows = part.forest.node[solution.placements[count]]
        yield Outcome(
            cost=solution.costs[count],
            cost_before=float(solution.curve[0]),
            cost_name=network.cost_name,
            caches=network.ids[rows].tolist(),
            labels=[] if network.labels is None else network.labels[rows].tolist(),
            servers=network.ids[servers].tolist(),
            allocation=solution.allocation(count).tolist(),
            nodes=len(part.forest.node),
            schemes=count_schemes(len(servers), part.problem.budget) if part.enumerate else 0,
            solved_at=part.problem.budget,
            seconds=seconds,
            baselines={
                name: (float(at_budget(found.cost, budget)), float(at_budget(found.gap, budget)))
                for name, found in heuristics.items()
            },
            warnings=(warnings + notes).strip(),
        )
