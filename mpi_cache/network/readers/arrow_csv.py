"""The quick way through a large, regular table: Arrow's CSV reader, with every column left as text."""

import re

import numpy as np

from mpi_cache.network.readers.layout import Layout
from mpi_cache.network.texts import Texts

_BLOCK_BYTES = 2**21  # more than the longest line
_INDENTED_COMMENT = re.compile(rb"^ +(#|%|//)", re.MULTILINE)


def read_columns(data: bytes, layout: Layout, separator: str) -> list[Texts] | None:
    """The columns, or None where the careful reader might read them differently."""
    start = 0
    for _ in range(layout.first_line - 1):
        start = data.find(b"\n", start) + 1
        if not start:
            return None

    def has(text: str) -> bool:
        # Looking for one byte is far quicker than looking for several.
        return all(data.find(part, max(start - 1, 0)) >= 0 for part in (*text.encode(), text.encode()))

    spaced = separator == " "
    if spaced and has("\t"):
        if has(" "):
            return None
        separator = "\t"
    if has("\n#") or has("\n%") or has("\n//") or (has("\n ") and _INDENTED_COMMENT.search(data, start)):
        return None
    if spaced and (has("#") or has('"')):
        return None
    quoted = has('"')
    if quoted and (data.count(b'"', start) % 2 or has(separator + ' "') or has('  "') or has('\n "')):
        return None
    columns = parse(data, start, len(layout.names), separator, quoted)
    if columns is None:
        return None
    if not data.isascii() or any(has(space) for space in " \t\v\f" if space != separator) or quoted:
        import pyarrow.compute as pc

        columns = [Texts(pc.utf8_trim_whitespace(column.array).chunks) for column in columns]
    if spaced and any(column.empty().any() for column in columns):
        return None
    if layout.repeats and layout.header and has(max(layout.header, key=len)):
        return None
    if columns[0].empty().any():
        kept = np.flatnonzero(~np.logical_and.reduce([column.empty() for column in columns]))
        columns = [column.take(kept) for column in columns]
    return columns


def parse(data: bytes, start: int, width: int, separator: str, quoted: bool = False) -> list[Texts] | None:
    """The fields from byte `start` on, or None unless every row has `width` of them."""
    import pyarrow as pa
    from pyarrow import csv

    names = [str(number) for number in range(width)]
    try:
        table = csv.read_csv(
            pa.BufferReader(pa.py_buffer(data).slice(start)),
            csv.ReadOptions(column_names=names, block_size=_BLOCK_BYTES),
            csv.ParseOptions(delimiter=separator, quote_char=quoted and '"', newlines_in_values=quoted),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            memory_pool=pa.system_memory_pool(),  # NumPy can reuse what this one frees
        )
    except pa.ArrowInvalid:
        return None
    return [Texts(column.chunks) for column in table.columns]
