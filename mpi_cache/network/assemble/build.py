"""The validation that every reader ends in: from a draft to a network."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mpi_cache.common.arrays import Rows
from mpi_cache.common.errors import InputError
from mpi_cache.network.assemble import directions
from mpi_cache.network.assemble.costs import Measures
from mpi_cache.network.assemble.demands import Demands
from mpi_cache.network.assemble.joining import join, named_sheet, offered_sheets
from mpi_cache.network.assemble.nodes import Positions, find_labels, find_positions
from mpi_cache.network.assemble.numbering import NodeIndex, number_nodes
from mpi_cache.network.columns import Layer, NodeColumns
from mpi_cache.network.draft import Draft, NodeTable
from mpi_cache.network.model import Network
from mpi_cache.network.names import name_of
from mpi_cache.network.parsing.cells import SHEET_ERRORS, Column, Table, shown
from mpi_cache.network.parsing.ids import first_empty, keys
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
    if extra := extra or named_sheet(draft, settings):
        layers.append(join(extra, index, find_labels(layers, nodes), draft, settings))
    labels, positions = find_labels(layers, nodes), find_positions(layers, nodes)
    offered = list(offered_sheets(draft, extra, index, labels))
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
    demands = Demands(draft, index, layers, labels)
    demand, demand_name = demands.resolve(settings.demand, seed)

    network = Network(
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
        columns=NodeColumns([*offered, *layers], nodes),
        name=draft.name,
        cost_name=cost_name,
        demand_name=demand_name,
        facts=draft.facts,
        route_by=route_by,
        route_name=route_name,
        roots=draft.roots,
        distinct_links=len(tail) if draft.generated else None,
    )
    network = directions.settle(network, draft, settings.directed)
    return replace(network, warnings=tuple(dict.fromkeys(warnings))) if warnings else network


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
    _refuse_error_cells(links.table, index, tail, head)
    if index.from_floats:
        draft.facts["ids"] = "whole numbers written as floats, read as integers"
    return index, tail, head, declared


def _filled(column: Column, where: Callable[[int], str], rule: str) -> Column:
    cells = keys(column)
    if (row := first_empty(cells)) is not None:
        raise InputError(f"{where(row)}: {rule}, and here it is empty or missing.")
    return cells


def _refuse_error_cells(links: Table, index: NodeIndex, tail: Rows, head: Rows) -> None:
    """Every failed lookup in a spreadsheet would otherwise be the same node."""
    if index.ids.dtype != object:
        return
    for row in range(*np.searchsorted(index.ids, np.array(["#", "$"], object))):
        if index.ids[row] in SHEET_ERRORS and (linked := (tail == row) | (head == row)).any():
            raise InputError(
                f"{links.where(int(linked.argmax()))}: {index.ids[row]} is a spreadsheet's error, "
                "not a node. Correct its formula."
            )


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
