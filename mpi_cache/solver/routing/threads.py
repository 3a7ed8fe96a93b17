"""Sharing passes over large arrays among threads. Compiled kernels release the GIL."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from mpi_cache.common import machine
from mpi_cache.common.arrays import Floats, Rows
from mpi_cache.solver import jit

_LEAST_SHARE = 100_000  # entries that repay starting a thread
_MOST_THREADS = 4  # these passes wait on memory, and some keep an array for each thread


def shares(size: int) -> list[tuple[int, int]]:
    """Cut range(size) into a range for each thread that would pay."""
    most = min(size // _LEAST_SHARE, _MOST_THREADS)
    threads = min(most, machine.cores()) if most > 1 and jit.is_compiled() else 1
    return [(size * t // threads, size * (t + 1) // threads) for t in range(threads)]


def at_once(jobs: Sequence[Callable[[], Any]], size: int) -> list[Any]:
    """The results of jobs that each pass over about `size` entries."""
    threads = len(shares(size))
    if threads == 1:
        return [job() for job in jobs]
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda job: job(), jobs))


def take(values: Floats, rows: Rows) -> Floats:
    """values[rows]"""
    taken = np.empty(len(rows))
    at_once([partial(_take, values, rows[a:b], taken[a:b]) for a, b in shares(len(rows))], len(rows))
    return taken


@jit.kernel
def _take(values: Floats, rows: Rows, taken: Floats) -> None:
    for k in range(len(rows)):
        taken[k] = values[rows[k]]
