"""Telling a square matrix from a table of links, by its first rows."""

from mpi_cache.network.parsing import headings
from mpi_cache.network.parsing.numbers import is_number
from mpi_cache.network.parsing.sheet import SAMPLE_ROWS, Layout, Role, column_names, counts_rows

# Besides 0, what tools write where two nodes have no link.
NOTHING = {"", "-", "na", "nan", "inf", "infinity", "∞"}
_LEAST_UNNAMED = 4  # with fewer columns, it could as well be a list of links
_TITLE_ROWS = 5


def find_square(lines: list[int], rows: list[list[str]], role: Role) -> Layout | None:
    """The layout of a matrix, whose header is the names of its columns, if it has any."""
    whole = len(rows) < SAMPLE_ROWS
    for start in range(min(_TITLE_ROWS, len(rows) - 1)):
        first, below = rows[start], rows[start + 1 :]
        width = len(below[0])
        if not _link_headings(first) and (whole or width >= len(below)):
            if len(first) in (width, width - 1) and _names_match(first[1 - width :], first, below, role):
                header = ["", *first[1 - width :]]
                return Layout(column_names(header), lines[start] + 1, header, square=True, row_names=True)
            named = (
                len(first) == width and all(first) and (counts_rows(first) or not any(map(_is_value, first)))
            )
            if named and _is_square(below, whole, role):
                return Layout(column_names(first), lines[start] + 1, first, square=True)
            row_names = not _is_value(first[0])
            if _is_square([cells[row_names:] for cells in rows[start:]], whole, role):
                return Layout(column_names([""] * width), lines[start], square=True, row_names=row_names)
        if len(first) - first.count("") > 1 and (len(first) == width or any(map(is_number, first[:1]))):
            break  # no title
    return None


def is_zero(cell: str) -> bool:
    return cell.casefold() in NOTHING or (
        is_number(cell) and not cell.lower().partition("e")[0].strip("+-0.,")
    )


def _is_value(cell: str) -> bool:
    return cell.casefold() in NOTHING or is_number(cell)


def _link_headings(cells: list[str]) -> bool:
    return all(headings.named_ends(cells[:50])) or bool(headings.having(cells[1:50], headings.COST))


def _names_match(names: list[str], first: list[str], below: list[list[str]], role: Role) -> bool:
    """Most of the names will do: the reader then says which do not match."""
    row_names = [cells[0] for cells in below]
    shared = len(set(names) & set(row_names) - {""})
    if shared < 2 or 2 * shared <= len(below) or len(set(names)) < len(names) - 1:
        return False
    if not all(map(is_number, names)):
        cells = [cell for row in below for cell in row[1:50]]
        return 2 * sum(map(_is_value, cells)) > len(cells)
    # Numbers match by chance in a list of links, or in one under pandas' row and column numbers.
    has_corner = len(first) > len(names) and not is_number(first[0])
    if shared < len(below) or (len(below) < len(names) and len(below) < SAMPLE_ROWS - _TITLE_ROWS):
        return False
    if has_corner and (role.square == "always" or len(names) >= _LEAST_UNNAMED):
        return True
    diagonal = (cell for row in below for cell in row[1:][names.index(row[0]) :][:1])
    return (has_corner or len(names) >= _LEAST_UNNAMED - 1) and all(map(is_zero, diagonal))


def _is_square(rows: list[list[str]], whole: bool, role: Role) -> bool:
    width = len(rows[0])
    if any(len(cells) != width for cells in rows) or (len(rows) != width if whole else len(rows) > width):
        return False
    if role.square == "always":
        return True
    if width < _LEAST_UNNAMED or not all(_is_value(cell) for cells in rows for cell in cells[:SAMPLE_ROWS]):
        return False
    return role.square == "with any diagonal" or all(is_zero(cells[k]) for k, cells in enumerate(rows))
