"""GraphML. Values stay text until they are used, so a wrong `attr.type` on an unused key does no harm."""

from typing import Any

from mpi_cache.common.errors import InputError
from mpi_cache.network.draft import Collector, Draft
from mpi_cache.network.parsing.cells import shown
from mpi_cache.network.parsing.files import Source
from mpi_cache.network.parsing.xml_tree import Element, walk
from mpi_cache.network.settings import NetworkSettings

_DIRECTED = (
    {"": None} | dict.fromkeys(["true", "1", "yes"], True) | dict.fromkeys(["false", "0", "no"], False)
)
_MOST_DEFAULTS = 100  # each is copied to every node or link


def read(source: Source, settings: NetworkSettings) -> Draft:
    nodes, links = Collector(source.name), Collector(source.name)
    names: dict[str, str] = {}
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    one_way: list[bool | None] = []
    graph_says: dict[str, bool] = {}
    groups: list[bool] = []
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
        groups.append(any(child.tag == "graph" and child.own for child in element.children))

    def edge(element: Element) -> None:
        ends[0].append(element.attributes.get("source"))
        ends[1].append(element.attributes.get("target"))
        links.add(element.line, values(element))
        said = element.attributes.get("directed", "").strip().lower()
        if said not in _DIRECTED:
            raise InputError(
                f'{source.at(element.line)}: directed={shown(said)} should be "true" or "false".'
            )
        one_way.append(_DIRECTED[said])

    def hyperedge(element: Element) -> None:
        raise InputError(
            f"{source.at(element.line)}: a hyperedge is no link. Join its nodes through a new node."
        )

    def graphml(element: Element) -> None:
        graphs = [child for child in element.children if child.tag == "graph" and child.own]
        if len(graphs) > 1:
            raise InputError(f"{source.at(graphs[1].line)}: a second graph. Keep one graph in a file.")
        if graphs and (default := graphs[0].attributes.get("edgedefault")):
            graph_says["directed"] = default.strip().lower() == "directed"

    walk(
        source,
        "graphml",
        {"key": key, "node": node, "edge": edge, "hyperedge": hyperedge, "graphml": graphml},
    )
    draft = Draft(source.name, links.pairs(*ends), facts={"format": "GraphML"})
    draft.directed = graph_says.get("directed") if None in one_way else None
    draft.one_way = one_way if set(one_way) - {None} else None
    draft.unread_demands = "demands" in names.values()
    if ids:
        draft.ids = nodes.without_groups(ids, groups, draft)
        draft.nodes = nodes.table()
    return draft
