"""What a reader hands over: the file's own cells, not yet checked."""

import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from mpi_cache.common.arrays import AnyArray
from mpi_cache.network.texts import Texts

Column = list[Any] | AnyArray | Texts


@dataclass
class Table:
    """Named columns, and the place that each row came from."""

    name: str
    columns: Mapping[str, Column]
    where: Callable[[int], str]  # "links.csv, line 7"; only messages call it, so it may be slow
    decimal: str | None = "."  # None where the file's writer chose it
    separator: str | None = None


@dataclass
class Pairs:
    """Rows that each join two nodes: links, or the entries of a traffic matrix."""

    first: Column
    second: Column
    table: Table


@dataclass
class Draft:
    name: str
    links: Pairs
    ids: Column | None = None  # where the format declares its nodes, links may use no others
    nodes: Table | None = None  # one row for each of `ids`
    traffic: Pairs | None = None  # with a "volume" column
    own_cost: str | None = None  # the column, or "hops", where the format leaves no doubt
    directed: bool | None = None  # what the file says
    geographic: bool | None = None  # what the file says of its x and y
    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@dataclass
class NodeTable:
    table: Table
    id_columns: list[str]  # the columns that could hold the ids, likeliest first
    facts: dict[str, str]
    warnings: list[str]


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


class Collector:
    """Gathers a reader's records with their line numbers."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.rows: list[dict[str, Any]] = []
        self.lines: list[int] = []

    def add(self, line: int, record: dict[str, Any]) -> None:
        self.rows.append(record)
        self.lines.append(line)

    def column(self, key: str) -> Column:
        return [row.get(key) for row in self.rows]

    def table(self, *without: str) -> Table:
        return Table(
            self.name, Records(self.rows, without), lambda row: f"{self.name}, line {self.lines[row]}"
        )

    def pairs(self, first: Column | None = None, second: Column | None = None) -> Pairs:
        """The ends are the records' source and target, unless they were kept apart."""
        if first is not None and second is not None:
            return Pairs(first, second, self.table())
        return Pairs(self.column("source"), self.column("target"), self.table("source", "target"))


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
