"""SNDlib's XML format, with its demand matrix."""

from mpi_cache.network.draft import Collector, Draft
from mpi_cache.network.parsing.files import Source
from mpi_cache.network.parsing.xml_tree import Element, walk
from mpi_cache.network.readers.sndlib import sndlib_draft
from mpi_cache.network.settings import NetworkSettings


def read(source: Source, settings: NetworkSettings) -> Draft:
    nodes, links, demands = (Collector(source.name) for _ in range(3))
    kinds: list[str | None] = []

    def ends(element: Element) -> dict[str, str | None]:
        return {"source": element.text_of("source"), "target": element.text_of("target")}

    def node(element: Element) -> None:
        position = {"x": element.text_of("x"), "y": element.text_of("y")}
        nodes.add(element.line, {"id": element.attributes.get("id"), **position})

    def link(element: Element) -> None:
        installed = element.find("preInstalledModule")
        values = {
            "capacity": installed.text_of("capacity") if installed else "0",
            "capacity_cost": installed.text_of("cost") if installed else "0",
            "routing_cost": element.text_of("routingCost") or "0",
            "setup_cost": element.text_of("setupCost") or "0",
        }
        links.add(element.line, ends(element) | values)

    def demand(element: Element) -> None:
        demands.add(element.line, ends(element) | {"volume": element.text_of("demandValue")})

    def node_list(element: Element) -> None:
        kinds.append(element.attributes.get("coordinatesType"))

    walk(source, "network", {"node": node, "link": link, "demand": demand, "nodes": node_list})
    draft = sndlib_draft(source, nodes, links, demands)
    draft.geographic = True if "geographical" in kinds else False if "pixel" in kinds else None
    draft.facts["format"] = "SNDlib XML"
    return draft
