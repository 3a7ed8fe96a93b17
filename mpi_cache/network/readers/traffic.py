"""A traffic matrix kept as a graph's `demands` attribute."""

from collections.abc import Callable, Mapping
from typing import Any

from mpi_cache.network.draft import Pairs
from mpi_cache.network.parsing.cells import Table


def traffic_matrix(demands: Any, name: str, node_id: Callable[[Any], Any] = str) -> Pairs | None:
    """Read `{source: {target: volume}}` or `{(source, target): volume}`. Anything else is no matrix."""
    if not isinstance(demands, Mapping):
        return None
    entries = []
    for key, value in demands.items():
        if isinstance(value, Mapping):
            entries += [(key, target, volume) for target, volume in value.items()]
        elif isinstance(key, tuple) and len(key) == 2:
            entries.append((*key, value))
        else:
            return None
    if not entries:
        return None

    def where(row: int) -> str:
        return f"{name}, demands from {entries[row][0]} to {entries[row][1]}"

    first, second, volume = zip(*entries, strict=True)
    table = Table(name, {"volume": list(volume)}, where)
    return Pairs(list(map(node_id, first)), list(map(node_id, second)), table)
