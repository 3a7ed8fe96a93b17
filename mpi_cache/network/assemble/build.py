"""The validation that every reader ends in: from a draft to a network."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mpi_cache.common.arrays import AnyArray, Rows
from mpi_cache.common.errors import InputError
from mpi_cache.common.wording import counted
from mpi_cache.network.assemble.costs import Measures
from mpi_cache.network.assemble.demands import Demands
from mpi_cache.network.assemble.nodes import Positions, find_labels, find_positions
from mpi_cache.network.assemble.numbering import NodeIndex, number_nodes
from mpi_cache.network.columns import Layer, NodeColumns
from mpi_cache.network.draft import Draft, NodeTable
from mpi_cache.network.model import Network
from mpi_cache.network.names import label_owners, name_of, nearest
from mpi_cache.network.parsing.cells import Column, Table, shown
from mpi_cache.network.parsing.ids import as_text, first_empty, keys
from mpi_cache.network.settings import NetworkSettings


def build(draft: Draft, settings: NetworkSettings, seed: int, extra: NodeTable | None = None) -> Network:
    return assemble(draft, *number(draft), settings, seed, extra)


def assemble(
    draft: Draft,
    index: NodeIndex,
    tail: Rows,
    head: Rows,
    declared: Rows,
    settings: NetworkSettings,
    seed: int,
    extra: NodeTable | None = None,
) -> Network:
    """Give numbered nodes and links their labels, positions, costs and demands."""
    nodes, warnings = len(index.ids), draft.warnings
    layers = [Layer(draft.nodes, declared, geographic=draft.geographic)] if draft.nodes else []
    if extra:
        layers.append(join(extra, index, find_labels(layers, nodes), draft, settings))
    labels, positions = find_labels(layers, nodes), find_positions(layers, nodes)
    name = partial(name_of, index.ids, labels)

    if positions.x is None and draft.positions:
        positions = Positions(*draft.positions, geographic=False, fault=positions.fault)
    measures = Measures(draft, tail, head, positions, name)
    cost, cost_name = measures.resolve(settings.cost, "network.cost")
    route_by, route_name = None, None
    if settings.route_by is not None:
        route_by, route_name = measures.resolve(settings.route_by, "network.route_by")
    if positions.fault:
        warnings.append(f"{positions.fault} Coordinates are left out.")
    demands = Demands(draft.name, index, layers, draft.traffic, name, warnings)
    demand, demand_name = demands.resolve(settings.demand, seed)

    if draft.directed and settings.directed is None:
        warnings.append(
            f"{draft.name} says that its links are directed, but they are taken as undirected. "
            "Set network.directed = true to follow them one way only, or false to confirm."
        )
    elif draft.directed is False and settings.directed:
        warnings.append(
            f"{draft.name} says that its links are undirected, but network.directed = true "
            "makes each carry requests only from its source to its target."
        )
    return Network(
        ids=index.ids,
        tail=tail,
        head=head,
        cost=cost,
        demand=demand,
        directed=bool(settings.directed),
        labels=labels,
        x=positions.x,
        y=positions.y,
        geographic=positions.geographic,
        columns=NodeColumns(layers, nodes),
        name=draft.name,
        cost_name=cost_name,
        demand_name=demand_name,
        facts=draft.facts,
        warnings=tuple(dict.fromkeys(warnings)),
        route_by=route_by,
        route_name=route_name,
    )


def number(draft: Draft) -> tuple[NodeIndex, Rows, Rows, Rows]:
    """The index of nodes, and as rows: the links' tails, their heads, and the declared nodes."""
    links = draft.links
    if not len(links.first):
        raise InputError(f"{draft.name} has no links.")
    ends = [
        _filled(cells, links.table.where, "a link needs a node at each end")
        for cells in (links.first, links.second)
    ]
    if draft.ids is None or draft.nodes is None:
        index, (tail, head) = number_nodes(ends)
        declared = np.empty(0, np.int32)
    else:
        ids = _filled(draft.ids, draft.nodes.where, "a node needs an id")
        index, (tail, head, declared) = number_nodes([*ends, ids])
        _check_declared(draft, draft.nodes, index, tail, head, declared)
    if index.from_floats:
        draft.facts["ids"] = "whole numbers written as floats, read as integers"
    return index, tail, head, declared


def _filled(column: Column, where: Callable[[int], str], rule: str) -> Column:
    cells = keys(column)
    if (row := first_empty(cells)) is not None:
        raise InputError(f"{where(row)}: {rule}, and here it is empty or missing.")
    return cells


def _check_declared(draft: Draft, nodes: Table, index: NodeIndex, tail: Rows, head: Rows, rows: Rows) -> None:
    count = np.bincount(rows, minlength=len(index.ids))
    if count.max() > 1:
        first, again = np.flatnonzero(rows == count.argmax())[:2]
        node = shown(str(index.ids[rows[first]]))
        raise InputError(f"{nodes.where(again)}: the id {node} is already used at {nodes.where(first)}.")
    if count.min() == 0:
        link = int(((count[tail] == 0) | (count[head] == 0)).argmax())
        node = shown(str(index.ids[tail[link] if count[tail[link]] == 0 else head[link]]))
        raise InputError(f"{draft.links.table.where(link)}: a link names {node}, but no node has that id.")


def join(
    extra: NodeTable, index: NodeIndex, labels: AnyArray | None, draft: Draft, settings: NetworkSettings
) -> Layer:
    """Match a node table's rows to nodes: by id, else by a label that just one node has."""
    table = extra.table
    for key in [*extra.id_columns, extra.id_columns[0]]:
        rows = _match(table, key, index, labels)
        if rows.max() >= 0:
            break
    draft.facts.update({f"node table {fact}": text for fact, text in {**extra.facts, "ids": key}.items()})
    draft.warnings += extra.warnings
    if rows.min() < 0:
        lost = np.flatnonzero(rows < 0)
        cell = as_text(table.columns[key][lost[0]])
        others = f" (nor {'do' if len(lost) > 2 else 'does'} {counted(len(lost) - 1, 'other row')})" * (
            len(lost) > 1
        )
        fault = (
            f"{table.where(lost[0])}: {shown(cell)} under {key!r} matches no node of {draft.name}{others}."
        )
        if len(lost) == len(rows):
            raise InputError(f"{fault} Name the column that holds the ids with network.id_column.")
        if settings.unreachable != "drop":
            raise InputError(
                f"{fault}{nearest(index.ids, labels, cell) if cell else ''} Correct or remove the row, "
                'or leave such rows out with network.unreachable = "drop".'
            )
        draft.warnings.append(f"{fault} Such rows are left out.")
    seen = np.zeros(len(index.ids) + 1, np.bool_)
    seen[rows] = True
    if np.count_nonzero(seen[:-1]) < np.count_nonzero(rows >= 0):
        again = np.flatnonzero(rows == np.bincount(rows[rows >= 0]).argmax())[1]
        node = name_of(index.ids, labels, rows[again])
        draft.warnings.append(f"{table.where(again)}: node {node} is listed again; it counts once.")
    columns = {name: cells for name, cells in table.columns.items() if name != key}
    return Layer(replace(table, columns=columns), rows, separate=True)


def _match(table: Table, key: str, index: NodeIndex, labels: AnyArray | None) -> Rows:
    cells = table.columns[key]
    rows = index.rows(cells)
    if labels is not None and rows.min() < 0:
        names = [as_text(cell) for cell in cells]
        owners = label_owners(labels, set(names))
        for row in np.flatnonzero(rows < 0).tolist():
            found = owners.get(names[row], [-1])
            if len(found) > 1:
                ids = ", ".join(map(str, index.ids[found[:20]]))
                raise InputError(
                    f"{table.where(row)}: {len(found):,} nodes have the label {shown(names[row])}. "
                    f"Name one by its id: {ids}."
                )
            rows[row] = found[0]
    return rows
