"""The Inet generator's output: `n m`, then n rows of `id x y`, then m rows of `end end cost`."""

from itertools import islice

from mpi_cache.common.errors import InputError
from mpi_cache.network.draft import Collector, Draft
from mpi_cache.network.parsing.files import Source
from mpi_cache.network.parsing.sheet import counts_rows
from mpi_cache.network.readers import counts, sections
from mpi_cache.network.settings import NetworkSettings


def read(source: Source, settings: NetworkSettings) -> Draft:
    sizes = counts.first_line(source)
    if sizes is None or len(sizes.numbers) != 2:
        raise InputError(
            f"{source.name} does not start with the counts of nodes and links, as Inet's files do."
        )
    nodes, links = Collector(source.name), Collector(source.name)
    rows = sections.rows(source)
    line, _ = next(rows)
    for row in islice(rows, sizes.numbers[0]):
        nodes.add(row[0], sections.record(source, row, ("id", "x", "y")))
    for row in rows:
        links.add(row[0], sections.record(source, row, ("source", "target", "weight")))
    sections.check_count(source, line, sizes.numbers[1], len(links.rows), "links")
    ids, table = nodes.column("id"), nodes.table("id")
    return Draft(source.name, links.pairs(), ids, table, geographic=False, facts={"format": "Inet"})


def is_inet(source: Source) -> bool:
    """Two counts, and then rows that number the nodes, where the rows are not simply the m links."""
    sizes = counts.first_line(source)
    if sizes is None or len(sizes.numbers) != 2:
        return False
    nodes, links = sizes.numbers
    top = [fields for _, fields in islice(sections.rows(source), 1, 1 + min(nodes, 200))]
    numbered = len(top) > 1 and counts_rows([fields[0] for fields in top])
    return numbered and {len(fields) for fields in top} == {3} and not sizes.has_rows(links)
