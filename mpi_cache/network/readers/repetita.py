"""REPETITA's .graph and .demands files. Links and demands name a node by its row, from 0."""

from mpi_cache.common.errors import InputError
from mpi_cache.network.draft import Collector, Draft, Pairs
from mpi_cache.network.parsing.files import Source
from mpi_cache.network.parsing.ids import plain_integer
from mpi_cache.network.readers import sections
from mpi_cache.network.settings import NetworkSettings

_FIELDS = {
    "NODES": ("label", "x", "y"),
    "EDGES": ("label", "source", "target", "weight", "bw", "delay"),
    "DEMANDS": ("label", "source", "target", "volume"),
}


def read(source: Source, settings: NetworkSettings) -> Draft:
    found = _sections(source)
    if "NODES" not in found or "EDGES" not in found:
        hint = " Name a file of demands in network.traffic." if "DEMANDS" in found else ""
        raise InputError(f"{source.name} needs a NODES and an EDGES section to be a REPETITA graph.{hint}")
    nodes = found["NODES"]
    ids = list(range(len(nodes.rows)))
    draft = Draft(source.name, found["EDGES"].pairs(), ids, nodes.table(), own_cost="weight")
    if all(row[axis].strip("0.") == "" for row in nodes.rows for axis in "xy"):
        draft.nodes = nodes.table("x", "y")  # all at 0, 0 is how it says that there are no coordinates
    draft.traffic = found["DEMANDS"].pairs() if "DEMANDS" in found else None
    draft.facts["format"] = "REPETITA"
    return draft


def read_demands(source: Source) -> Pairs:
    return _sections(source)["DEMANDS"].pairs()


def _sections(source: Source) -> dict[str, Collector]:
    found: dict[str, Collector] = {}
    stated: dict[str, tuple[int, int]] = {}
    section = None
    for line, fields in sections.rows(source):
        if fields[0] in _FIELDS and len(fields) <= 2 and fields[0] not in found:
            section, found[fields[0]] = fields[0], Collector(source.name)
            if (count := plain_integer(fields[-1])) is not None:
                stated[section] = line, count
        elif section is None:
            raise InputError(f"{source.at(line)}: expected NODES, EDGES or DEMANDS, and a count.")
        elif found[section].rows or fields[:2] not in (["label", "x"], ["label", "src"]):
            found[section].add(line, sections.record(source, (line, fields), _FIELDS[section]))
    for name, (line, count) in stated.items():
        sections.check_count(source, line, count, len(found[name].rows), name.lower(), name == section)
    return found
