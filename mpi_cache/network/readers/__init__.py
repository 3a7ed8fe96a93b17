"""One reader a format, each imported when it is needed, and the rules that tell the formats apart."""

import re
from collections.abc import Callable
from importlib import import_module

from mpi_cache.common.errors import InputError, suggest
from mpi_cache.network.draft import Draft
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
}
_OTHER_NAMES = dict.fromkeys(["csv", "tsv", "xlsx", "snap"], "table") | {"cch": "rocketfuel", "gr": "dimacs"}
_SUFFIXES = {"gml": "gml", "graphml": "graphml", "json": "json", "cch": "rocketfuel", "brite": "brite"}

# Each is tried on the start of the text, once leading comments are gone.
_OPENINGS = {
    "json": r'\{\s*["}]|\[\s*[\[{]',
    "sndlib": r"\?SNDlib|(META|NODES)\s*\(\s*$",
    "brite": r"Topology:\s*\(",
    "gml": r'(\w+\s+("[^"]*"|[-+.\w]+)\s+(#.*\s+)*+){0,20}graph\s*\[',
    "rocketfuel": r"-?\d+\s+@\S*\s.*->|-\d+\s+=\S+\s+r\d",
    "dimacs": r"(c([ \t].*)?\n\s*)*+(p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+|a([ \t]+\d+){2}[ \t]+\S+)[ \t]*$",
    "caida": r"\d+\|\d+\|(-1|0|1|2)(\|[a-z][\w,]*)?[ \t]*$",
    "edgelist": r"[^{\n]+[ \t,;|]\{(['\"].*)?\}[ \t]*$",
}
_UNREAD = {
    r"(?i)\*(vertices|network)\s": "a Pajek file",
    r'(strict\s+)?(di)?graph(\s+("[^"\n]*"|\w+))?\s*\{(?!\')(?!\})': "a Graphviz file",
    r"version https://git-lfs": "a Git LFS pointer, not the data (run git lfs pull)",
}


def reader(name: str) -> Callable[[Source, NetworkSettings], Draft]:
    return import_module(f"{__name__}.{FORMATS[name]}").read


def read(source: Source, settings: NetworkSettings) -> Draft:
    name = _OTHER_NAMES.get(settings.format.lower(), settings.format.lower())
    if name != "auto" and name not in FORMATS:
        raise InputError(
            f"network.format: unknown format {settings.format!r}.{suggest(name, [*FORMATS, *_OTHER_NAMES])} "
            f"The formats are auto, {', '.join(FORMATS)}.",
            key="network.format",
        )
    if source.is_zip:
        name = "table"
    elif name == "auto":
        name = detect(source, settings)
    elif name == "sndlib" and source.head().lstrip().startswith("<"):
        name = "sndlib-xml"
    elif name == "rocketfuel" and "->" not in source.head():
        name = "table"  # latencies and weights are plain lists
    draft = reader(name)(source, settings)
    draft.facts = {"format": name, **source.facts, **draft.facts}
    draft.warnings[:0] = source.warnings
    return draft


def detect(source: Source, settings: NetworkSettings) -> str:
    """The format, by content first, since a file's name is often wrong."""
    if settings.endpoints is not None:
        return "table"
    text = source.head()
    comments = re.match(r"(\s*+#.*)*+\s*", text)
    body = text[comments.end() if comments else 0 :]
    if re.match(r"<[?!]|<(\w+:)?(graphml|network|html|gexf)\b", body, re.IGNORECASE):
        return "sndlib-xml" if re.search(r"<(\w+:)?network(Structure)?[\s>]", body) else "graphml"
    for pattern, kind in _UNREAD.items():
        if re.match(pattern, body[:1000]):
            raise InputError(f"{source.name} is {kind}, which cannot be read. Use CSV, GML or GraphML.")
    for name, opening in _OPENINGS.items():
        if re.match(opening, body[:16384], re.MULTILINE) and (name != "caida" or _only_codes(body)):
            return name
    return _SUFFIXES.get(re.sub(r"\.(gz|bz2|xz)$", "", source.name.lower()).rpartition(".")[2], "table")


def _only_codes(body: str) -> bool:
    """Whether a list with bars has relationship codes throughout, and so no costs."""
    codes = set(re.findall(r"^\d+\|\d+\|([^|\s]+)(?=[|\s])", body, re.MULTILINE))
    return codes <= {"-1", "0"} or ("-1" in codes and codes <= {"-1", "0", "1", "2"})
