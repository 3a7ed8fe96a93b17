"""The BRITE generator's output: a list of nodes with planar positions, then a list of links."""

import re

from mpi_cache.network.draft import Collector, Draft
from mpi_cache.network.parsing.files import Source
from mpi_cache.network.readers import sections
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
            found[section].add(number, sections.record(source, (number, fields), _FIELDS[section], more=True))
            if section == "Edges" and fields[-1] in ("U", "D"):  # only the Java version says
                directed = directed or fields[-1] == "D"
    for name, (number, count) in stated.items():
        sections.check_count(source, number, count, len(found[name].rows), name.lower(), name == section)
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
