"""A model of the speed-up on more ranks than this machine has cores.

One process times every node's table and weighs every slice. The program's own cuts for each rank count
then give each level's work, messages and bytes. Only the links between the ranks are assumed.
"""

import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.measure import SOLVE_PHASES, Figure, stopwatch
from benchmarks.networks import saved_job
from mpi_cache.common.monitor import Monitor
from mpi_cache.config.load import load_config
from mpi_cache.network.load import load_network
from mpi_cache.parallel.levels import Trees
from mpi_cache.parallel.ownership import assign, transfers
from mpi_cache.parallel.team import Team
from mpi_cache.placement import pipeline
from mpi_cache.placement.problem import pose
from mpi_cache.solver import jit
from mpi_cache.solver.tables.sub import Tables, is_deep

RANKS = (2, 4, 8, 16, 32, 64, 128, 256)
BUDGETS = (3000, 30_000)
LINKS = {"2 us, 10 GB/s": (2e-6, 10e9), "50 us, 1 GB/s": (50e-6, 1e9)}
STEP_SECONDS = 10e-6  # the Python around one level


class Measured(NamedTuple):
    setup: float  # seconds that every rank spends before the first level
    work: np.ndarray  # for each node, seconds
    slice_bytes: np.ndarray
    kept_bytes: int


class Shared(NamedTuple):
    """By step and rank. Messages and bytes count both ways."""

    work: np.ndarray
    messages: np.ndarray
    traffic: np.ndarray


class _TimedTables(Tables):
    """Tidying the heap is no one node's work."""

    tidying = 0.0

    def _make_room(self, wanted: int, first: int) -> None:
        self.tidying += stopwatch(lambda: Tables._make_room(self, wanted, first))


def measure(trees: Trees) -> Measured:
    """Time each node, less the cost of calling for it, and scale the sum to that of an undisturbed pass."""
    nodes = len(trees.forest.site)
    work, sizes = np.full(nodes, np.inf), np.empty(nodes)
    setup = whole = math.inf

    def fresh() -> _TimedTables:
        return _TimedTables(trees.forest, trees.budget, is_deep(trees.forest), lambda _: None)

    for _ in range(3):
        setup, whole = min(setup, stopwatch(fresh)), min(whole, stopwatch(lambda: fresh().compute(0, nodes)))
        tables = fresh()
        for x in reversed(range(nodes)):
            began, tables.tidying = time.perf_counter(), 0.0
            tables.compute(x, x + 1)
            work[x] = min(work[x], time.perf_counter() - began - tables.tidying)
            sizes[x] = 8 * (tables.size[x] + 2)
    work = np.maximum(work - np.quantile(work, 0.01), 0)
    kept_bytes = sum(chunk.nbytes for chunk in tables.take_kept())
    return Measured(setup, work * (whole - setup) / work.sum(), sizes, kept_bytes)


def share(trees: Trees, measured: Measured, ranks: int) -> Shared:
    blocks = assign(trees.forest, trees.budget, ranks)
    work = np.diff(np.concatenate([[0], measured.work.cumsum()])[blocks])
    messages, traffic = np.zeros((2, *work.shape))
    for rank in range(ranks):
        for send in transfers(blocks, trees.forest.first_child, rank)[0]:
            messages[send.step, [rank, send.rank]] += 1
            traffic[send.step, [rank, send.rank]] += measured.slice_bytes[send.low : send.high].sum()
    return Shared(work, messages, traffic)


def table_seconds(trees: Trees, shared: Shared, latency: float, bandwidth: float) -> float:
    """A level waits for its slowest rank, a barrier of log2(ranks) hops, and its busiest exchange."""
    steps, ranks = shared.work.shape
    barrier = math.ceil(math.log2(ranks)) * latency
    broadcast = barrier + 2 * sum(array.nbytes for array in trees.forest) / bandwidth
    exchanges = (shared.messages * latency + shared.traffic / bandwidth).max(axis=1).sum()
    return broadcast + shared.work.max(axis=1).sum() + steps * (STEP_SECONDS + barrier) + exchanges


def model() -> Iterator[Figure]:
    jit.use_compiled(True)
    for budget in BUDGETS:
        trees, serial = _solve(saved_job("grid", 10**6, 4, budget))
        measured = measure(trees)
        alone = measured.setup + measured.work.sum()
        size = f"{len(trees.forest.site):,} nodes in {len(trees.forest.levels) - 1} levels"
        yield Figure(f"p = {budget}: tables on 1", alone, "s", detail=f"{size}; rank 0 alone {serial:.2f} s")
        for ranks in RANKS:
            shared = share(trees, measured, ranks)
            for name, (latency, bandwidth) in LINKS.items():
                tables = measured.setup + table_seconds(trees, shared, latency, bandwidth)
                whole = (serial + alone) / (serial + tables + measured.kept_bytes / bandwidth)
                yield Figure(
                    f"p = {budget}, {name}: tables on {ranks}",
                    alone / tables,
                    detail=f"whole solve {whole:.2f}x; {shared.traffic.sum() / 2e6:,.1f} MB sent; "
                    f"work alone allows {shared.work.sum() / shared.work.max(axis=1).sum():.1f}x",
                )


def _solve(path: Path) -> tuple[Trees, float]:
    """The trees, and the seconds of the phases that rank 0 does alone."""
    config, monitor = load_config(path, [], None), Monitor()
    settings = config.settings()
    problem = pose(load_network(settings.network, config.folder, 0), settings.problem, False, 0)
    solution = pipeline.solve(problem, settings.solver, Team(), monitor)
    return solution.partition.trees, sum(monitor.seconds[name] for name in SOLVE_PHASES if name != "tables")
