"""The BRITE generator's output: a list of nodes with planar positions, then a list of links."""

import re

from mpi_cache.common.errors import InputError
from mpi_cache.network.draft import Collector, Draft
from mpi_cache.network.parsing.cells import shown
from mpi_cache.network.parsing.files import Source
from mpi_cache.network.settings import NetworkSettings

_FIELDS = {
    "Nodes": ["id", "x", "y", "in_degree", "out_degree", "as", "type"],
    "Edges": ["id", "source", "target", "length", "delay", "bandwidth", "source_as", "target_as", "type"],
}


def read(source: Source, settings: NetworkSettings) -> Draft:
    found = {name: Collector(source.name) for name in _FIELDS}
    stated: dict[str, tuple[int, int]] = {}
    section, directed = None, None
    for number, line in enumerate(source.lines(), start=1):
        fields = line.split()
        if opening := re.match(r"\s*(Nodes|Edges):\s*\(\s*(\d{1,18})\s*\)", line):
            section = opening[1]
            stated[section] = number, int(opening[2])
        elif section and fields and not fields[0].startswith("#"):
            names = _FIELDS[section]
            if len(fields) < len(names):
                raise InputError(
                    f"{source.at(number)}: {shown(line.strip())} has {len(fields)} fields, not {len(names)}. "
                    "The row is short, or the file is cut off."
                )
            found[section].add(number, dict(zip(names, fields, strict=False)))
            if section == "Edges" and fields[-1] in ("U", "D"):  # only the Java version says
                directed = directed or fields[-1] == "D"
    for section, (number, count) in stated.items():
        if count != len(found[section].rows):
            raise InputError(
                f"{source.at(number)}: the header says {count:,} {section.lower()}, but there are "
                f"{len(found[section].rows):,}. The file is cut off, or the header needs correcting."
            )
    nodes = found["Nodes"]
    return Draft(
        source.name,
        found["Edges"].pairs(),
        nodes.column("id"),
        nodes.table("id"),
        own_cost="length",
        directed=directed,
        geographic=False,
        facts={"format": "BRITE"},
    )
