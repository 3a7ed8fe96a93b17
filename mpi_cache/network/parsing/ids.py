"""Node ids: text as the file wrote it, or integers where all are plain."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np

from mpi_cache.common.arrays import AnyArray, Ints, Rows
from mpi_cache.common.errors import InputError
from mpi_cache.network.parsing.arrow_text import Texts
from mpi_cache.network.parsing.cells import Column

PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]*")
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
    if len(text) <= 20 and PLAIN_INTEGER.fullmatch(text) and -(2**63) <= (value := int(text)) < 2**63:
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


def whole_numbers(cells: Ints | list[str] | Texts) -> Ints | None:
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


def integer_rows(ids: Ints, values: Ints) -> Rows:
    low, high = int(ids[0]), int(ids[-1])
    if high - low + 1 == len(ids):
        if low == 0 and len(values) and values.min() >= 0 and values.max() <= high:
            return values.astype(np.int32, copy=False)
        return np.where((values >= low) & (values <= high), values - np.int64(low), -1).astype(np.int32)
    rows = np.minimum(np.searchsorted(ids, values), len(ids) - 1)
    return np.where(ids[rows] == values, rows, -1).astype(np.int32)
