"""Formats that list their nodes, and then their links, in rows of fields parted by spaces."""

from collections.abc import Iterator, Sequence

from mpi_cache.common.errors import InputError
from mpi_cache.common.wording import counted
from mpi_cache.network.parsing.cells import shown
from mpi_cache.network.parsing.files import Source
from mpi_cache.network.parsing.sheet import Row


def rows(source: Source) -> Iterator[Row]:
    for number, line in enumerate(source.lines(), start=1):
        if (fields := line.split()) and not fields[0].startswith(("#", "%", "//")):
            yield number, fields


def record(source: Source, row: Row, names: Sequence[str], more: bool = False) -> dict[str, str]:
    """A row's fields by name. `more` allows others after them."""
    line, fields = row
    if len(fields) < len(names) or (len(fields) > len(names) and not more):
        cut_off = " The file may be cut off." * (len(fields) < len(names) and source.ends_at(line))
        raise InputError(
            f"{source.at(line)}: {shown(' '.join(fields))} has {counted(len(fields), 'field')}, "
            f"where {' '.join(names)} is expected.{cut_off}"
        )
    return dict(zip(names, fields, strict=False))


def check_count(source: Source, line: int, stated: int, found: int, what: str, last: bool = True) -> None:
    """Hold a section to the count in its header. Only a file's `last` section can be cut off."""
    if stated != found:
        cause = "The file is cut off, or the" if found < stated and last else "The"
        raise InputError(
            f"{source.at(line)}: the header says {stated:,} {what}, but there are {found:,}. "
            f"{cause} header needs correcting."
        )
