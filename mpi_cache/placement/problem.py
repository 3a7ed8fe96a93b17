"""Turn the names and rules of [problem] into rows of one network."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mpi_cache.common.arrays import Flags, Rows
from mpi_cache.common.errors import InputError
from mpi_cache.config.schema import Column, Names, ProblemSettings, ServerRule
from mpi_cache.network.draws import stream
from mpi_cache.network.model import Network
from mpi_cache.network.names import find_nodes, flagged_nodes, node_name
from mpi_cache.network.stats import degrees

_NO_ROWS = np.empty(0, np.int32)


@dataclass(frozen=True, eq=False)
class Problem:
    network: Network
    servers: Rows  # in the order that breaks ties
    budget: int
    allowed: Flags  # where a new cache may go
    existing: Rows
    hit_ratio: float = 1.0
    drop_unreachable: bool = False
    seed: int = 0


def pose(
    network: Network,
    settings: ProblemSettings,
    drop_unreachable: bool,
    seed: int,
    given: Mapping[str, Rows] = {},
) -> Problem:
    """`given` has the rows of any lists that the caller has looked up already."""
    found = dict(given)
    for key in ("candidates", "exclude", "existing"):
        if key not in found and (nodes := getattr(settings, key)) is not None:
            found[key] = _nodes(network, nodes, key)
    servers = found["servers"] if "servers" in found else _servers(network, settings, seed)
    candidates, exclude, existing = found.get("candidates"), found["exclude"], found["existing"]
    if candidates is not None and not any(
        isinstance(rule, Column) for rule in (settings.candidates, settings.exclude)
    ):
        _refuse_contradiction(network, candidates, exclude, servers)
    allowed = _allowed_sites(network, servers, candidates, exclude, existing)
    return Problem(
        network, servers, settings.caches, allowed, existing, settings.hit_ratio, drop_unreachable, seed
    )


def _allowed_sites(
    network: Network, servers: Rows, candidates: Rows | None, exclude: Rows, existing: Rows
) -> Flags:
    if not len(servers):
        raise InputError("problem.servers is empty. Name at least one server.")
    refuse_repeats(network, servers, "problem.servers")
    refuse_repeats(network, existing, "problem.existing")
    if len(existing) and len(both := np.intersect1d(servers, existing)):
        raise InputError(
            f"{list_nodes(network, both)}: both a server and in problem.existing. "
            "A server needs no cache, so take it out of problem.existing."
        )
    allowed = np.full(len(network.ids), candidates is None)
    if candidates is not None:
        allowed[candidates] = True
    allowed[exclude] = allowed[servers] = allowed[existing] = False
    return allowed


def _refuse_contradiction(network: Network, candidates: Rows, exclude: Rows, servers: Rows) -> None:
    """Two lists of names must agree. A column may well be narrowed by a list, so that is no error."""
    if len(exclude) and len(both := np.setdiff1d(np.intersect1d(candidates, exclude), servers)):
        raise InputError(
            f"{list_nodes(network, both)}: in both problem.candidates and problem.exclude. "
            "Keep each node in one."
        )


def refuse_repeats(network: Network, rows: Rows, key: str) -> None:
    if len(set(rows.tolist())) < len(rows):
        values, counts = np.unique(rows, return_counts=True)
        raise InputError(
            f"{key} names {list_nodes(network, values[counts > 1])} more than once. Name each once."
        )


def list_nodes(network: Network, rows: Rows, most: int = 8) -> str:
    names = ", ".join(node_name(network, int(row)) for row in rows[:most])
    return names if len(rows) <= most else f"{names} and {len(rows) - most:,} more"


def highest(scores: np.ndarray, count: int) -> Rows:
    """The rows with the highest scores, highest first; ties go to the smallest id."""
    contenders = np.flatnonzero(scores >= np.partition(scores, -count)[-count])
    return contenders[np.argsort(-scores[contenders], kind="stable")[:count]].astype(np.int32)


def _nodes(network: Network, nodes: Names | Column, key: str) -> Rows:
    if isinstance(nodes, Column):
        return flagged_nodes(network, nodes.column, f"problem.{key}")
    return find_nodes(network, nodes, f"problem.{key}") if nodes else _NO_ROWS


def _servers(network: Network, settings: ProblemSettings, seed: int) -> Rows:
    rule = settings.servers
    if isinstance(rule, tuple):
        return _nodes(network, rule, "servers")
    if not isinstance(rule, ServerRule):
        if network.roots is None:
            raise InputError(
                'problem.servers = "roots" needs a generated "binary-tree". List the servers instead.'
            )
        return network.roots
    if rule.count > len(network.ids):
        raise InputError(
            f"problem.servers asks for {rule.count:,} servers, "
            f"but {network.name} has {len(network.ids):,} nodes."
        )
    if rule.by == "random":
        draw = stream(seed, "servers")
        return draw.choice(len(network.ids), rule.count, replace=False).astype(np.int32)
    return highest(degrees(network) if rule.by == "degree" else network.demand, rule.count)
