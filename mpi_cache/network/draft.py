"""What a reader hands over: the file's own cells, not yet checked."""

from dataclasses import dataclass, field
from typing import Any

from mpi_cache.common.arrays import Floats, Rows
from mpi_cache.common.wording import counted
from mpi_cache.network.parsing.cells import Column, Records, Table


@dataclass
class Pairs:
    """Rows that each join two nodes: links, or the entries of a traffic matrix."""

    first: Column
    second: Column
    table: Table


@dataclass
class NodeTable:
    table: Table
    id_columns: list[str]  # the columns that could hold the ids, likeliest first
    facts: dict[str, str]
    warnings: list[str]


@dataclass
class Traffic:
    """A traffic matrix from a file of its own."""

    pairs: Pairs  # with a "volume" column
    understood: str
    warnings: list[str]
    unnamed: int | None = None  # the size of a matrix with no names, whose nodes are numbered from 0


@dataclass
class Draft:
    name: str
    links: Pairs
    ids: Column | None = None  # where the format declares its nodes, links may use no others
    nodes: Table | None = None  # one row for each of `ids`
    traffic: Pairs | None = None  # with a "volume" column
    own_cost: str | None = None  # the column, or "hops", where the format leaves no doubt
    directed: bool | None = None  # what the file says
    one_way: list[bool | None] | None = None  # what each link says of itself, which overrides the config
    roots: Rows | None = None  # of a generated forest
    generated: bool = False  # so its links are distinct, and its costs need no checking
    traffic_file: Traffic | None = None  # takes the place of `traffic`
    unread_demands: bool = False  # the file has some, in a form that is not read
    other_sheets: list[NodeTable] = field(default_factory=list)
    geographic: bool | None = None  # what the file says of its x and y
    positions: tuple[Floats, Floats] | None = None  # a generator's, in the plane and in node order
    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class Collector:
    """Gathers a reader's records with their line numbers."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.rows: list[dict[str, Any]] = []
        self.lines: list[int] = []

    def add(self, line: int, record: dict[str, Any]) -> None:
        self.rows.append(record)
        self.lines.append(line)

    def without_groups(self, ids: Column, groups: list[bool], draft: Draft) -> Column:
        """Drop a drawing's boxes around nodes, unless a link ends at one. Returns the ids that stay."""
        if not any(groups):
            return ids
        linked = {str(end) for ends in (draft.links.first, draft.links.second) for end in ends}
        kept = [k for k, node in enumerate(ids) if not groups[k] or str(node) in linked]
        draft.facts["left out"] = counted(len(ids) - len(kept), "group node")
        self.rows, self.lines = [self.rows[k] for k in kept], [self.lines[k] for k in kept]
        return [ids[k] for k in kept]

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
