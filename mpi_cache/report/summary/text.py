"""Numbers, tables and paragraphs for a terminal."""

import math
from collections.abc import Iterable, Mapping, Sequence

from mpi_cache.common.wording import grid, printable

Lines = list[str]


def evenly(values: Iterable[float], digits: int = 4) -> list[str]:
    """With the same decimals for all: `digits` for the largest, and two for the smallest. NaN is blank.

    >>> evenly([1.75, 0.98]), evenly([918379.2, 40]), evenly([12, 0.5, float("nan")]), evenly([1e12, 0.001])
    (['1.75', '0.98'], ['918,379', '40'], ['12.0', '0.5', ''], ['1.000e+12', '1.000e-03'])
    """
    values = list(values)
    sizes = [abs(value) for value in values if value and math.isfinite(value)] or [1.0]
    low, high = math.floor(math.log10(min(sizes))), math.floor(math.log10(max(sizes)))
    decimals = max(digits - 1 - high, 1 - low, 0)
    if decimals > 7 or high + decimals > 14:
        form = f".{digits - 1}e"
    else:
        while decimals and all(f"{size:.{decimals}f}".endswith("0") for size in sizes):
            decimals -= 1
        form = f",.{decimals}f"
    return [format(value, form) if math.isfinite(value) else "" for value in values]


def columns(
    names: Mapping[str, Sequence[str]], numbers: Mapping[str, Sequence[str]], **notes: Lines
) -> Lines:
    """A table with headings, in which only the numbers align right. An empty column is left out."""
    sides = zip((names, numbers, notes), "<><", strict=True)
    kept = [(side, [name, *cells]) for group, side in sides for name, cells in group.items() if any(cells)]
    return grid(list(zip(*(cells for _, cells in kept), strict=True)), "".join(side for side, _ in kept))


def rest(count: int, table: str) -> Lines:
    return [f"  ... and {count:,} more: export --table {table} lists them all."] if count > 0 else []


def join(paragraphs: Iterable[Lines]) -> str:
    return "\n\n".join("\n".join(map(printable, lines)) for lines in paragraphs if lines)
