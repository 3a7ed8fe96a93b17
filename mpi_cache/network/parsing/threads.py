"""Sharing work that releases the GIL among the cores that this process was given, and no more."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from mpi_cache.common.arrays import AnyArray
from mpi_cache.common.machine import cores

Item = TypeVar("Item")
Result = TypeVar("Result")

_second_core = threading.Lock()


def meanwhile(job: Callable[[], Result], worth_a_thread: bool) -> "Future[Result]":
    """Start a job beside the caller's own work, or do it now if there is no core for it."""
    if worth_a_thread and cores() > 1:
        helper = ThreadPoolExecutor(1)
        future = helper.submit(_on_second_core, job)
        helper.shutdown(wait=False)
        return future
    future = Future()
    future.set_result(job())
    return future


def each(job: Callable[[Item], Result], items: Sequence[Item], worth_threads: bool = True) -> list[Result]:
    """`map`, on every core. The second core joins in once it has finished what `meanwhile` gave it."""
    helpers = min(cores(), len(items)) - 1 if worth_threads and len(items) > 1 else 0
    if helpers < 1:
        return list(map(job, items))
    results: dict[int, Result] = {}
    waiting = list(reversed(range(len(items))))

    def work() -> None:
        try:
            while waiting:
                try:
                    place = waiting.pop()
                except IndexError:  # another thread took the last one
                    return
                results[place] = job(items[place])
        finally:
            waiting.clear()  # so that an error or an interrupt stops the others

    with ThreadPoolExecutor(helpers) as pool:
        started = [pool.submit(_on_second_core, work), *(pool.submit(work) for _ in range(helpers - 1))]
        work()
    for helper in started:
        helper.result()
    return [results[place] for place in range(len(items))]


def sort(values: AnyArray) -> None:
    """In place. Once the lower half is parted from the upper, two cores can sort them."""
    if len(values) < 2**20 or cores() == 1:
        values.sort()
    else:
        values.partition(len(values) // 2)
        each(np.ndarray.sort, np.split(values, [len(values) // 2]))


def _on_second_core(job: Callable[[], Result]) -> Result:
    with _second_core:
        return job()
