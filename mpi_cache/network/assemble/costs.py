"""Link costs: a column, hops, or the distance between a link's ends."""

from collections.abc import Callable

import numpy as np

from mpi_cache.common.arrays import Floats, Rows
from mpi_cache.common.errors import InputError
from mpi_cache.common.wording import counted
from mpi_cache.network.assemble.nodes import Positions
from mpi_cache.network.draft import Draft
from mpi_cache.network.parsing import headings
from mpi_cache.network.parsing.cells import Table, listed
from mpi_cache.network.parsing.numbers import amounts

EARTH_RADIUS_KM = 6371.0088
_WAY_OUT = ' Correct it, or choose another cost, such as network.cost = "hops".'


def choose_cost(draft: Draft, wanted: str | None, positions: Positions) -> str | None:
    """The column that holds the costs, or None where "hops" or "km" is meant."""
    names = draft.links.table.columns
    if wanted == "hops":
        return None
    if wanted == "km":
        return headings.match("km", names) if positions.x is None else None
    if wanted is not None:
        others = ' "hops" and "km" are costs too.'
        return headings.require(wanted, names, "network.cost", f"the link data of {draft.name}", others)
    if draft.own_cost:
        return draft.own_cost if draft.own_cost != "hops" else None
    found = headings.having(names, headings.COST)
    if len(found) > 1:
        raise InputError(
            f"{draft.name}: the link cost could be any of {listed(found)}. "
            f'Choose one, as in network.cost = "{found[0]}".'
        )
    if not found:
        hints = headings.COST | {"value", "metric", "km", "rtt"}
        if near := [name for name in names if hints.intersection(headings.words(name))]:
            draft.warnings.append(
                f'{draft.name}: every link counts as one hop. For costs, set network.cost = "{near[0]}".'
            )
    return found[0] if found else None


def column_costs(table: Table, name: str) -> Floats:
    values = amounts(table, name, "cost", _WAY_OUT)
    empty = np.isnan(values)
    if empty.any():
        others = f", as on {counted(int(empty.sum()) - 1, 'other link')}" if empty.sum() > 1 else ""
        raise InputError(f"{table.where(int(empty.argmax()))}: the cost {name!r} is empty{others}.{_WAY_OUT}")
    return values


def distances(
    source: str, tail: Rows, head: Rows, positions: Positions, name: Callable[[int], str], warnings: list[str]
) -> Floats:
    """Great-circle kilometres, or straight lines where the coordinates are planar."""
    way_out = 'Give longitude and latitude in a node table (network.nodes), or set network.cost = "hops".'
    x, y = positions.x, positions.y
    if x is None or y is None:
        fault = positions.fault or f"{source} has none."
        raise InputError(f'network.cost = "km" needs coordinates. {fault} {way_out}', key="network.cost")
    linked = np.zeros(len(x), np.bool_)
    linked[tail] = linked[head] = True
    lost = np.flatnonzero(linked & np.isnan(x))
    if len(lost):
        raise InputError(
            f'network.cost = "km" needs coordinates, and {source} has none for {counted(len(lost), "node")}: '
            f"{listed([name(row) for row in lost[:8]], total=len(lost))}. {way_out}",
            key="network.cost",
        )
    # The same bits whichever way round the file lists a link.
    tail, head = np.minimum(tail, head), np.maximum(tail, head)
    if not positions.geographic:
        warnings.append(f"{source}: the coordinates are planar, so costs are straight lines in their unit.")
        with np.errstate(over="ignore"):
            lengths = np.hypot(x[tail] - x[head], y[tail] - y[head])
        if not np.isfinite(lengths).all():
            raise InputError(f"{source}: the coordinates are too large to measure. {way_out}")
        return lengths
    if not positions.named:
        warnings.append(f"{source}: the coordinates are taken as longitude, then latitude, in degrees.")
    lon, lat = np.radians(x), np.radians(y)
    across = np.cos(lat[tail]) * np.cos(lat[head]) * np.sin((lon[head] - lon[tail]) / 2) ** 2
    haversine = np.sin((lat[head] - lat[tail]) / 2) ** 2 + across
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))
