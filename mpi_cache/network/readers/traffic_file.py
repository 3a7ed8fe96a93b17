"""A traffic matrix in a file of its own."""

import re
from dataclasses import replace
from functools import partial

from mpi_cache.common.errors import InputError
from mpi_cache.network.draft import Pairs, Traffic
from mpi_cache.network.parsing import headings
from mpi_cache.network.parsing.cells import listed
from mpi_cache.network.parsing.files import Source
from mpi_cache.network.parsing.numbers import is_number
from mpi_cache.network.parsing.sheet import Role, Sheet
from mpi_cache.network.parsing.tables import read_table, refuse_as_table
from mpi_cache.network.readers import matrix, reader
from mpi_cache.network.readers.detect import by_opening
from mpi_cache.network.readers.link_ends import end_columns, find_ends, sample
from mpi_cache.network.readers.repetita import read_demands
from mpi_cache.network.settings import NetworkSettings


def read(source: Source, settings: NetworkSettings) -> Traffic:
    if source.kind == "text":
        if re.match(r"DEMANDS(\s+\d+)?\s*\n", source.body()):
            return Traffic(read_demands(source), "REPETITA demands", source.warnings)
        if (name := by_opening(source)) in ("sndlib", "sndlib-xml"):
            draft = reader(name)(source, settings)
            if draft.traffic is None:
                raise InputError(f"network.traffic: {source.name} has no demands.", key="network.traffic")
            return Traffic(draft.traffic, draft.facts["format"], source.warnings)
        refuse_as_table(source)
    role = Role(partial(end_columns, None), 2, square="with any diagonal")
    sheet = read_table(source, role, settings, "traffic_sheet")
    layout = sheet.layout
    warnings = source.warnings + layout.warnings
    if layout.square:
        nodes, pairs, doubts = matrix.entries(sheet, "volume")
        warnings += doubts
        return Traffic(
            pairs, "a square matrix", warnings, None if layout.header or layout.row_names else len(nodes)
        )
    if matrix.is_symmetric(sheet):
        warnings.append(
            f"{source.name} is taken as rows of two ends and a volume. If it is a matrix, name its nodes."
        )
    first, second, volume = _columns(sheet)
    table = sheet.table
    renamed = replace(table, columns={**table.columns, "volume": table.sound(volume)}, faults={})
    return Traffic(
        Pairs(table.sound(first), table.sound(second), renamed),
        f"{volume}, from {first} to {second}",
        warnings,
    )


def _columns(sheet: Sheet) -> tuple[str, str, str]:
    table, names = sheet.table, list(sheet.table.columns)
    if not len(table.columns[names[0]]):
        raise InputError(f"{table.name} has no traffic, only a header.")
    ends = find_ends(sheet) if len(names) > 2 else None
    others = [name for name in names if name not in (ends or ())]
    if others[:1] == names[:1] and headings.is_index(names[0]):
        others.pop(0)
    found = (
        headings.having(others, ["volume"])
        or headings.having(others, headings.VOLUME)
        or [name for name in others if any(map(is_number, sample(table.columns[name])))]
    )
    if ends is None or len(found) != 1:
        raise InputError(
            f"network.traffic: {table.name} must be a square matrix, or have two ends and one volume in each "
            f"row. Its columns are {listed(names, 12)}. Head those that you mean source, target and volume.",
            key="network.traffic",
        )
    return *ends, found[0]
