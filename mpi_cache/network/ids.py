"""Node ids: text as the file wrote it, or integers where all are plain, numbered in sorted order."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from mpi_cache.common.arrays import AnyArray, Ints, Rows
from mpi_cache.common.errors import InputError
from mpi_cache.network import texts
from mpi_cache.network.draft import Column
from mpi_cache.network.texts import Texts

_PLAIN = re.compile(r"0|-?[1-9][0-9]*")
# How numpy.savetxt and pandas write whole numbers. "1e3" and "1.10" are somebody's names.
_AS_FLOAT = re.compile(r"-?(?:0|[1-9][0-9]*)\.0+|-?[0-9]\.[0-9]+e\+[0-9]{2}")


def as_text(cell: Any) -> str:
    """The text by which a cell is known, with accents composed."""
    if not isinstance(cell, str):
        if cell is None:
            return ""
        if isinstance(cell, float | np.floating):
            cell = int(cell) if cell.is_integer() else "" if cell != cell else cell
        try:
            cell = str(cell)
        except ValueError:
            raise InputError("A node's id or label is a number with thousands of digits.") from None
    if cell.isascii() and "\0" not in cell:
        return str(cell).strip()
    # JSON can spell a zero byte or half a character, which no output could hold.
    return unicodedata.normalize("NFC", cell.encode(errors="replace").decode().replace("\0", "?")).strip()


def plain_integer(text: str) -> int | None:
    """
    >>> plain_integer("7"), plain_integer("007"), plain_integer("9" * 19)
    (7, None, None)
    """
    if len(text) <= 20 and _PLAIN.fullmatch(text) and -(2**63) <= (value := int(text)) < 2**63:
        return value
    return None


def float_integer(text: str) -> int | None:
    """
    >>> float_integer("1.200000000000000000e+01"), float_integer("3.0"), float_integer("1e3")
    (12, 3, None)
    """
    if _AS_FLOAT.fullmatch(text) and (value := float(text)).is_integer() and abs(value) < 2**53:
        return int(value)
    return None


def objects(cells: Any) -> AnyArray:
    return np.fromiter(cells, object, len(cells))


def keys(column: Column) -> Ints | list[str] | Texts:
    """A column of ids as integers if all are plain, else as text."""
    if isinstance(column, Texts):
        return column if (values := column.integers()) is None else values
    if isinstance(column, np.ndarray):
        kind = column.dtype.kind
        whole = kind == "f" and bool((np.abs(column) < 2**53).all() and (column == np.floor(column)).all())
        if whole or kind == "i" or (kind == "u" and column.max(initial=0) < 2**63):
            return column.astype(np.int64, copy=False)
        column = column.tolist()
    if all(type(cell) is int and -(2**63) <= cell < 2**63 for cell in column):
        return np.array(column, np.int64)
    names = [as_text(cell) for cell in column]
    return names if (values := _all(names, plain_integer)) is None else values


def _all(names: list[str], parse: Callable[[str], int | None]) -> Ints | None:
    try:
        return np.fromiter(map(parse, names), np.int64, len(names))
    except TypeError:  # at the first None
        return None


def _whole(cells: Ints | list[str] | Texts) -> Ints | None:
    """The values, if the cells are integers or all whole numbers written as floats."""
    if isinstance(cells, np.ndarray):
        return cells
    if isinstance(cells, Texts):
        return None if float_integer(cells[0]) is None else cells.whole_floats(_AS_FLOAT.pattern)
    return _all(cells, float_integer)


def first_empty(column: Ints | list[str] | Texts) -> int | None:
    if isinstance(column, Texts):
        empty = column.empty()
        return int(empty.argmax()) if empty.any() else None
    return column.index("") if isinstance(column, list) and "" in column else None


@dataclass
class NodeIndex:
    """The sorted ids, and the way from an id to its row."""

    ids: AnyArray
    packed: Texts | None = None  # the same text ids, in a large network
    from_floats: bool = False

    def rows(self, column: Column) -> Rows:
        """The row of each cell, or -1."""
        cells = keys(column)
        if not len(cells):
            return np.empty(0, np.int32)
        if self.ids.dtype != object:
            if (whole := _whole(cells)) is not None:
                return integer_rows(self.ids, whole)
            values = [float_integer(cell) if (n := plain_integer(cell)) is None else n for cell in cells]
            rows = integer_rows(self.ids, np.array([value or 0 for value in values], np.int64))
            rows[[value is None for value in values]] = -1
            return rows
        if self.packed is not None:
            return texts.places(_packed(cells), self.packed)
        row_of = {name: row for row, name in enumerate(self.ids)}
        return np.array([row_of.get(cell, -1) for cell in _strings(cells)], np.int32)


def integer_rows(ids: Ints, values: Ints) -> Rows:
    low, high = int(ids[0]), int(ids[-1])
    if high - low + 1 == len(ids):
        return np.where((values >= low) & (values <= high), values - low, -1).astype(np.int32)
    rows = np.minimum(np.searchsorted(ids, values), len(ids) - 1)
    return np.where(ids[rows] == values, rows, -1).astype(np.int32)


def number_nodes(columns: Sequence[Ints | list[str] | Texts]) -> tuple[NodeIndex, list[Rows]]:
    """Index every id in some columns of `keys`, and give each column as rows."""
    whole = [_whole(cells) for cells in columns]
    integers = [cells for cells in whole if cells is not None]
    if len(integers) == len(columns):
        ids, rows = _number_integers(integers)
        return NodeIndex(ids, from_floats=not all(isinstance(cells, np.ndarray) for cells in columns)), rows
    packed = None
    if any(isinstance(cells, Texts) for cells in columns):
        packed, joined = texts.rank([_packed(cells) for cells in columns])
        ids = objects(packed)
    else:
        cells = list(chain.from_iterable(map(_strings, columns)))
        row_of = {name: row for row, name in enumerate(sorted(set(cells)))}
        ids, joined = objects(row_of), np.fromiter(map(row_of.__getitem__, cells), np.int32, len(cells))
    if all(map(_PLAIN.fullmatch, ids)):
        # Integers too long for int64 stay text, but ties still go to the smallest by value.
        order = np.array(sorted(range(len(ids)), key=[_by_value(name) for name in ids].__getitem__))
        ids, joined, packed = ids[order], np.argsort(order).astype(np.int32)[joined], None
    return NodeIndex(ids, packed), np.split(joined, np.cumsum([len(cells) for cells in columns])[:-1])


def _by_value(text: str) -> tuple[int, str]:
    if text[0] == "-":
        return -len(text), text.translate(str.maketrans("0123456789", "9876543210"))
    return len(text), text


def _number_integers(columns: Sequence[Ints]) -> tuple[Ints, list[Rows]]:
    low = min(int(cells.min()) for cells in columns if len(cells))
    span = max(int(cells.max()) for cells in columns if len(cells)) - low + 1
    if span > min(4 * sum(map(len, columns)) + 1024, 2**31 - 1):
        ids, joined = np.unique(np.concatenate(columns), return_inverse=True)
        return ids, np.split(joined.astype(np.int32), np.cumsum([len(cells) for cells in columns])[:-1])
    # Dense ids need no sort: mark those in use, and count.
    used = np.zeros(span, np.bool_)
    shifted = [cells - low if low else cells for cells in columns]
    for cells in shifted:
        used[cells] = True
    ids = np.flatnonzero(used) + low
    if len(ids) == span:
        return ids, [cells.astype(np.int32) for cells in shifted]
    row_of = np.cumsum(used, dtype=np.int32) - np.int32(1)
    return ids, [row_of[cells] for cells in shifted]


def _strings(cells: Ints | list[str] | Texts) -> list[str]:
    return list(map(str, cells.tolist())) if isinstance(cells, np.ndarray) else list(cells)


def _packed(cells: Ints | list[str] | Texts) -> Texts:
    return cells if isinstance(cells, Texts) else Texts([texts.pack(_strings(cells))])
