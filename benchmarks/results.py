"""The targets for what comes after a solve, and for solving in a loop."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

import networkx as nx
import numpy as np

import mpi_cache
from benchmarks.measure import FOLDER, Figure, python, stopwatch
from mpi_cache.store import hdf5


def results() -> Iterator[Figure]:
    yield _reuse()
    path = FOLDER / "named.h5"
    _save_named_grid(path)
    timed = python("-m", "mpi_cache", "export", path, "--output", output := path.with_suffix(".graphml"))
    for each in (path, output):
        each.unlink()
    name = "GraphML export of 1M named nodes: peak memory"
    yield Figure(name, timed.peak_mib * 2**20 / 1e6, "MB", at_most=400, detail=f"{timed.seconds:.3g} s")


def _reuse() -> Figure:
    graph = nx.barabasi_albert_graph(50_000, 2, seed=1)
    arrays = (*np.array(graph.edges).T, np.random.default_rng(1).uniform(1, 10, len(graph.edges)))
    nx.set_edge_attributes(graph, dict(zip(graph.edges, arrays[2].tolist(), strict=True)), "cost")
    solves = [
        partial(mpi_cache.solve, form, servers=[0], caches=10)
        for form in (mpi_cache.read_network(graph), arrays)
    ]
    reused, plain = map(
        median, zip(*([stopwatch(solve) for solve in solves] for _ in range(21)), strict=True)
    )
    detail = f"{reused:.3g} s / {plain:.3g} s"
    return Figure("50,000 nodes: a reused network / arrays", reused / plain, at_most=1.1, detail=detail)


def _save_named_grid(path: Path) -> None:
    """Text ids take more memory than numbers do."""
    grid = mpi_cache.read_network(generate={"model": "grid", "nodes": 10**6})
    mpi_cache.solve(grid, servers={"count": 4, "by": "random"}, caches=100).save(path)
    run = hdf5.read(path)
    ids = np.array([f"router-{node:07}" for node in run.nodes.id], object)
    hdf5.write_run(path, replace(run, nodes=replace(run.nodes, id=ids)))
