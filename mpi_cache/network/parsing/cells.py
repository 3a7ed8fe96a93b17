"""Columns of cells as a file has them, and how a message quotes one."""

import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

from mpi_cache.common.arrays import AnyArray
from mpi_cache.common.errors import InputError
from mpi_cache.network.parsing.arrow_text import Texts

# What a spreadsheet shows, and saves in CSV, where a formula has failed.
SHEET_ERRORS = (
    "#N/A",
    "#REF!",
    "#VALUE!",
    "#NAME?",
    "#DIV/0!",
    "#NUM!",
    "#NULL!",
    "#SPILL!",
    "#CALC!",
    "#NV",
    "#BEZUG!",
    "#WERT!",
)

Column = list[Any] | AnyArray | Texts


@dataclass
class Table:
    """Named columns, and the place that each row came from."""

    name: str
    columns: Mapping[str, Column]
    where: Callable[[int], str]  # "links.csv, line 7"; only messages call it, so it may be slow
    decimal: str | None = "."  # None where the file's writer chose it
    separator: str | None = None
    nan_is_empty: bool = False  # as in pandas
    # By column, the rows of a workbook whose cells have no value, and why. Unused, they do no harm.
    faults: Mapping[str, Mapping[int, str]] = field(default_factory=dict)

    def sound(self, name: str) -> Column:
        """A column that is about to be used."""
        for fault in self.faults.get(name, {}).values():
            raise InputError(fault)
        return self.columns[name]

    def from_row(self, start: int) -> "Table":
        columns = {name: list(cells)[start:] for name, cells in self.columns.items()}
        faults = {
            name: {row - start: why for row, why in rows.items() if row >= start}
            for name, rows in self.faults.items()
        }
        return replace(self, columns=columns, where=lambda row: self.where(row + start), faults=faults)


class Records(Mapping[str, Column]):
    """One mapping a row, seen as columns. A column is built only when asked for, as most never are."""

    def __init__(self, rows: Sequence[Mapping[Any, Any]], without: Sequence[str] = ()) -> None:
        self._rows = rows
        names = dict.fromkeys(chain.from_iterable(rows))
        self._names = {name: None for name in names if isinstance(name, str) and name not in without}

    def __getitem__(self, name: str) -> Column:
        if name not in self._names:
            raise KeyError(name)
        return [row.get(name) for row in self._rows]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def shown(value: Any) -> str:
    """A cell as a message quotes it, cut short if it is long."""
    if isinstance(value, str):
        return repr(str(value) if len(value) <= 60 else value[:57] + "...")
    if isinstance(value, int) and value.bit_length() > 2000:
        return "a huge number"
    return str(value) if hasattr(value, "dtype") else reprlib.repr(value)


def listed(names: Sequence[Any], most: int = 8, total: int | None = None) -> str:
    """The first few of some names.

    >>> listed(["a", "b", "c"], most=2)
    'a, b and 1 more'
    """
    rest = (len(names) if total is None else total) - min(most, len(names))
    return ", ".join(str(name)[:80] for name in names[:most]) + (f" and {rest:,} more" if rest else "")
