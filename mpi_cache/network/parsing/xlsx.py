"""Tables in an .xlsx workbook, streamed by openpyxl."""

import io
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from mpi_cache.common.errors import InputError, suggest
from mpi_cache.network.parsing import limits
from mpi_cache.network.parsing.cells import Table, listed
from mpi_cache.network.parsing.delimited import gather
from mpi_cache.network.parsing.files import Source, check_size
from mpi_cache.network.parsing.header import SAMPLE_ROWS, Role, Row, Sheet, find_layout, fitted
from mpi_cache.network.parsing.ids import as_text
from mpi_cache.network.parsing.xml_tree import check_xml


def read_workbook(source: Source, role: Role, wanted: str | None, key: str, decimal: str | None) -> Sheet:
    with _guarded(source):
        _check_parts(source)
        import openpyxl

        book = openpyxl.load_workbook(
            io.BytesIO(source.data), read_only=True, data_only=True, keep_links=False
        )
        page = _choose(source, book.worksheets, role, wanted, key)
        name = f"{source.name}, sheet {page.title!r}"
        rows = list(_rows(name, page))
    # A sheet stores no trailing empty cells, so no row is short.
    width = max((len(cells) for _, cells in rows), default=0)
    if width * len(rows) > limits.SHEET_CELLS:
        raise _too_many_cells(name)
    for _, cells in rows:
        cells += [""] * (width - len(cells))
    comments = [row for row in rows[:SAMPLE_ROWS] if str(row[1][0]).startswith("# ")]
    rows = [row for row in rows if not str(row[1][0]).startswith("# ")] if comments else rows
    layout = find_layout(name, rows[:SAMPLE_ROWS], [], role)
    rows = list(fitted(name, rows, layout))
    lines = [line for line, _ in rows]
    columns = dict(zip(layout.names, gather(rows, len(layout.names), large=False), strict=True))
    table = Table(name, columns, lambda row: f"{name}, row {lines[row]}", decimal, separator="")
    return Sheet(table, layout, {"format": "xlsx", "sheet": page.title})


@contextmanager
def _guarded(source: Source) -> Iterator[None]:
    """openpyxl warns of styles that it ignores, and a damaged workbook can raise almost anything."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error)[:200]}"
        raise InputError(f"{source.name} is not a whole .xlsx workbook ({cause}). Save it again.") from None


def _check_parts(source: Source) -> None:
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        parts = archive.infolist()
        if not any(part.filename.endswith("workbook.xml") for part in parts):
            raise InputError(
                f"{source.name} is a zip archive, but not an .xlsx workbook. "
                "Unpack it, or save the table as .xlsx or CSV."
            )
        # zipfile never unpacks more than a part declares.
        check_size(source.name, sum(part.file_size for part in parts), len(source.data))
        for part in parts:
            if part.filename.endswith((".xml", ".rels")):
                with archive.open(part) as stream:
                    check_xml(source.name, stream)


def _choose(source: Source, pages: list[Any], role: Role, wanted: str | None, key: str) -> Any:
    titles = [page.title for page in pages]
    if wanted is not None:
        for page in pages:
            if as_text(page.title).casefold() == as_text(wanted).casefold():
                return page
        hint = suggest(wanted, titles)
        raise InputError(
            f"{key}: {source.name} has no sheet {wanted!r}.{hint} It has: {listed(titles)}.", key=key
        )
    merits = []
    for page in pages:
        top = [[as_text(cell) for cell in cells] for _, cells in islice(_rows(source.name, page), 50)]
        found = [role.id_columns(cells) for cells in top]
        headed = (any(sure for _, sure in found), any(columns for columns, _ in found))
        merits.append(
            (*headed, any(len(cells) > 1 for cells in top), bool(top), page.sheet_state == "visible")
        )
    best = [page for page, merit in zip(pages, merits, strict=True) if merit == max(merits)]
    if len(best) > 1 and max(merits)[3]:
        raise InputError(
            f"{source.name}: the table could be on any of the sheets {listed([p.title for p in best])}. "
            f'Choose one, as in {key} = "{best[0].title}".'
        )
    return best[0]


def _rows(name: str, page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # the size that a sheet states is often wrong
    seen = 0
    for number, values in enumerate(page.iter_rows(values_only=True), start=1):
        seen += len(values)
        if number > limits.SHEET_ROWS or len(values) > limits.COLUMNS or seen > limits.SHEET_CELLS:
            raise _too_many_cells(name)
        cells = [_cell(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield number, cells


def _too_many_cells(name: str) -> InputError:
    return InputError(
        f"{name} is larger than the limit of {limits.SHEET_ROWS:,} rows, {limits.COLUMNS:,} columns or "
        f"{limits.SHEET_CELLS:,} cells. Clear any stray cells, or save it as CSV."
    )


def _cell(value: Any) -> Any:
    if value is None:
        return ""
    if type(value) in (int, float):
        return value
    return unicodedata.normalize("NFC", str(value)).strip()
