"""Numbers, names and columns as a planner reads them."""

import math
import unicodedata
from collections.abc import Sequence

from mpi_cache.printable import printable
from mpi_cache.store.layout import Run


def amount(value: float) -> str:
    """
    >>> amount(1293498.18), amount(14.25), amount(4e-09), amount(0)
    ('1,293,498', '14.25', '4e-09', '0')
    """
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def percent(part: float, whole: float = 1.0) -> str:
    if part and not (whole and math.isfinite(part)):
        return "infinite"
    share = part / whole if part else 0.0
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def node_name(run: Run, row: int) -> str:
    label, node = run.nodes.label[row], str(run.nodes.id[row])
    return f"{label} ({node})" if label and label != node else node


def some(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more or "none"


def grid(rows: Sequence[Sequence[str]], align: str) -> list[str]:
    """Lines of padded columns; `align` has < or > for each."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]

    def pad(cell: str, width: int, side: str) -> str:
        space = " " * (width - _width(cell))
        return cell + space if side == "<" else space + cell

    return [("  " + "  ".join(map(pad, row, widths, align))).rstrip() for row in cells]


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
