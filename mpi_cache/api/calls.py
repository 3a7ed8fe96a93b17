"""The Python interface."""

import json
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Literal

import numpy as np

from mpi_cache.api.result import Result
from mpi_cache.common.arrays import AnyArray, Rows
from mpi_cache.common.errors import InputError
from mpi_cache.common.monitor import Monitor
from mpi_cache.config.schema import NODE_KEYS, ProblemSettings, Settings
from mpi_cache.config.validate import validate
from mpi_cache.network.convert import from_graph
from mpi_cache.network.model import Network
from mpi_cache.network.names import find_nodes
from mpi_cache.parallel.team import Team
from mpi_cache.placement.problem import Problem, pose
from mpi_cache.store.layout import Run
from mpi_cache.store.tables import LIST_COLUMNS

Nodes = Iterable[Hashable] | Mapping[str, Any]


def solve(
    graph: Any,
    *,
    servers: Nodes,
    caches: int,
    cost: str | None = None,
    demand: Any = None,
    directed: bool | None = None,
    unreachable: Literal["error", "drop"] = "error",
    candidates: Nodes | None = None,
    exclude: Nodes = (),
    existing: Nodes = (),
    hit_ratio: float = 1.0,
    baselines: Iterable[str] = (),
    seed: int = 0,
    comm: Any = None,
) -> Result:
    """Find the best places for at most `caches` caches.

    `graph` is a NetworkX graph, a tuple `(tails, heads)` or `(tails, heads, costs)`, or a SciPy sparse
    matrix, and is left unchanged. `demand` is a node attribute's name, a number, a mapping from node to
    number, or an array. The other arguments mean what the config keys of the same names mean, and a
    config's inline table is a dict here. With an mpi4py communicator as `comm`, every rank calls `solve`
    and gets the result; only rank 0's arguments are read.

    Bad input raises `InputError`, on every rank.

    >>> import networkx as nx
    >>> graph = nx.Graph([("origin", "hub"), ("hub", "a"), ("hub", "b")])
    >>> solve(graph, servers=["origin"], caches=1)
    Result(cost=2.0, caches=['hub'])
    >>> solve(([0, 1], [1, 2], [5.0, 1.0]), servers=[0], caches=1, demand=[0, 1, 10])
    Result(cost=5.0, caches=[2])
    """
    arguments = dict(locals())
    from mpi_cache.placement.record import run_job

    def prepare() -> tuple[Problem, Settings, Sequence[Any]]:
        named = {key: arguments[key] for key in NODE_KEYS}
        values = {
            key: _plain(arguments[key])
            for key in ProblemSettings.__struct_fields__
            if key in arguments and key not in named
        }
        rules = {key: _plain(value) for key, value in named.items() if isinstance(value, Mapping)}
        table = {
            "seed": _plain(seed),
            "network": {"unreachable": unreachable},
            "problem": {"servers": (), **rules, **values},
            "solver": {"baselines": _listed(baselines, "baselines")},
        }
        settings = validate(table, lambda _: "solve()")
        network, nodes = from_graph(graph, cost, demand, directed, settings.seed)
        lists = {
            key: _listed(value, key) for key, value in named.items() if key not in rules and value is not None
        }
        return (
            pose(
                network, settings.problem, unreachable == "drop", settings.seed, _rows(network, nodes, lists)
            ),
            settings,
            nodes,
        )

    if comm is not None:
        from mpi_cache.parallel.mpi_team import borrow
    with nullcontext(Team()) if comm is None else borrow(comm) as team:
        posed = team.on_root(prepare)
        problem, solver = team.on_root(lambda: posed.value[0]), team.from_root(lambda: posed.value[1].solver)
        run = run_job(problem, solver, False, team, Monitor())
        return team.from_root(lambda: _result(run.value, problem.value, posed.value[2]))


def load(path: str | os.PathLike[str]) -> Result | dict[str, AnyArray]:
    """Read a result file: a `Result` for a run, or for a sweep a dict of columns with one row a case.

    `pandas.DataFrame(load("sweep.h5"))` makes a data frame of a sweep. A file that is missing, or is no
    result, raises `InputError`.
    """
    from mpi_cache.store.hdf5 import read

    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load() takes the path of a result file, not {path!r}.")
    stored = read(Path(path).expanduser())
    if isinstance(stored, Run):
        return Result(stored)
    lists = {
        name: np.fromiter((json.loads(text or "null") for text in stored.cases[name]), object)
        for name in LIST_COLUMNS
    }
    return stored.cases | lists


def _result(run: Run, problem: Problem, nodes: Sequence[Any]) -> Result:
    if run.network.dropped:
        kept = set(run.nodes.id.tolist())
        nodes = [node for node, name in zip(nodes, problem.network.ids.tolist(), strict=True) if name in kept]
    return Result(run, nodes)


def _rows(network: Network, nodes: Sequence[Any], lists: dict[str, list[Any]]) -> dict[str, Rows]:
    """The caller's own objects come first. Anything else is tried as an id or a label, as in a config."""
    try:
        wanted = {node for names in lists.values() for node in names}
    except TypeError as error:
        raise InputError(f"solve(): a node must be hashable ({error}).") from None
    row_of = {node: row for row, node in enumerate(nodes) if node in wanted}
    return {
        key: np.array(
            [row_of[name] if name in row_of else find_nodes(network, [name], key)[0] for name in names],
            np.int32,
        )
        for key, names in lists.items()
    }


def _listed(values: Any, name: str) -> list[Any]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        raise InputError(f"solve(): {name} must be a list, such as [{values!r}].")
    # The order of servers breaks ties, and a set's order changes from one process to the next.
    return (
        sorted(values, key=lambda value: (len(repr(value)), repr(value)))
        if isinstance(values, set | frozenset)
        else list(values)
    )


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return value.item() if isinstance(value, np.generic) else value
