"""From the names in a config to rows, and from rows to the names in a message."""

import difflib
from bisect import bisect_left
from collections import ChainMap
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from mpi_cache.common.arrays import AnyArray, Flags, Floats, Rows
from mpi_cache.common.errors import InputError, suggest
from mpi_cache.common.wording import counted
from mpi_cache.network.columns import Layer, NodeColumns
from mpi_cache.network.model import Network
from mpi_cache.network.parsing import headings
from mpi_cache.network.parsing.cells import Table, listed, shown
from mpi_cache.network.parsing.ids import as_text, float_integer, integer_rows, plain_integer

_YES = {"1", "1.0", "true", "t", "yes", "y", "x", "on", "✓", "✔", "ja", "wahr", "oui", "vrai", "si", "sí"}
_NO = {"0", "0.0", "false", "f", "no", "n", "", "off", "-", "nein", "falsch", "non", "faux"}
_MASK = 'The list looks like a 0/1 mask. List the nodes themselves, or use { column = "NAME" }.'
_FEW = 5000  # names that difflib compares in a blink


def node_name(network: Network, row: int) -> str:
    """ "Berlin (3)", or "3" for a node with no label of its own."""
    return name_of(network.ids, network.labels, row)


def name_of(ids: AnyArray, labels: AnyArray | None, row: int) -> str:
    label = "" if labels is None else labels[row]
    return f"{label} ({ids[row]})" if label and label != str(ids[row]) else str(ids[row])


def find_nodes(network: Network, names: Sequence[str | int], key: str) -> Rows:
    """The row of each name: by id, else by a label that just one node has."""
    wanted = [as_text(name) for name in names]
    rows = _by_id(network.ids, wanted)
    missing = np.flatnonzero(rows < 0).tolist()
    if not missing:
        return rows
    owners = label_owners(network.labels, {wanted[place] for place in missing})
    for place in missing:
        name = wanted[place]
        found = owners.get(name, [])
        if len(found) > 1:
            raise InputError(
                f"{key}: {len(found):,} nodes have the label {shown(name)}. "
                f"Name one by its id: {listed(network.ids[found].tolist(), 20)}.",
                key=key,
            )
        if not found and network.ids.dtype != object and (value := float_integer(name)) is not None:
            found = np.flatnonzero(network.ids == value).tolist()
        if not found:
            hint = nearest(network.ids, network.labels, name)
            if network.facts.get("encoding") == "cp1252" and not name.isascii():
                hint += " The file was read as Windows-1252; network.encoding names another encoding."
            hint = " " + _MASK if _is_mask(wanted) else hint
            raise InputError(f"{key}: {network.name} has no node {shown(name)}.{hint}", key=key)
        rows[place] = found[0]
    return rows


def mask_warnings(names: Sequence[str | int], key: str) -> list[str]:
    """A warning, if a list of nodes looks like a yes or no for each node."""
    return [f"{key} is taken as naming only the nodes 0 and 1. {_MASK}"] if _is_mask(names) else []


def _is_mask(names: Sequence[str | int]) -> bool:
    return len(names) > 2 and all(as_text(name) in ("0", "1") for name in names)


def label_owners(labels: AnyArray | None, wanted: set[str]) -> dict[str, list[int]]:
    """The rows that have each of some labels."""
    owners: dict[str, list[int]] = {}
    if labels is not None:
        for row in np.flatnonzero(np.fromiter(map(wanted.__contains__, labels), np.bool_, len(labels))):
            owners.setdefault(labels[row], []).append(int(row))
    owners.pop("", None)
    return owners


def _by_id(ids: AnyArray, names: list[str]) -> Rows:
    if ids.dtype != object:
        values = [plain_integer(name) for name in names]
        rows = integer_rows(ids, np.array([value or 0 for value in values], np.int64))
        rows[[value is None for value in values]] = -1
        return rows
    if plain_digits(ids[0]) and plain_digits(ids[-1]) and all(map(plain_digits, ids)):  # sorted by value
        row_of = {name: row for row, name in enumerate(ids)}
        return np.array([row_of.get(name, -1) for name in names], np.int32)
    cells = np.array(names, object)
    places = np.minimum(np.searchsorted(ids, cells), len(ids) - 1)
    return np.where(ids[places] == cells, places, -1).astype(np.int32)


def plain_digits(text: str) -> bool:
    return text.removeprefix("-").isdigit()


def nearest(ids: AnyArray, labels: AnyArray | None, name: str) -> str:
    """A sentence that offers the nearest id or label, or nothing."""
    name = name[:200]
    known = [] if labels is None else _alike(labels, name)
    if ids.dtype == object:
        place = bisect_left(ids, name)  # type: ignore[call-overload, unused-ignore]
        return suggest(name, [*known, *ids[max(place - 50, 0) : place + 50], *_alike(ids, name)])
    if not plain_digits(name) or not name.isascii():
        return suggest(name, known) or f" Its ids are integers from {ids[0]} to {ids[-1]}."
    value = min(max(int(name), int(ids[0])), int(ids[-1]))
    place = int(np.searchsorted(ids, value))
    closest = min(ids[max(place - 1, 0) : place + 1].tolist(), key=lambda other: abs(other - value))
    return f" Did you mean {closest}? Its ids run from {ids[0]} to {ids[-1]}."


def _alike(names: AnyArray, name: str) -> list[str]:
    """A short list that holds the likely matches: one slip leaves half of a name as it was."""
    if len(names) <= _FEW:
        return [other for other in names if 0 < len(other) <= 400]
    text = "\n" + "\n".join(names) + "\n"
    found: list[str] = []
    for size in (len(name) - 1, 3 * len(name) // 4, len(name) // 2):
        for part in ("\n" + name[:size], name[-size:] + "\n", "\n" + name[:size].swapcase()):
            start, most = text.find(part), len(found) + 200
            while 0 <= start < len(text) - 1 and len(found) < most:
                end = text.index("\n", start + 1)
                found.append(text[text.rindex("\n", 0, start + 1) + 1 : end][:400])
                start = text.find(part, end)
        if difflib.get_close_matches(name, found, n=1, cutoff=0.8):
            break
    return found


def flagged_nodes(network: Network, column: str, key: str) -> Rows:
    """The rows that a yes/no node column marks."""
    name = headings.require(column, network.columns, key, f"the node data of {network.name}")
    _layer(network, name).table.sound(name)
    cells: list[Any] = [as_text(cell).casefold() for cell in network.columns[name]]
    if wrong := set(cells) - _YES - _NO:
        row = next(row for row, cell in enumerate(cells) if cell in wrong)
        raise InputError(
            f"{key}: node {node_name(network, row)} has {shown(network.columns[name][row])} under {name!r}, "
            "which is neither yes nor no. Use 1 and 0, true and false, yes and no, or x and nothing.",
            key=key,
        )
    return np.flatnonzero([cell in _YES for cell in cells]).astype(np.int32)


def node_amounts(network: Network, column: str, key: str, required: Rows | Flags | None = None) -> Floats:
    """A node column of finite numbers, 0 or more. An empty cell is NaN, or an error at a `required` node."""
    name = headings.require(column, network.columns, key, f"the node data of {network.name}")
    layer, what = _layer(network, name), key.rpartition(".")[2]
    try:
        values = layer.amounts(name, what, len(network.ids), partial(node_name, network))
    except InputError as error:
        raise InputError(f"{key}: {error}", key=key) from None
    if required is not None and len(empty := np.arange(len(values))[required][np.isnan(values[required])]):
        others = f", nor for {counted(len(empty) - 1, 'other node')}" if len(empty) > 1 else ""
        raise InputError(
            f"{key}: {layer.where(empty[0])}: there is no {what} under {name!r} for node "
            f"{node_name(network, empty[0])}{others}. Give one for each node that may take a cache.",
            key=key,
        )
    return values


def _layer(network: Network, name: str) -> Layer:
    """The table behind a column. Python may give plain arrays, alone or in a ChainMap before a file's."""
    columns = network.columns
    while isinstance(columns, ChainMap):
        columns = next(part for part in columns.maps if name in part)
    if isinstance(columns, NodeColumns):
        return columns.layers[name]
    table = Table(
        network.name,
        {name: columns[name]},
        lambda row: f"{network.name}, node {node_name(network, row)}",
        nan_is_empty=True,
    )
    return Layer(table, np.arange(len(network.ids), dtype=np.int32))
