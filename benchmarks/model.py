"""A model of the speed-up on more ranks than this machine has cores.

One process replays the table phase with the real cuts for each rank count, timing every rank's block and
weighing every slice that would change hands. Only the links between the ranks are assumed.
"""

import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.measure import SOLVE_PHASES, Figure, stopwatch
from benchmarks.networks import saved_job
from mpi_cache import pipeline
from mpi_cache.config.load import load_config
from mpi_cache.monitor import Monitor
from mpi_cache.network.load import load_network
from mpi_cache.parallel.levels import Trees
from mpi_cache.parallel.ownership import assign, transfers
from mpi_cache.parallel.team import Team
from mpi_cache.problem import pose
from mpi_cache.solver.sub import Tables, is_deep

RANKS = (2, 4, 8, 16, 32, 64, 128, 256)
BUDGETS = (3000, 30_000)
LINKS = {"2 us, 10 GB/s": (2e-6, 10e9), "50 us, 1 GB/s": (50e-6, 1e9)}
STEP_SECONDS = 10e-6  # the Python around one level


class Replay(NamedTuple):
    setup: float
    work: np.ndarray  # [step, rank], seconds
    messages: np.ndarray  # [step, rank], sent and received
    traffic: np.ndarray  # [step, rank], bytes sent and received
    kept_bytes: int


class _TimedTables(Tables):
    """Here one heap stands for all the ranks' own, so tidying it is not one block's work."""

    tidying = 0.0

    def _make_room(self, wanted: int, first: int) -> None:
        self.tidying += stopwatch(lambda: Tables._make_room(self, wanted, first))


def replay(trees: Trees, ranks: int) -> Replay:
    forest, blocks = trees.forest, assign(trees.forest, trees.budget, ranks)
    began = time.perf_counter()
    tables = _TimedTables(forest, trees.budget, is_deep(forest), lambda _: None)
    setup = time.perf_counter() - began
    work, messages, traffic = np.zeros((3, len(blocks), ranks))
    sizes = np.zeros(len(forest.site))
    for step, cuts in enumerate(blocks.tolist()):
        for rank in reversed(range(ranks)):
            began, tables.tidying = time.perf_counter(), 0.0
            tables.compute(cuts[rank], cuts[rank + 1])
            work[step, rank] += time.perf_counter() - began - tables.tidying
            work[step] += tables.tidying / ranks
        sizes[cuts[0] : cuts[-1]] = 8 * (tables.size[cuts[0] : cuts[-1]] + 2)
    for rank in range(ranks):
        for send in transfers(blocks, forest.first_child, rank)[0]:
            messages[send.step, [rank, send.rank]] += 1
            traffic[send.step, [rank, send.rank]] += sizes[send.low : send.high].sum()
    return Replay(setup, work, messages, traffic, sum(chunk.nbytes for chunk in tables.take_kept()))


def table_seconds(trees: Trees, played: Replay, latency: float, bandwidth: float) -> float:
    """A level waits for its slowest rank, a barrier of log2(ranks) hops, and its busiest exchange."""
    steps, ranks = played.work.shape
    barrier = math.ceil(math.log2(ranks)) * latency
    broadcast = barrier + 2 * sum(array.nbytes for array in trees.forest) / bandwidth
    exchanges = (played.messages * latency + played.traffic / bandwidth).max(axis=1).sum()
    return (
        broadcast
        + played.setup
        + played.work.max(axis=1).sum()
        + steps * (STEP_SECONDS + barrier)
        + exchanges
    )


def model() -> Iterator[Figure]:
    pipeline.load_kernels(Team())
    for budget in BUDGETS:
        trees, serial = _solve(saved_job("grid", 10**6, 4, budget))
        alone = min(played.setup + played.work.sum() for played in (replay(trees, 1) for _ in range(3)))
        detail = f"{len(trees.forest.site):,} nodes in {len(trees.forest.levels) - 1} levels"
        yield Figure(
            f"p = {budget}: tables on 1", alone, "s", detail=f"{detail}; rank 0 alone {serial:.2f} s"
        )
        for ranks in RANKS:
            played = replay(trees, ranks)
            # The total work is the same at any rank count: scaling to it takes out the machine's moods.
            played = played._replace(work=played.work * (alone - played.setup) / played.work.sum())
            for name, (latency, bandwidth) in LINKS.items():
                tables = table_seconds(trees, played, latency, bandwidth)
                whole = (serial + alone) / (serial + tables + played.kept_bytes / bandwidth)
                yield Figure(
                    f"p = {budget}, {name}: tables on {ranks}",
                    alone / tables,
                    detail=f"whole solve {whole:.2f}x; {played.traffic.sum() / 2e6:,.1f} MB sent; "
                    f"work alone allows {played.work.sum() / played.work.max(axis=1).sum():.1f}x",
                )


def _solve(path: Path) -> tuple[Trees, float]:
    """The trees, and the seconds of the phases that rank 0 does alone."""
    config, monitor = load_config(path, [], None), Monitor()
    settings = config.settings()
    problem = pose(load_network(settings.network, config.folder, 0), settings.problem, False, 0)
    solution = pipeline.solve(problem, settings.solver, Team(), monitor)
    return solution.partition.trees, sum(monitor.seconds[name] for name in SOLVE_PHASES if name != "tables")
