"""CAIDA's AS relationships: `provider|customer|-1` and `peer|peer|0`, with the data's source in serial 2."""

from dataclasses import replace

from mpi_cache.common.errors import InputError
from mpi_cache.network.draft import Draft, Pairs
from mpi_cache.network.parsing.delimited import read_text
from mpi_cache.network.parsing.files import Source
from mpi_cache.network.parsing.sheet import Role
from mpi_cache.network.settings import NetworkSettings


def read(source: Source, settings: NetworkSettings) -> Draft:
    table = read_text(source, Role(lambda cells: ((), False), 2, header=False), "|", ".").table
    columns = list(table.columns.values())
    if len(columns) < 3:
        raise InputError(f"{table.where(0)}: expected AS|AS|relationship.")
    # A relationship code is never a cost, so it is not offered as one.
    links = Pairs(columns[0], columns[1], replace(table, columns={}))
    last = len(columns[2]) - 1
    if not columns[2][last].strip("-"):
        raise InputError(f"{table.where(last)}: the relationship is missing. The file is cut off.")
    return Draft(source.name, links, own_cost="hops", facts={"format": "CAIDA AS relationships"})
