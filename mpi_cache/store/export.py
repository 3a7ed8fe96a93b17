"""Tables as CSV or JSON, and the routing forest as GraphML."""

import csv
import io
import json
import math
import re
from collections.abc import Iterator
from typing import Any

from mpi_cache.common.wording import printable
from mpi_cache.store.layout import Run
from mpi_cache.store.tables import LIST_COLUMNS, Columns, table

_BATCH = 10_000
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_NUMBER = re.compile(r"-\d+(\.\d+)?", re.ASCII)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def as_csv(columns: Columns) -> Iterator[str]:
    yield _csv_lines([tuple(columns)])
    yield from map(_csv_lines, _batches(columns))


def as_json(columns: Columns) -> Iterator[str]:
    """A list of records. A column of placements becomes lists; a number that is not finite, null."""
    lists = {name for name in columns if name in LIST_COLUMNS or name.startswith("caches_")}
    separator = "[\n"
    for rows in _batches(columns):
        records = ({k: _json_value(v, k in lists) for k, v in zip(columns, row, strict=True)} for row in rows)
        yield separator + ",\n".join(json.dumps(record, ensure_ascii=False) for record in records)
        separator = ",\n"
    yield "[]\n" if separator == "[\n" else "\n]\n"


def as_graphml(run: Run) -> Iterator[str]:
    """Each node with its row of the nodes table, and a link to its next hop."""
    import networkx as nx

    columns, graph = table(run, "nodes"), nx.DiGraph()
    for rows in _batches(columns):
        for row in rows:
            node = {
                name: _xml_value(value)
                for name, value in zip(columns, row, strict=True)
                if not _is_blank(value)
            }
            graph.add_node(
                node.pop("id"), **{name: value for name, value in node.items() if name != "parent"}
            )
    names, distance = list(graph), run.nodes.distance.tolist()
    for child, parent in enumerate(run.nodes.parent.tolist()):
        if parent >= 0:
            graph.add_edge(names[child], names[parent], cost=distance[child] - distance[parent])
    text = io.BytesIO()
    nx.write_graphml(graph, text, named_key_ids=True)
    yield text.getvalue().decode()


def _batches(columns: Columns) -> Iterator[list[tuple[Any, ...]]]:
    for at in range(0, len(next(iter(columns.values()))), _BATCH):
        yield list(zip(*(values[at : at + _BATCH].tolist() for values in columns.values()), strict=True))


def _csv_lines(rows: list[tuple[Any, ...]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_csv_cell(cell) for cell in row] for row in rows)
    return text.getvalue()


def _csv_cell(value: Any) -> Any:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    if not isinstance(value, str):
        return "" if _is_blank(value) else value
    return ("'" if _FORMULA.match(value) and not _NUMBER.fullmatch(value) else "") + printable(value)


def _json_value(value: Any, is_list: bool) -> Any:
    if is_list:
        return json.loads(value or "null")
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _xml_value(value: Any) -> Any:
    return _NOT_IN_XML.sub(lambda found: printable(found[0]), value) if isinstance(value, str) else value


def _is_blank(value: Any) -> bool:
    return value is None or value != value
