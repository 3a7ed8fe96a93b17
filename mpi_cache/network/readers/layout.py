"""Where a table starts and what its columns are called, told from its first rows."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from mpi_cache.errors import InputError
from mpi_cache.network import limits
from mpi_cache.network.draft import Table, counted, shown
from mpi_cache.network.ids import as_text
from mpi_cache.network.numbers import is_number

SAMPLE_ROWS = 200
_TITLE_ROWS = 50

Row = tuple[int, list[Any]]  # a line number, and cells with "" for empty


@dataclass
class Role:
    """What a table is for, as far as finding its header goes."""

    # The columns of node ids that some headings name, and whether those names are beyond doubt.
    id_columns: Callable[[Sequence[str]], tuple[Sequence[int], bool]]
    ids_a_row: int
    header: bool | None = None  # from the config
    header_key: str = ""


@dataclass
class Layout:
    names: list[str]
    first_line: int  # of the data
    header: list[str] | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass
class Sheet:
    """A table as read from text or from a workbook."""

    table: Table
    layout: Layout
    facts: dict[str, str]
    comments: list[str] = field(default_factory=list)


def find_layout(name: str, rows: list[Row], comments: list[Row], role: Role) -> Layout:
    """`rows` are the first that are not empty, and `comments` the comment lines above them, split."""
    if not rows:
        raise InputError(f"{name} has no {'links' if role.ids_a_row == 2 else 'nodes'}: it is empty.")
    if max(len(cells) for _, cells in rows) > limits.COLUMNS:
        raise InputError(f"{name} has more than the limit of {limits.COLUMNS:,} columns.")
    texts = [(line, [_text(cell) for cell in cells]) for line, cells in rows]
    width = Counter(len(cells) for _, cells in reversed(texts)).most_common(1)[0][0]
    least = min(2, max(_filled(cells) for _, cells in texts))
    start = next(place for place, (_, cells) in enumerate(texts) if _filled(cells) >= least)
    warnings: list[str] = []
    place = None if role.header is False else _header_row(name, texts, start, width, role, warnings)
    if place is not None:
        line, header = texts[place]
        data = [cells for _, cells in texts[place + 1 :]]
        if data and all(len(cells) == len(header) + 1 for cells in data) and _row_names(data):
            header = ["", *header]  # R leaves its column of row names without a heading
        skipped = [row for row in texts[:place] if len(row[1]) == width and _filled(row[1]) == width > 1]
        layout = Layout(_names(header), line + 1, header, warnings)
    else:
        skipped = texts[:start]
        noted = None if role.header is False else _comment_header(comments, width, role)
        layout = Layout(_names(noted or [""] * width), texts[start][0], noted, warnings)
    for line, cells in skipped[:3]:
        warnings.append(
            f"{name}, line {line}: {shown(' '.join(cells).strip())} is taken as a title and left out."
        )
    return layout


def _text(cell: Any) -> str:
    return cell if isinstance(cell, str) else as_text(cell)


def _filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _row_names(data: list[list[str]]) -> bool:
    return len(data) > 1 and data[0][0] == "1" and counts_rows([cells[0] for cells in data])


def counts_rows(cells: Sequence[Any]) -> bool:
    """Whether some cells run 0, 1, 2... or 1, 2, 3..."""
    texts = [as_text(cell) for cell in cells]
    return any(texts == [str(n) for n in range(first, first + len(texts))] for first in (0, 1))


def _header_row(
    name: str, rows: list[Row], start: int, width: int, role: Role, warnings: list[str]
) -> int | None:
    def is_a_node(place: int, columns: Iterable[int]) -> bool:
        cells = rows[place][1]
        later = {cell for _, other in rows[place + 1 :] if other != cells for cell in other}
        return any(cells[column] in later for column in columns if cells[column])

    def over_numbers(place: int) -> bool:
        """Words, and nothing but words, above a column of numbers."""
        cells, below = rows[place][1], [other for _, other in rows[place + 1 : place + 21]]
        if any(map(is_number, cells)):
            return False
        columns = [[other[c] for other in below if c < len(other) and other[c]] for c in range(len(cells))]
        return any(
            cell and under and all(map(is_number, under)) for cell, under in zip(cells, columns, strict=True)
        )

    for place, (_, cells) in enumerate(rows[:_TITLE_ROWS]):
        columns, sure = role.id_columns(cells)
        if (
            sure
            and (len(cells) >= width or place == start)
            and (over_numbers(place) or not is_a_node(place, columns))
        ):
            # "Links from A to B" is a title if a better header follows.
            if len(cells) != width and any(role.id_columns(c)[1] for _, c in rows[place + 1 : place + 5]):
                continue
            return place
    for place, (_, cells) in enumerate(rows[:_TITLE_ROWS]):
        if role.id_columns(cells)[1] and not is_a_node(place, range(len(cells))):
            return place  # the rows are longer than their header, which is reported later
    # Titles may have several words or cells, so go on to the first row as wide as the rest.
    wide = next((p for p in range(start, len(rows)) if len(rows[p][1]) == width), start)
    if role.header:
        return wide
    line, cells = rows[wide]
    ids, numbered = range(min(role.ids_a_row, len(cells))), [str(n) for n in range(width)]
    if cells == ["", *numbered[:-1]] and width > 1:
        return wide  # pandas, with an index and no column names
    if cells == numbered and wide + 1 < len(rows):
        if not any(is_number(other[0]) for _, other in rows[wide + 1 :]):
            return wide
        if width > 2 and role.header_key:
            warnings.append(
                f"{name}, line {line}: {' '.join(cells[:5])} is taken as a link. "
                f"If it numbers the columns, as pandas does, set {role.header_key} = true."
            )
    if any(map(is_number, cells)):
        return None
    columns, _ = role.id_columns(cells)
    if over_numbers(wide) and (columns or not is_a_node(wide, ids)):
        doubtful = not columns or is_a_node(wide, columns)
        if doubtful and cells[-1].casefold() in ("nan", "na", "n/a", "inf", "null", "none", "-", "?"):
            return None
        if doubtful and role.header_key and not is_number(rows[wide + 1][1][0]):
            warnings.append(f"{name}, line {line}: {shown(', '.join(cells))} is taken as the header.")
        return wide
    if is_a_node(wide, columns or ids) or wide + 1 == len(rows):
        return None
    if role.header_key:
        taken, other = ("the header", "false") if columns else ("a link", "true")
        warnings.append(
            f"{name}, line {line}: {shown(', '.join(cells))} is taken as {taken}. "
            f"If that is wrong, set {role.header_key} = {other}."
        )
    return wide if columns else None


def _comment_header(comments: list[Row], width: int, role: Role) -> list[str] | None:
    """SNAP and numpy.savetxt put the header in a comment."""
    for _, cells in reversed(comments):
        if len(cells) == width and role.id_columns(cells)[0] and not any(map(is_number, cells)):
            return cells
    return None


def _names(header: list[str]) -> list[str]:
    names: dict[str, None] = {}
    for number, heading in enumerate(header, start=1):
        name = " ".join(heading.split()) or f"column {number}"
        while name in names:
            name += f" (column {number})"
        names[name] = None
    return list(names)


def fitted(name: str, rows: Iterable[Row], layout: Layout) -> Iterator[Row]:
    """The data rows, each as wide as the table."""
    width = len(layout.names)
    # A separator that ends only the header line promises no column.
    least = (
        width
        if layout.header is None
        else max((n for n, h in enumerate(layout.header, 1) if h), default=width)
    )
    for line, cells in rows:
        if line < layout.first_line or cells == layout.header:  # files joined end to end repeat it
            continue
        if len(cells) < least:
            raise InputError(
                f"{name}, line {line}: {shown(' '.join(map(_text, cells)))} has "
                f"{counted(len(cells), 'field')}, not {width}. The row is short, or the file is cut off."
            )
        if len(cells) != width:
            if any(cell != "" for cell in cells[width:]):
                raise _too_long(name, line, cells, width)
            cells = cells[:width] + [""] * (width - len(cells))
        yield line, cells


def _too_long(name: str, line: int, cells: list[Any], width: int) -> InputError:
    texts = [_text(cell) for cell in cells]
    split_number = any(a.isdigit() and b.isdigit() for a, b in pairwise(texts[width - 1 :]))
    what = "number or name" if split_number else "name"
    return InputError(
        f"{name}, line {line}: {shown(' '.join(texts))} has {len(cells)} fields, not {width}. "
        f"Put quotes around a {what} that holds the separator, "
        "or set network.separator."
    )
