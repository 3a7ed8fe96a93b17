"""GraphML. Values stay text until they are used, so a wrong `attr.type` on an unused key does no harm."""

from typing import Any

from mpi_cache.common.errors import InputError
from mpi_cache.network.draft import Collector, Draft
from mpi_cache.network.parsing.files import Source
from mpi_cache.network.parsing.xml_tree import Element, walk
from mpi_cache.network.settings import NetworkSettings

_MOST_DEFAULTS = 100  # each is copied to every node or link


def read(source: Source, settings: NetworkSettings) -> Draft:
    nodes, links = Collector(source.name), Collector(source.name)
    names: dict[str, str] = {}
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    one_way: set[bool] = set()
    ids: list[Any] = []
    ends: tuple[list[Any], list[Any]] = ([], [])

    def key(element: Element) -> None:
        attributes = element.attributes
        name = names[attributes.get("id", "")] = attributes.get("attr.name") or attributes.get("id", "")
        for owner, values in defaults.items():
            if attributes.get("for", "all") in (owner, "all") and (default := element.text_of("default")):
                values[name] = default
                if len(values) > _MOST_DEFAULTS:
                    raise InputError(
                        f"{source.at(element.line)}: more than {_MOST_DEFAULTS} keys with defaults."
                    )

    def values(element: Element) -> dict[str, Any]:
        record = defaults[element.tag].copy()
        for data in element.children:
            if data.tag == "data" and not data.children:
                record[names.get(key := data.attributes.get("key", ""), key)] = data.text
            elif label := data.text_of("NodeLabel"):  # yEd keeps it in its drawing
                record["label"] = record.get("label") or label
        return record

    def node(element: Element) -> None:
        ids.append(element.attributes.get("id"))
        nodes.add(element.line, values(element))

    def edge(element: Element) -> None:
        ends[0].append(element.attributes.get("source"))
        ends[1].append(element.attributes.get("target"))
        links.add(element.line, values(element))
        if element.attributes.get("directed") == "true":
            one_way.add(True)

    def hyperedge(element: Element) -> None:
        raise InputError(
            f"{source.at(element.line)}: a hyperedge is no link. Join its nodes through a new node."
        )

    def graphml(element: Element) -> None:
        graphs = [child for child in element.children if child.tag == "graph"]
        if len(graphs) > 1:
            raise InputError(f"{source.at(graphs[1].line)}: a second graph. Keep one graph in a file.")
        if graphs and (default := graphs[0].attributes.get("edgedefault")):
            one_way.add(default == "directed")

    walk(
        source,
        "graphml",
        {"key": key, "node": node, "edge": edge, "hyperedge": hyperedge, "graphml": graphml},
    )
    draft = Draft(
        source.name, links.pairs(*ends), facts={"format": "GraphML"}, directed=max(one_way, default=None)
    )
    if ids:
        draft.ids, draft.nodes = ids, nodes.table()
    return draft
