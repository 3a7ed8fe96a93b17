"""Node demands: a column, a traffic matrix, one number, or a random draw."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mpi_cache.common.arrays import Floats
from mpi_cache.common.errors import InputError
from mpi_cache.common.wording import counted
from mpi_cache.network.assemble.numbering import NodeIndex
from mpi_cache.network.columns import Layer
from mpi_cache.network.draft import Pairs
from mpi_cache.network.draws import draw_demand
from mpi_cache.network.parsing import headings
from mpi_cache.network.parsing.cells import listed, shown
from mpi_cache.network.parsing.numbers import amounts, as_float, is_number
from mpi_cache.network.settings import Distribution


@dataclass
class Demands:
    """Everything that demand can come from."""

    source: str
    index: NodeIndex
    layers: Sequence[Layer]
    traffic: Pairs | None
    name: Callable[[int], str]
    warnings: list[str]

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
        if wanted == "traffic" and self.traffic:
            return self._traffic(self.traffic), "traffic"
        for layer in reversed(self.layers):
            if found := headings.match(wanted, layer.table.columns):
                return self._column(layer, found), found
        if wanted == "traffic":
            raise InputError(
                f'network.demand = "traffic" needs a traffic matrix, and {self.source} has none. '
                "Name a node column, or give a number.",
                key="network.demand",
            )
        owner = self.layers[-1].table.name if self.layers else self.source
        known = [name for layer in self.layers for name in layer.table.columns]
        others = ' Demand can also be a number, "traffic" or a distribution.'
        raise headings.unknown(wanted, known, "network.demand", f"the node data of {owner}", others)

    def _default(self) -> tuple[Floats, str]:
        for layer in reversed(self.layers):
            names = layer.table.columns
            found = headings.having(names, ["demand"])
            if not found and layer.separate:
                found = headings.having(names, headings.DEMAND)
            if len(found) > 1:
                raise InputError(
                    f"{layer.table.name}: the demand could be any of {listed(found)}. "
                    f'Choose one, as in network.demand = "{found[0]}".'
                )
            if found:
                return self._column(layer, found[0]), found[0]
            if layer.separate:
                self._mention_unused(layer)
        if self.traffic:
            return self._traffic(self.traffic), "traffic"
        return np.ones(len(self.index.ids)), "1 at every node"

    def _mention_unused(self, layer: Layer) -> None:
        columns = layer.table.columns
        known = headings.LONGITUDE | headings.LATITUDE | headings.NOT_A_COST | {"x", "y"}
        unused = [
            name for name in columns if headings.meaning(name) not in known and is_number(columns[name][0])
        ]
        if unused:
            self.warnings.append(
                f"{layer.table.name} has no demand column, so it gives no demands. "
                f'To use one of its columns, set network.demand = "{unused[0]}".'
            )

    def _column(self, layer: Layer, name: str) -> Floats:
        demand = layer.amounts(name, "demand", len(self.index.ids), self.name)
        empty = np.isnan(demand)
        if empty.any():
            lost = np.flatnonzero(empty)
            self.warnings.append(
                f"{layer.table.name} gives no demand for {counted(len(lost), 'node')}, so 0 is used: "
                f"{listed([self.name(row) for row in lost[:5]], total=len(lost))}."
            )
            demand[lost] = 0.0
        return demand

    def _traffic(self, traffic: Pairs) -> Floats:
        table = traffic.table
        volume = amounts(table, "volume", "traffic volume")
        if np.isnan(volume).any():
            raise InputError(f"{table.where(int(np.isnan(volume).argmax()))}: the traffic volume is empty.")
        first, second = self.index.rows(traffic.first), self.index.rows(traffic.second)
        for rows, cells in ((first, traffic.first), (second, traffic.second)):
            if (rows < 0).any():
                row = int(rows.argmin())
                raise InputError(f"{table.where(row)}: traffic names {shown(cells[row])}, which is no node.")
        apart = first != second
        ends, volume = np.concatenate([first[apart], second[apart]]), np.tile(volume[apart], 2)
        order = np.argsort(volume)  # so that rounding does not depend on the order of the rows
        demand = np.bincount(ends[order], volume[order], len(self.index.ids)).astype(np.float64)
        if not np.isfinite(demand).all():
            raise InputError(
                f"{table.name}: the traffic adds up to more than a number can hold. Scale it down."
            )
        return demand
