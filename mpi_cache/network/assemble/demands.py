"""Node demands: a column, a traffic matrix, one number, or a random draw."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpi_cache.common.arrays import AnyArray, Floats, Rows
from mpi_cache.common.errors import InputError
from mpi_cache.common.wording import counted
from mpi_cache.network.assemble.joining import match_rows
from mpi_cache.network.assemble.numbering import NodeIndex
from mpi_cache.network.columns import Layer
from mpi_cache.network.draft import Draft
from mpi_cache.network.draws import draw_demand
from mpi_cache.network.names import name_of, nearest
from mpi_cache.network.parsing import headings
from mpi_cache.network.parsing.cells import Column, Table, listed, shown
from mpi_cache.network.parsing.ids import as_text
from mpi_cache.network.parsing.numbers import amounts, as_float, is_number
from mpi_cache.network.settings import Distribution


@dataclass
class Demands:
    """Everything that demand can come from."""

    draft: Draft
    index: NodeIndex
    layers: Sequence[Layer]
    labels: AnyArray | None

    def resolve(self, wanted: str | float | Distribution | None, seed: int) -> tuple[Floats, str]:
        """The demands, and the phrase that names them."""
        nodes = len(self.index.ids)
        if isinstance(wanted, Distribution):
            return draw_demand(wanted.distribution, nodes, seed), f"random ({wanted.distribution})"
        if wanted is None:
            return self._default()
        if not isinstance(wanted, str):
            value = as_float(wanted)
            if not 0 <= value < math.inf:
                raise InputError(
                    f"network.demand: {shown(wanted)} is not a finite number, 0 or more.",
                    key="network.demand",
                )
            return np.full(nodes, value + 0.0), f"{value:g} at every node"
        if wanted == "traffic" and (self.draft.traffic_file or self.draft.traffic):
            for layer in self.layers:
                if hidden := headings.match("traffic", layer.table.columns):
                    self.draft.warnings.append(
                        f'{layer.table.name}: network.demand = "traffic" means the traffic matrix, '
                        f"and hides the column {hidden!r}. To use that column, rename it."
                    )
            return self._traffic(), "traffic"
        for layer in reversed(self.layers):
            if found := headings.match(wanted, layer.table.columns):
                return self._column(layer, found), found
        if wanted == "traffic":
            raise InputError(
                f'network.demand = "traffic" needs a traffic matrix, and {self.draft.name} has none. '
                "Name a file that has one in network.traffic, name a node column, or give a number.",
                key="network.demand",
            )
        owner = self.layers[-1].table.name if self.layers else self.draft.name
        known = [name for layer in self.layers for name in layer.table.columns]
        others = ' Demand can also be a number, "traffic" or a distribution.'
        raise headings.unknown(wanted, known, "network.demand", f"the node data of {owner}", others)

    def _default(self) -> tuple[Floats, str]:
        for layer in reversed(self.layers):
            names = layer.table.columns
            found = headings.having(names, ["demand"])
            if not found and layer.separate:
                found = headings.having(names, headings.DEMAND)
            if found and self.draft.traffic_file:
                self.draft.warnings.append(
                    f"{layer.table.name}: the demands under {found[0]!r} give way to network.traffic. "
                    f'Set network.demand = "traffic" to confirm, or "{found[0]}" to use them.'
                )
                break
            if len(found) > 1:
                raise InputError(
                    f"{layer.table.name}: the demand could be any of {listed(found)}. "
                    f'Choose one, as in network.demand = "{found[0]}".',
                    key="network.demand",
                )
            if found:
                return self._column(layer, found[0]), found[0]
            if layer.separate and not self.draft.traffic_file:
                self._mention_unused(layer)
        if self.draft.traffic_file or self.draft.traffic:
            return self._traffic(), "traffic"
        self._mention_source()
        return np.ones(len(self.index.ids)), "1 at every node"

    def _mention_source(self) -> None:
        """Point out demands that the network's own file has, where every node is about to get 1."""
        draft = self.draft
        on_nodes = headings.having(draft.nodes.columns, headings.DEMAND) if draft.nodes else []
        on_links = headings.having(draft.links.table.columns, headings.DEMAND - {"load", "traffic"})
        if on_nodes:
            held, way_out = f"{on_nodes[0]!r} on its nodes", f'set network.demand = "{on_nodes[0]}"'
        elif on_links or draft.unread_demands:
            held = f"{on_links[0]!r} on its links" if on_links else "demands in a form that is not read"
            way_out = "give it by node in network.nodes, or by pair of nodes in network.traffic"
        else:
            return
        draft.warnings.append(
            f"{draft.name} has {held}, but the demand is taken as 1 at every node. "
            f"To use it, {way_out}; or confirm with network.demand = 1."
        )

    def _mention_unused(self, layer: Layer) -> None:
        columns = layer.table.columns
        known = headings.LONGITUDE | headings.LATITUDE | headings.NOT_A_COST | {"x", "y"}
        unused = [
            name for name in columns if headings.meaning(name) not in known and is_number(columns[name][0])
        ]
        if unused:
            self.draft.warnings.append(
                f"{layer.table.name} has no demand column, so it gives no demands. "
                f'To use one of its columns, set network.demand = "{unused[0]}".'
            )

    def _column(self, layer: Layer, name: str) -> Floats:
        demand = layer.amounts(name, "demand", len(self.index.ids), self._name)
        empty = np.isnan(demand)
        if empty.any():
            lost = np.flatnonzero(empty)
            self.draft.warnings.append(
                f"{layer.table.name} gives no demand for {counted(len(lost), 'node')}, so 0 is used: "
                f"{listed([self._name(row) for row in lost[:5]], total=len(lost))}."
            )
            demand[lost] = 0.0
        return demand

    def _name(self, row: int) -> str:
        return name_of(self.index.ids, self.labels, row)

    def _traffic(self) -> Floats:
        file = self.draft.traffic_file
        traffic = file.pairs if file else self.draft.traffic
        assert traffic is not None
        table = traffic.table
        volume = amounts(table, "volume", "traffic volume")
        if np.isnan(volume).any():
            raise InputError(f"{table.where(int(np.isnan(volume).argmax()))}: the traffic volume is empty.")
        if file and file.unnamed is not None:
            self._check_numbered(table.name, file.unnamed)
            first, second = np.array(traffic.first, np.int32), np.array(traffic.second, np.int32)
        else:
            first, second = self._rows(table, traffic.first), self._rows(table, traffic.second)
        apart = first != second
        ends, volume = np.concatenate([first[apart], second[apart]]), np.tile(volume[apart], 2)
        order = np.argsort(volume)  # so that rounding does not depend on the order of the rows
        demand = np.bincount(ends[order], volume[order], len(self.index.ids)).astype(np.float64)
        if not np.isfinite(demand).all():
            raise InputError(
                f"{table.name}: the traffic adds up to more than a number can hold. Scale it down."
            )
        return demand

    def _rows(self, table: Table, cells: Column) -> Rows:
        rows = match_rows(table, cells, self.index, self.labels)
        if (rows < 0).any():
            row = int(rows.argmin())
            hint = nearest(self.index.ids, self.labels, as_text(cells[row]))
            raise InputError(
                f"{table.where(row)}: traffic names {shown(cells[row])}, which is no node.{hint}"
            )
        return rows

    def _check_numbered(self, name: str, size: int) -> None:
        """A matrix with no names fits only nodes that are numbered like its rows."""
        ids = self.index.ids
        if len(ids) != size or ids.dtype == object or ids[0] not in (0, 1) or ids[-1] - ids[0] != size - 1:
            raise InputError(
                f"network.traffic: {name} is a matrix of {size:,} rows with no names, so it needs that "
                f"many nodes, numbered from 0 or 1. {self.draft.name} has {len(ids):,}, from {ids[0]} to "
                f"{ids[-1]}. Add a row and a column of names.",
                key="network.traffic",
            )
