"""A result as named tables. A table is a dict of equally long columns, and names nodes by id."""

import json
from collections.abc import Callable

import numpy as np

from mpi_cache.common.arrays import AnyArray, Floats
from mpi_cache.common.errors import InputError, suggest
from mpi_cache.network.names import name_of
from mpi_cache.store.layout import Cas, Run, Sweep

Columns = dict[str, AnyArray]
LIST_COLUMNS = ("caches", "labels", "servers", "allocation")  # each cell is a list, as JSON text


def node_name(run: Run, row: int) -> str:
    return name_of(run.nodes.id, run.nodes.label, row)


def demand_served(run: Run) -> Floats:
    """For each node: the demand that it answers. Misses count for the server."""
    nodes, hits = run.nodes, run.solution.hit_ratio
    first, last = (np.bincount(rows, nodes.demand, len(nodes.id)) for rows in (nodes.served_by, nodes.server))
    return hits * first + (1 - hits) * last


def roles(run: Run) -> AnyArray:
    role = np.full(len(run.nodes.id), "client", object)
    role[run.solution.servers], role[run.solution.existing], role[run.solution.caches] = (
        "server",
        "existing",
        "cache",
    )
    return role


def table(result: Run | Sweep, name: str | None) -> Columns:
    known = ["cases"] if isinstance(result, Sweep) else list(_TABLES)
    name = name or known[0]
    if name not in known:
        raise InputError(
            f"This result has no table {name!r}.{suggest(name, known)} It has: {', '.join(known)}."
        )
    return result.cases if isinstance(result, Sweep) else _TABLES[name](result)


def _caches(run: Run) -> Columns:
    nodes, rows = run.nodes, run.solution.caches
    return {
        "id": nodes.id[rows],
        "label": nodes.label[rows],
        "server": nodes.id[nodes.server[rows]],
        "distance": nodes.distance[rows],
        "nodes_served": np.bincount(nodes.served_by, minlength=len(nodes.id))[rows],
        "demand_served": demand_served(run)[rows],
    }


def _nodes(run: Run) -> Columns:
    nodes = run.nodes
    parent = nodes.id[nodes.parent].astype(object)
    parent[nodes.parent < 0] = None
    columns = {
        "id": nodes.id,
        "label": nodes.label,
        "role": roles(run),
        "demand": nodes.demand,
        "parent": parent,
    }
    columns |= {
        "server": nodes.id[nodes.server],
        "distance": nodes.distance,
        "served_by": nodes.id[nodes.served_by],
    }
    if nodes.x is not None and nodes.y is not None:
        columns |= dict(
            zip(
                ("longitude", "latitude") if run.network.geographic else "xy", (nodes.x, nodes.y), strict=True
            )
        )
    return columns


def _curve(run: Run) -> Columns:
    cost = run.curve.cost
    columns = {"budget": np.arange(len(cost)), "cost": cost, "saving": cost[0] - cost}
    if run.curve.caches is not None:
        columns["caches"] = _id_lists(run, run.curve.caches)
    return columns


def _servers(run: Run) -> Columns:
    """Each server's least cost and sites for each count: the two halves of the paper's Table 1."""
    cas = _cas(run)
    server, count = np.indices(cas.server_curves.shape).reshape(2, -1)
    columns = {
        "server": run.nodes.id[run.solution.servers[server]],
        "count": count,
        "cost": cas.server_curves.ravel(),
    }
    if cas.server_caches is not None:
        sites = np.stack([_id_lists(run, rows) for rows in cas.server_caches])
        columns["caches"] = sites[server, np.minimum(count, sites.shape[1] - 1)]
    return columns


def _schemes(run: Run) -> Columns:
    """The paper's Tables 1 and 2: a row for each scheme, and each server's count, sites and cost in it."""
    cas, columns = _cas(run), {}
    for s, server in enumerate(run.nodes.id[run.solution.servers]):
        counts = columns[f"count_{server}"] = cas.allocation[:, s]
        if cas.server_caches is not None:
            sites = _id_lists(run, cas.server_caches[s])
            columns[f"caches_{server}"] = sites[np.minimum(counts, len(sites) - 1)]
        columns[f"cost_{server}"] = cas.server_curves[s, counts]
    return columns | {"cost": cas.cost}


def _baselines(run: Run) -> Columns:
    if not run.baselines:
        raise InputError('This result has no baselines. Run it with solver.baselines = ["greedy"], say.')
    parts = [
        (np.full(len(found.cost), name, object), np.arange(len(found.cost)), found.cost, found.gap)
        for name, found in run.baselines.items()
    ]
    return dict(
        zip(("baseline", "budget", "cost", "gap"), map(np.concatenate, zip(*parts, strict=True)), strict=True)
    )


def _cas(run: Run) -> Cas:
    if run.cas is None:
        raise InputError('This result lists no schemes. Run it with solver.allocation = "enumerate".')
    return run.cas


def _id_lists(run: Run, padded: AnyArray) -> AnyArray:
    return np.array(
        [json.dumps(run.nodes.id[rows[rows >= 0]].tolist(), ensure_ascii=False) for rows in padded], object
    )


_TABLES: dict[str, Callable[[Run], Columns]] = {
    "caches": _caches,
    "nodes": _nodes,
    "curve": _curve,
    "servers": _servers,
    "schemes": _schemes,
    "baselines": _baselines,
}
