"""Networks from Python objects: a NetworkX graph, arrays of links, or a sparse matrix."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mpi_cache.common.arrays import AnyArray, Floats, Rows
from mpi_cache.common.errors import InputError
from mpi_cache.common.wording import counted
from mpi_cache.network.assemble.build import assemble, number
from mpi_cache.network.assemble.numbering import NodeIndex
from mpi_cache.network.draft import Draft, Pairs
from mpi_cache.network.model import Network
from mpi_cache.network.parsing.cells import Column, Records, Table, shown
from mpi_cache.network.parsing.ids import as_text, objects
from mpi_cache.network.parsing.numbers import amounts
from mpi_cache.network.readers.traffic import traffic_matrix
from mpi_cache.network.settings import Distribution, NetworkSettings

_NAME = "the graph"


def from_graph(
    graph: Any, cost: str | None = None, demand: Any = None, directed: bool | None = None, seed: int = 0
) -> tuple[Network, Sequence[Any]]:
    """The network, and the caller's own node for each of its rows. The graph is left as it was.

    `graph` is a NetworkX graph, `(tails, heads)`, `(tails, heads, costs)` or a SciPy sparse matrix.
    `demand` is an attribute name, a number, "traffic", a mapping from node to number, or an array:
    in node order for a NetworkX graph, else indexed by integer id.

    >>> network, nodes = from_graph((["b", "b"], ["a", "c"], [2, 5]), demand={"a": 1, "b": 0, "c": 4})
    >>> list(nodes), network.demand.tolist()
    (['a', 'b', 'c'], [1.0, 0.0, 4.0])
    """
    if cost is not None and not isinstance(cost, str):
        raise InputError(f'cost: expected an attribute name, "hops" or "km", not {shown(cost)}.')
    if directed is not None and not isinstance(directed, bool | np.bool_):
        raise InputError(f"directed: expected True, False or None, not {shown(directed)}.")
    if not isinstance(seed, int | np.integer):
        raise InputError(f"seed: expected an integer, not {shown(seed)}.")
    id_of: Callable[[Any], Any] = as_text
    if is_networkx := all(hasattr(graph, name) for name in ("is_directed", "nodes", "edges", "graph")):
        draft, id_of = _from_networkx(graph)
        # An undirected graph's links have no orientation to follow.
        directed = graph.is_directed() and (directed is None or directed)
    elif hasattr(graph, "tocoo"):
        draft = _from_matrix(graph)
    else:
        draft = _from_arrays(graph)

    index, tail, head, declared = number(draft)
    by_node = not (demand is None or isinstance(demand, str | Distribution) or np.isscalar(demand))
    by_node = by_node and (hasattr(demand, "__len__") or not hasattr(demand, "__float__"))
    settings = NetworkSettings(cost=cost, demand=1 if by_node else demand, directed=bool(directed))
    network = assemble(draft, index, tail, head, declared, settings, int(seed))
    if by_node:
        if isinstance(demand, Mapping) or hasattr(demand, "to_dict"):
            values, warnings = _mapped_demand(demand, index, id_of)
        else:
            values, warnings = _listed_demand(demand, index, declared), ()
        network = replace(
            network, demand=values, demand_name="as given", warnings=network.warnings + warnings
        )

    nodes: Any = index.ids
    if is_networkx:
        nodes = np.empty(len(index.ids), object)
        nodes[declared] = objects(list(graph))
    elif not all(isinstance(ends, np.ndarray) for ends in (draft.links.first, draft.links.second)):
        nodes = np.empty(len(index.ids), object)
        nodes[tail], nodes[head] = objects(draft.links.first), objects(draft.links.second)
        _check_distinct(nodes, draft.links, tail, head)
    if nodes.dtype != object and nodes[0] == 0 and nodes[-1] == len(nodes) - 1:
        return network, range(len(nodes))
    return network, nodes.tolist()


def _from_networkx(graph: Any) -> tuple[Draft, Callable[[Any], Any]]:
    nodes = list(graph)
    names = _distinct_names(nodes)
    name_of = dict(zip(nodes, names, strict=True))
    edges = list(graph.edges(data=True))
    links = Table(
        _NAME,
        Records([edge[2] for edge in edges]),
        lambda row: f"{_NAME}, link {shown(edges[row][0])} to {shown(edges[row][1])}",
    )
    attributes = Records([dict(graph.nodes[node]) for node in nodes])

    def id_of(node: Any) -> Any:
        return name_of[node] if node in name_of else as_text(node)

    draft = Draft(
        _NAME,
        Pairs([name_of[edge[0]] for edge in edges], [name_of[edge[1]] for edge in edges], links),
        ids=names,
        nodes=Table(_NAME, attributes, lambda row: f"{_NAME}, node {shown(nodes[row])}"),
        traffic=traffic_matrix(graph.graph.get("demands"), _NAME, id_of),
        facts={"format": "NetworkX"},
    )
    return draft, id_of


def _distinct_names(nodes: list[Any]) -> list[Any]:
    """An id for each node. Nodes that print alike, such as 1 and "1", still get one each."""
    if all(type(node) is int for node in nodes):
        return nodes
    names = [as_text(node) or repr(node) for node in nodes]
    if len(set(names)) < len(names):
        taken, seen = set(names), set()
        for place in sorted(range(len(nodes)), key=lambda place: repr(nodes[place])):
            name = names[place]
            if name in seen:
                names[place] = f"{name} ({type(nodes[place]).__name__})"
                if names[place] in taken:
                    names[place] += f" {place}"
                taken.add(names[place])
            seen.add(name)
    return names


def _from_matrix(matrix: Any) -> Draft:
    """Every stored entry is a link, an explicit zero too, as in `scipy.sparse.csgraph`."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"A sparse matrix of links must be square, not of shape {matrix.shape}.")
    entries = matrix.tocoo()
    first, second = np.asarray(entries.row), np.asarray(entries.col)
    costs = entries.data.astype(np.float64) if entries.data.dtype == np.bool_ else entries.data
    table = Table(_NAME, {"cost": costs}, lambda row: f"{_NAME}, entry ({first[row]}, {second[row]})")
    nodes = Table(_NAME, {}, lambda row: f"{_NAME}, node {row}")
    ids = np.arange(matrix.shape[0])
    return Draft(_NAME, Pairs(first, second, table), ids, nodes, facts={"format": "sparse matrix"})


def _from_arrays(graph: Any) -> Draft:
    # A list is refused, since [(0, 1), (1, 2)] could as well be two links.
    if not isinstance(graph, tuple) or len(graph) not in (2, 3):
        raise InputError(
            "The graph must be a NetworkX graph, a SciPy sparse matrix, or a tuple (tails, heads) or "
            f"(tails, heads, costs), not {type(graph).__name__} {shown(graph)}."
        )
    columns = [_column(part, name) for part, name in zip(graph, ("tails", "heads", "costs"), strict=False)]
    if len({len(column) for column in columns}) > 1:
        raise InputError(f"The arrays of links differ in length: {[len(column) for column in columns]}.")
    table = Table(_NAME, {"cost": columns[2]} if len(columns) > 2 else {}, lambda row: f"{_NAME}, link {row}")
    return Draft(_NAME, Pairs(columns[0], columns[1], table), facts={"format": "arrays"})


def _column(values: Any, name: str) -> Column:
    if isinstance(values, list | tuple | range):
        return list(values)
    array: AnyArray = np.asarray(values if hasattr(values, "__array__") else None)
    if array.ndim != 1:
        raise InputError(f"{name}: expected a list or a one-dimensional array, not {shown(values)}.")
    return array if array.dtype.kind in "iuf" else array.tolist()


def _check_distinct(nodes: AnyArray, links: Pairs, tail: Rows, head: Rows) -> None:
    for rows, cells in ((tail, links.first), (head, links.second)):
        for node, cell in zip(nodes[rows], cells, strict=True):
            if isinstance(cell, list | dict | set | np.ndarray):
                raise InputError(f"{shown(cell)} cannot be a node: it is not hashable.")
            if node is not cell and node != cell:
                raise InputError(f"The nodes {shown(node)} and {shown(cell)} have the same id. Use one form.")


def _amounts(cells: Column, where: Callable[[int], str]) -> Floats:
    return np.nan_to_num(amounts(Table("demand", {"demand": cells}, where), "demand", "demand"))


def _mapped_demand(
    demand: Any, index: NodeIndex, id_of: Callable[[Any], Any]
) -> tuple[Floats, tuple[str, ...]]:
    items = list(demand.items())
    rows = index.rows([id_of(node) for node, _ in items])
    if (rows < 0).any():
        raise InputError(f"demand: {_NAME} has no node {shown(items[rows.argmin()][0])}.")
    count = np.bincount(rows, minlength=len(index.ids))
    if count.max() > 1:
        raise InputError(f"demand: node {index.ids[count.argmax()]} is given twice.")
    values = np.zeros(len(index.ids))
    values[rows] = _amounts(
        [value for _, value in items], lambda row: f"demand of node {shown(items[row][0])}"
    )
    left_out = len(values) - len(rows)
    return values, (f"No demand is given for {counted(left_out, 'node')}, so 0 is used.",) * (left_out > 0)


def _listed_demand(demand: Any, index: NodeIndex, declared: Rows) -> Floats:
    values, ids = _amounts(_column(demand, "demand"), lambda row: f"demand[{row}]"), index.ids
    if len(declared):
        if len(values) != len(declared):
            raise InputError(f"demand: {counted(len(values), 'value')} for {counted(len(declared), 'node')}.")
        ordered = np.empty(len(values))
        ordered[declared] = values
        return ordered
    if ids.dtype == object or ids[0] < 0:
        raise InputError("demand: an array needs node ids that are integers from 0. Use a mapping.")
    if ids[-1] >= len(values):
        raise InputError(f"demand: the array is indexed by node id, and has no value for node {ids[-1]}.")
    unlinked = values.copy()
    unlinked[ids] = 0
    if unlinked.any():
        raise InputError(f"demand: node {np.flatnonzero(unlinked)[0]} has demand, but no link names it.")
    return values[ids]
