"""ndnSIM's annotated topologies: a `router` section, then a `link` section. Later fields may be left out."""

import re
from decimal import Decimal
from itertools import takewhile

from mpi_cache.common.errors import InputError
from mpi_cache.network.draft import Collector, Draft
from mpi_cache.network.parsing.files import Source
from mpi_cache.network.readers import sections
from mpi_cache.network.settings import NetworkSettings

_FIELDS = {
    "router": ("id", "comment", "y", "x"),
    "link": ("source", "target", "bandwidth", "metric", "delay", "queue"),
}
# In ns-3, a time with no unit is in seconds.
_MILLISECONDS = {
    "": "1e3",
    "s": "1e3",
    "ms": "1",
    "us": "1e-3",
    "ns": "1e-6",
    "ps": "1e-9",
    "min": "6e4",
    "h": "3.6e6",
}
_TIME = re.compile(r"\+?((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)([a-z]*)")


def read(source: Source, settings: NetworkSettings) -> Draft:
    found = {name: Collector(source.name) for name in _FIELDS}
    section = None
    for line, fields in sections.rows(source):
        fields = list(takewhile(lambda field: field[0] != "#", fields))
        if fields in (["router"], ["link"]):
            section = fields[0]
        elif section is None:
            raise InputError(f'{source.at(line)}: expected "router", which starts an ndnSIM topology.')
        else:
            record = dict(zip(_FIELDS[section], fields, strict=False))
            if "delay" in record:
                record["delay"] = _in_milliseconds(record["delay"])
            found[section].add(line, record)
    nodes, links = found["router"], found["link"].pairs()
    draft = Draft(source.name, links, nodes.column("id"), nodes.table("id"), geographic=False)
    draft.own_cost = "metric" if "metric" in links.table.columns else "hops"
    draft.facts["format"] = "ndnSIM annotated topology"
    return draft


def _in_milliseconds(cell: str) -> str:
    """A cell that is no time is left for the error that comes if it is used."""
    time = _TIME.fullmatch(cell)
    if not time or time[2] not in _MILLISECONDS:
        return cell
    return str(Decimal(time[1]) * Decimal(_MILLISECONDS[time[2]]))
