"""A first line of counts, which looks like a link: `n m`, OR-Library's `n m p`, and Matrix Market's sizes."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mpi_cache.common.arrays import AnyArray
from mpi_cache.common.errors import InputError
from mpi_cache.network.draft import Draft
from mpi_cache.network.parsing.cells import Column
from mpi_cache.network.parsing.files import Source
from mpi_cache.network.parsing.ids import keys, whole_numbers
from mpi_cache.network.parsing.sheet import SAMPLE_ROWS

_GAP = rb"[ \t]*+[,;|]?[ \t]*+"
_COUNTS = re.compile(
    rb"(?:\s++|[#%][^\n]*+)*+((\d{1,18}+)"
    + _GAP
    + rb"(\d{1,18}+)(?:"
    + _GAP
    + rb"(\d{1,18}+))?)[ \t,;]*+\r?\n"
)
_NO_ROW = re.compile(rb"\n[ \t\r,;]*+(?=[\n#%]|\Z)")
_SPARE_LINES = 1000  # comments and empty lines that a file may have beside its rows


class Counts(NamedTuple):
    numbers: list[int]
    start: int  # in the file's bytes
    end: int


def first_line(source: Source) -> Counts | None:
    """The first line that holds anything, if that is two or three whole numbers."""
    if source.kind != "text" or not (found := _COUNTS.match(source.data)):
        return None
    return Counts([int(number) for number in found.groups()[1:] if number], found.start(1), found.end())


def rows_below(source: Source, counts: Counts) -> int:
    start = counts.end - 1
    return source.data.count(b"\n", start) - len(_NO_ROW.findall(source.data, start))


def read_links(source: Source, read: Callable[[Source], Draft], header: bool | None, forced: bool) -> Draft:
    """`read` a link table, without its first line where that counts the nodes and links."""
    counts = first_line(source)
    if counts and re.match(rb"(?i)\s*%%?MatrixMarket", source.data):
        return _matrix_market(source, counts, read, forced)
    if counts is None or header is False:
        return read(source)
    line = source.data.count(b"\n", 0, counts.start) + 1
    said = f"{source.at(line)}: {' '.join(map(str, counts.numbers))!r} is taken as"
    rest, named = _fitting_rest(source, counts, read) or (None, set())
    nodes, links, *third = counts.numbers
    if rest is not None:
        could_be_link = len(rest.links.table.columns) == len(third) and not (third and nodes == links)
        every_node = len(named) == nodes
        if (
            header
            or not could_be_link
            or not (forced or (links in named and (nodes in named or not every_node)))
        ):
            if could_be_link and not header and nodes in named and not every_node:
                rest.warnings.append(
                    f"{said} the counts of nodes and links. If it is a link, set network.header = false."
                )
            rest.facts["first line"] = "the counts of nodes and links"
            return rest
    draft = read(source)
    if rest is not None or (not header and links > nodes + 1 and _bounds_ids(draft, nodes)):
        follow = f", though {len(draft.links.first) - 1:,} links follow" * (rest is None)
        draft.warnings.append(
            f"{said} a link, but could be the counts of nodes and links{follow}. "
            "Set network.header = true to leave it out, or false to confirm."
        )
    return draft


def _fitting_rest(
    source: Source, counts: Counts, read: Callable[[Source], Draft]
) -> tuple[Draft, set[Any]] | None:
    """The links below the first line and the nodes that they name, if it counts them rightly."""
    nodes, links, *third = counts.numbers
    lines = source.data.count(b"\n")

    def has_rows(count: int) -> bool:
        near = any(0 <= lines - count * spacing < _SPARE_LINES + count // 50 for spacing in (1, 2))
        return near and count > 0 and rows_below(source, counts) == count

    # The third is the entries of a Matrix Market file that lost its banner, or else a number of medians.
    listed_once = has_rows(third[0]) if third and nodes == links else False
    if not listed_once and max(third, default=0) > nodes:
        return None
    listed_once = listed_once or has_rows(links)
    if not listed_once and not has_rows(2 * links):
        return None
    rest = read(_without(source, counts))
    ends = [np.sort(_values(cells)) for cells in (rest.links.first, rest.links.second)]
    named = {*ends[0].tolist(), *ends[1].tolist()}
    numbered = all(cells.dtype.kind == "i" and cells[0] >= 0 and cells[-1] <= nodes for cells in ends)
    fits = len(named) == nodes or (numbered and len(named) < nodes)
    return (rest, named) if fits and (listed_once or np.array_equal(*ends)) else None


def _values(cells: Column) -> AnyArray:
    found = keys(cells)
    whole = whole_numbers(found)
    return np.array(list(found), str) if whole is None else whole


def _bounds_ids(draft: Draft, nodes: int) -> bool:
    """Whether the first row starts with a number that no later id passes, as a count of nodes does."""
    columns = draft.links.first, draft.links.second
    top = [str(cell) for cells in columns for cell in islice(cells, 1, SAMPLE_ROWS)]
    if len(top) < 8 or not all(cell.isdecimal() and int(cell[:20]) <= nodes for cell in top):
        return False
    ends = [_values(cells)[1:] for cells in columns]
    return all(cells.dtype.kind == "i" and cells.max() <= nodes for cells in ends)


def _without(source: Source, counts: Counts) -> Source:
    """An empty line in its place keeps the others' numbers."""
    return replace(source, data=source.data[: counts.start] + source.data[counts.end - 1 :])


def _matrix_market(source: Source, counts: Counts, read: Callable[[Source], Draft], forced: bool) -> Draft:
    rows, columns, *entries = counts.numbers
    if rows != columns and not forced:
        raise InputError(
            f"{source.name} is a Matrix Market file of {rows:,} rows and {columns:,} columns, so it is "
            'not square. To take its entries as links all the same, set network.format = "table".'
        )
    draft = read(_without(source, counts))
    if entries:
        mention_missing(draft, entries[0])
    return draft


def mention_missing(draft: Draft, stated: int) -> None:
    links = len(draft.links.first)
    if links < stated != 2 * links:  # some lists count each link once for each direction
        draft.warnings.append(
            f"{draft.links.table.where(links - 1)}: the file ends after {links:,} links, "
            f"but its header says {stated:,}. It may be cut off."
        )
