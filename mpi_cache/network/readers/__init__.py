"""One reader a format, each imported when it is needed."""

from collections.abc import Callable
from importlib import import_module

from mpi_cache.common.errors import InputError, suggest
from mpi_cache.network.draft import Draft
from mpi_cache.network.parsing import signatures
from mpi_cache.network.parsing.files import Source
from mpi_cache.network.settings import NetworkSettings

# The values of network.format, and their modules.
FORMATS = {
    "table": "link_table",
    "edgelist": "edge_dicts",
    "gml": "gml",
    "graphml": "graphml",
    "json": "node_link",
    "sndlib": "sndlib",
    "sndlib-xml": "sndlib_xml",
    "caida": "caida",
    "rocketfuel": "rocketfuel",
    "dimacs": "dimacs",
    "brite": "brite",
    "matrix": "link_table",
    "inet": "inet",
    "repetita": "repetita",
    "ndnsim": "ndnsim",
}
_OTHER_NAMES = dict.fromkeys(["csv", "tsv", "xlsx", "parquet", "snap"], "table") | {
    "cch": "rocketfuel",
    "gr": "dimacs",
}


def reader(name: str) -> Callable[[Source, NetworkSettings], Draft]:
    return import_module(f"{__name__}.{FORMATS[name]}").read


def read(source: Source, settings: NetworkSettings) -> Draft:
    name = _OTHER_NAMES.get(settings.format.lower(), settings.format.lower())
    if name in signatures.FOREIGN and name not in FORMATS:
        raise signatures.refusal(source.name, name)
    if name != "auto" and name not in FORMATS:
        raise InputError(
            f"network.format: unknown format {settings.format!r}.{suggest(name, [*FORMATS, *_OTHER_NAMES])} "
            f"The formats are auto, {', '.join(FORMATS)}.",
            key="network.format",
        )
    if source.kind != "text":
        name = "table"
    elif name == "auto":
        from mpi_cache.network.readers.detect import detect

        name = detect(source, settings)
    elif name == "sndlib" and source.head().lstrip().startswith("<"):
        name = "sndlib-xml"
    elif name == "rocketfuel" and "->" not in source.head():
        name = "table"  # latencies and weights are plain lists
    draft = reader(name)(source, settings)
    draft.facts = {"format": name, **source.facts, **draft.facts}
    draft.warnings[:0] = source.warnings
    return draft
