"""Rocketfuel router maps (.cch). Its files of latencies and weights are plain link tables."""

import re

from mpi_cache.common.errors import InputError
from mpi_cache.common.wording import counted
from mpi_cache.network.draft import Collector, Draft
from mpi_cache.network.parsing.cells import shown
from mpi_cache.network.parsing.files import Source
from mpi_cache.network.settings import NetworkSettings

_ROUTER = re.compile(
    r"(?P<id>\d++)\s++@(?P<place>\S*+)(?P<flags>[^(]*+)\(\d+\)\s*+(?:&\d+\s*+)?->"
    r"(?P<neighbours>(?:\s*+(?:<-?\d+>|\{-?\d+\}))*+)\s*+=(?P<name>\S*+)\s++r\d+"
)
_OUTSIDE = re.compile(r"-\d+\s")


def read(source: Source, settings: NetworkSettings) -> Draft:
    nodes, links = Collector(source.name), Collector(source.name)
    outside = 0
    for number, line in enumerate(source.lines(), start=1):
        line = line.strip()
        if not line or line.startswith("#"):
            continue
        if _OUTSIDE.match(line):
            outside += 1
            continue
        router = _ROUTER.fullmatch(line)
        if not router:
            raise InputError(
                f"{source.at(number)}: expected id @place (count) -> <id> ... =name r0, not {shown(line)}."
            )
        place, backbone = router["place"].replace("+", " "), "bb" in router["flags"].split()
        nodes.add(number, {"id": router["id"], "label": place, "host": router["name"], "backbone": backbone})
        for neighbour in re.findall(r"<(\d+)>", router["neighbours"]):
            links.add(number, {"source": router["id"], "target": neighbour})
    draft = Draft(source.name, links.pairs(), own_cost="hops", facts={"format": "Rocketfuel map"})
    # A map cut to a radius may name neighbours that have no line of their own.
    known = {row["id"] for row in nodes.rows}
    unlisted = {
        link["target"]: line
        for link, line in zip(links.rows, links.lines, strict=True)
        if link["target"] not in known
    }
    for neighbour, number in unlisted.items():
        nodes.add(number, {"id": neighbour})
    if unlisted:
        neighbour, number = next(iter(unlisted.items()))
        draft.warnings.append(
            f"{source.at(number)}: router {neighbour} is linked but has no line "
            f"({len(unlisted):,} such in all). It is kept, but the file may be cut off."
        )
    if outside:
        draft.facts["left out"] = counted(outside, "outside router")
    draft.ids, draft.nodes = nodes.column("id"), nodes.table("id")
    return draft
