"""Link tables, in text or in a workbook: which columns are the ends, and which is the cost."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from mpi_cache.common.errors import InputError
from mpi_cache.network.draft import Draft, Pairs
from mpi_cache.network.parsing import headings
from mpi_cache.network.parsing.arrow_text import Texts
from mpi_cache.network.parsing.cells import Column, listed, shown
from mpi_cache.network.parsing.delimited import read_text, separator_setting
from mpi_cache.network.parsing.files import Source
from mpi_cache.network.parsing.header import SAMPLE_ROWS, Role, Sheet, counts_rows
from mpi_cache.network.parsing.ids import as_text
from mpi_cache.network.parsing.numbers import is_blank, is_number
from mpi_cache.network.settings import NetworkSettings


def read(source: Source, settings: NetworkSettings) -> Draft:
    role = Role(partial(_id_columns, settings.endpoints), 2, settings.header, "network.header")
    if source.is_zip:
        from mpi_cache.network.parsing.xlsx import read_workbook

        sheet = read_workbook(source, role, settings.sheet, "network.sheet", settings.decimal)
    else:
        size_line = _matrix_market(source)
        sheet = read_text(source, role, separator_setting(settings.separator), settings.decimal)
        sheet.comments += size_line
    table, name = sheet.table, source.name
    if not len(next(iter(table.columns.values()))):
        raise InputError(f"{name} has no links, only a header.")
    first, second = _ends(sheet, settings)
    others = {key: cells for key, cells in table.columns.items() if key not in (first, second)}
    draft = Draft(name, Pairs(table.columns[first], table.columns[second], replace(table, columns=others)))
    draft.warnings += sheet.layout.warnings
    draft.facts = {
        "format": "link table",
        **sheet.facts,
        "columns": sheet.layout.in_words(),
        "link ends": f"{first}, {second}",
    }
    if settings.cost is None:
        _default_cost(draft, sheet, first, second)
    _read_notes(draft, sheet.comments)
    if b'"' in source.data and not source.is_zip:
        _mention_line_breaks(draft)
    for kind in headings.having(others, ["type"]):  # Gephi
        if as_text(others[kind][0]).casefold() == "directed":
            draft.directed = True
    return draft


def _id_columns(configured: Sequence[str | int] | None, cells: Sequence[str]) -> tuple[Sequence[int], bool]:
    if sum(map(is_number, cells[:20])) > 10:
        return (), False  # a row of a wide matrix, not worth reading word by word
    if configured and all(isinstance(name, str) and not name.isdigit() for name in configured):
        found = [headings.match(name, cells) for name in configured]
        if None not in found:
            return [cells.index(name) for name in found], True
    starts, ends = headings.named_ends(cells)
    if starts and ends:
        return [starts[0], ends[0]], True
    return headings.paired_ends(cells) or (), False


def _sample(column: Column) -> list[object]:
    return [cell for cell in islice(column, SAMPLE_ROWS) if not is_blank(cell)]


def _ends(sheet: Sheet, settings: NetworkSettings) -> tuple[str, str]:
    table, header = sheet.table, sheet.layout.header
    names = list(table.columns)
    if settings.endpoints is not None:
        first, second = (
            headings.require(end, names, "network.endpoints", table.name) for end in settings.endpoints
        )
        if first == second:
            raise InputError(f"network.endpoints names the column {first!r} twice.", key="network.endpoints")
        return first, second
    starts, ends = headings.named_ends(names) if header else ([], [])
    if starts and ends:
        for side in (starts, ends):
            # Beside source_name or start_node, a plain "source" or a "source_id" is the one meant.
            for telling in (lambda words: len(words) == 1, lambda words: words[-1] == "id"):
                better = [place for place in side if telling(headings.words(names[place]))]
                side[:] = better or side
            usual = [place for place in side if headings.meaning(names[place]) in ("source", "target")]
            side[:] = usual or side
        if len(starts) == len(ends) == 1:
            return names[starts[0]], names[ends[0]]
    elif header and (pair := headings.paired_ends(names)):
        return names[pair[0]], names[pair[1]]
    elif free := _by_position(sheet):
        return free[0], free[1]
    if len(names) == 1:
        raise InputError(
            f"{table.where(0)}: there is one column, and a link needs two ends. If this is a table of links, "
            "set network.separator; if it is another format, set network.format."
        )
    example = f'["{names[-2]}", "{names[-1]}"]' if header and len(names) < 4 else "[2, 3]"
    raise InputError(
        f"{table.name}: cannot tell which two columns are a link's ends, among {listed(names, 12)}. "
        f"Give their names or numbers, as in network.endpoints = {example}."
    )


def _by_position(sheet: Sheet) -> list[str] | None:
    """The first columns that could be a link's ends, where nothing speaks against them."""
    columns, header = sheet.table.columns, sheet.layout.header
    free = [name for name, cells in columns.items() if _sample(cells)]
    if header:
        if free and headings.is_index(free[0]):
            free.pop(0)
        if {headings.meaning(name) for name in free} & (headings.LATITUDE | {"demand"}) and len(free) < 4:
            raise InputError(f"{sheet.table.name} looks like a node table. Name it in network.nodes.")
        free = [name for name in free if headings.meaning(name) not in headings.COST]
    if len(free) < 2:
        return None
    samples = [_sample(columns[name]) for name in free[:3]]
    numeric = [all(map(is_number, cells)) for cells in samples]
    if len(free) > 2 and numeric[0] and not numeric[1] and not numeric[2]:
        return free[1:]  # a number, then two names
    if len(free) > 3 and len(samples[0]) > 2 and counts_rows(samples[0]) and not header:
        return None  # row numbers, or a chain
    # More columns than this with nothing to go by is more likely an adjacency matrix.
    square = len(free) > 3 and abs(len(free) - len(columns[free[0]])) <= 1 and all(numeric[1:])
    return None if (square and not header) or len(free) > 8 else free


def _default_cost(draft: Draft, sheet: Sheet, first: str, second: str) -> None:
    """Settle what a column's name alone cannot: the third of three columns is the cost."""
    others, header = draft.links.table.columns, sheet.layout.header
    if headings.having(others, headings.COST):
        return
    draft.own_cost = "hops"
    names = list(sheet.table.columns)
    rest = [
        name
        for name in others
        if not (name.startswith("column ") and not any(cell != "" for cell in others[name]))
    ]
    if rest and rest[0] == names[0] and headings.is_index(names[0]):
        rest.pop(0)
    if not header and len(names) == 3 and not rest and names[2] in others:
        rest = names[2:]  # every cost is empty, which is an error
    notes = "\n".join(sheet.comments)
    codes = {as_text(cell) for name in rest[:1] for cell in _sample(others[name])} <= {"-1", "0", "1", "2"}
    if not header and codes and re.search(r"(?i)relationship|unweighted", notes):
        return
    usable = [name for name in rest if headings.meaning(name) not in headings.NOT_A_COST]
    numeric = [name for name in usable if any(map(is_number, _sample(others[name])))]
    # "10 ms" is meant as a cost too, and is reported when it is read.
    meant = any(as_text(cell)[:1].isdigit() for name in usable for cell in _sample(others[name]))
    if len(rest) == 1 and usable and (numeric or meant or not header):
        draft.own_cost = rest[0]
        if header and not rest[0].startswith("column ") and not rest[0].isdigit():
            draft.warnings.append(
                f"{draft.name}: {rest[0]!r} is taken as the link cost, being the only other column. "
                "Set network.cost to confirm or change that."
            )
    elif numeric and not header:
        raise InputError(
            f"{draft.name} has no header, and the link cost could be {'any of ' * (len(numeric) > 1)}"
            f'{listed(numeric)}. Choose, as in network.cost = "{numeric[0]}" or "hops".'
        )
    elif numeric:
        draft.warnings.append(
            f"{draft.name}: no column is named as a cost, so every link counts as one hop. "
            f"To use one of {listed(numeric)}, set network.cost."
        )


def _mention_line_breaks(draft: Draft) -> None:
    """Two stray quotes make one name of all the rows between them."""
    for cells in (draft.links.first, draft.links.second):
        if isinstance(cells, Texts) and not cells.contains("\n"):
            continue
        if (row := next((row for row, cell in enumerate(cells) if "\n" in cell), None)) is not None:
            draft.warnings.append(
                f"{draft.links.table.where(row)}: the name {shown(cells[row])} runs over several lines. "
                "Check its quotes."
            )


def _read_notes(draft: Draft, comments: list[str]) -> None:
    """What the opening comments of SNAP, KONECT and Matrix Market files say."""
    notes = "\n".join(comments)
    if re.search(r"(?im)^# directed|^% asym|^%%MatrixMarket.* general", notes):
        draft.directed = True
    elif re.search(r"(?im)^# undirected|^% sym|^%%MatrixMarket.* symmetric", notes):
        draft.directed = False
    if stated := re.search(r"(?i)Nodes:\s*\d+\s+Edges:\s*(\d{1,18})", notes):
        links = len(draft.links.first)
        # Some lists count each link once for each direction.
        if links < int(stated[1]) != 2 * links:
            draft.warnings.append(
                f"{draft.links.table.where(links - 1)}: the file ends after {links:,} links, "
                f"but its header says {int(stated[1]):,}. It may be cut off."
            )


def _matrix_market(source: Source) -> list[str]:
    """Turn the line of sizes, which looks like a link, into a comment."""
    found = re.match(rb"%%?MatrixMarket.*\n(?:%.*\n|\s*\n)*+( *(\d+) +\d+ +(\d+))", source.data)
    if not found:
        return []
    source.data = source.data[: found.start(1)] + b"%" + source.data[found.start(1) :]
    return [f"Nodes: {found[2].decode()} Edges: {found[3].decode()}"]
