"""Telling the formats apart. A file is a link table only if nothing says that it is something else."""

import re

from mpi_cache.network.parsing import signatures
from mpi_cache.network.parsing.files import Source
from mpi_cache.network.readers.inet import is_inet
from mpi_cache.network.settings import NetworkSettings

_SUFFIXES = {"gml": "gml", "graphml": "graphml", "json": "json", "cch": "rocketfuel", "brite": "brite"}

# Each is tried on the start of the text, once leading comments are gone.
_OPENINGS = {
    "json": r'\{\s*["}]|\[\s*[\[{]',
    "sndlib": r"\?SNDlib|(META|NODES)\s*\(\s*$",
    "brite": r"Topology:\s*\(",
    "gml": r'(\w+\s+("[^"]*"|[-+.\w]+)\s+(#.*\s+)*+){0,20}graph\s*\[',
    "repetita": r"(NODES|DEMANDS)([ \t]+\d+)?\s*\n\s*label\s",
    "ndnsim": r"router[ \t]*$",
    "rocketfuel": r"-?\d+\s+@\S*\s.*->|-\d+\s+=\S+\s+r\d",
    "dimacs": r"(c([ \t].*)?\n\s*)*+(p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+|a([ \t]+\d+){2}[ \t]+\S+)[ \t]*$",
    "caida": r"\d+\|\d+\|(-1|0|1|2)(\|[a-z][\w,]*)?[ \t]*$",
    "edgelist": r"[^{\n]+[ \t,;|]\{(['\"].*)?\}[ \t]*$",
}

_XML = re.compile(
    r"""<[\w:.-]+(\s+[\w:.-]+\s*=\s*["']|>\s*\n\s*<)|<(\w+:)?(graphml|network)\b""", re.IGNORECASE
)


def detect(source: Source, settings: NetworkSettings) -> str:
    """The format, by content first, since a file's name is often wrong."""
    if settings.endpoints is not None:
        return "table"
    head, body = source.head(), source.body()
    if foreign := signatures.recognise(head, body):
        raise signatures.refusal(source.name, foreign)
    if name := by_opening(source) or _SUFFIXES.get(source.suffix):
        return name
    if settings.separator is None and (foreign := signatures.by_shape(head, body, source.suffix)):
        way_out = (
            f'{signatures.FOREIGN[foreign].way_out} If it is a table of links, set network.format = "table".'
        )
        raise signatures.refusal(source.name, foreign, way_out)
    return "inet" if is_inet(source) else "table"


def by_opening(source: Source) -> str | None:
    body = source.body()
    if _XML.match(body) or re.match(r"\s*<[?!]", source.head()):
        return "sndlib-xml" if re.match(r"<(\w+:)?network(Structure)?[\s>]", body) else "graphml"
    for name, opening in _OPENINGS.items():
        if re.match(opening, body, re.MULTILINE) and (name != "caida" or _only_codes(body)):
            return name
    return None


def _only_codes(body: str) -> bool:
    """Whether a list with bars has relationship codes throughout, and so no costs."""
    codes = set(re.findall(r"^\d+\|\d+\|([^|\s]+)(?=[|\s])", body, re.MULTILINE))
    return codes <= {"-1", "0"} or ("-1" in codes and codes <= {"-1", "0", "1", "2"})
