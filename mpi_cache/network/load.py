"""From the config's [network] table to a network."""

import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpi_cache.common.errors import InputError
from mpi_cache.network import readers
from mpi_cache.network.assemble.build import assemble, build
from mpi_cache.network.assemble.costs import COMPUTED
from mpi_cache.network.assemble.numbering import NodeIndex
from mpi_cache.network.draft import Draft, NodeTable, Pairs
from mpi_cache.network.draws import stream
from mpi_cache.network.generate import generate
from mpi_cache.network.model import Network
from mpi_cache.network.parsing import arrow_text
from mpi_cache.network.parsing.cells import Table
from mpi_cache.network.parsing.files import locate, read_source
from mpi_cache.network.readers import topohub
from mpi_cache.network.settings import Distribution, Generate, NetworkSettings


def load_network(settings: NetworkSettings, base: Path, seed: int) -> Network:
    """Read or generate the network. Paths are relative to `base`."""
    files = input_files(settings, base)
    network = _load(settings, files, seed)
    arrow_text.release()
    return replace(network, digests={path: hashlib.sha256(path.read_bytes()).hexdigest() for path in files})


def _load(settings: NetworkSettings, files: list[Path], seed: int) -> Network:
    if settings.generate is not None:
        return _generated(settings.generate, settings, seed, _node_table(settings, files))
    name = str(settings.source)
    if name.startswith(topohub.PREFIX):
        draft = topohub.read(files[0], name, settings)
    else:
        draft = readers.read(read_source(files[0], name, settings.encoding), settings)
    return build(draft, settings, seed, _node_table(settings, files))


def input_files(settings: NetworkSettings, base: Path) -> list[Path]:
    """The files whose content defines the network: the source, then the node table."""
    if (settings.source is None) == (settings.generate is None):
        fault = "needs one of them" if settings.source is None else "has both; keep one"
        raise InputError(f"A network comes from network.source or network.generate, and the config {fault}.")
    files = []
    if settings.source is not None:
        if settings.source.startswith(topohub.PREFIX):
            files.append(topohub.topohub_file(settings.source))
        else:
            files.append(locate(settings.source, base, "network.source"))
    if settings.nodes is not None:
        files.append(locate(settings.nodes, base, "network.nodes"))
    if settings.traffic is not None:
        files.append(locate(settings.traffic, base, "network.traffic"))
    return files


def uses_seed(settings: NetworkSettings) -> bool:
    """Whether another seed gives another network."""
    if isinstance(settings.demand, Distribution):
        return True
    spec, measures = settings.generate, (settings.cost or "random", settings.route_by)
    return spec is not None and (spec.model in ("scale-free", "geometric") or "random" in measures)


def _node_table(settings: NetworkSettings, files: list[Path]) -> NodeTable | None:
    if settings.nodes is None:
        return None
    from mpi_cache.network.readers import node_table

    return node_table.read(
        read_source(files[settings.source is not None], settings.nodes, settings.encoding), settings
    )


def _generated(spec: Generate, settings: NetworkSettings, seed: int, extra: NodeTable | None) -> Network:
    """A generator's links need no checking; costs, demands and a node table work as for a file."""
    measures = {"network.cost": settings.cost or "random", "network.route_by": settings.route_by}
    for key, wanted in measures.items():
        if wanted not in (None, "random", *COMPUTED):
            raise InputError(
                f'{key}: a generated network has "random", "hops" or "km", not {wanted!r}.', key=key
            )
    shape = generate(spec, seed)
    name = f"the generated {spec.model} network"
    columns = {}
    if "random" in measures.values():
        columns["random"] = stream(seed, "cost").uniform(1.0, 10.0, len(shape.tail))
    draft = Draft(
        name,
        Pairs(shape.tail, shape.head, Table(name, columns, str)),
        own_cost="random",
        positions=None if shape.x is None or shape.y is None else (shape.x, shape.y),
        facts={"model": spec.model},
    )
    index = NodeIndex(np.arange(shape.nodes, dtype=np.int64))
    network = assemble(draft, index, shape.tail, shape.head, np.empty(0, np.int32), settings, seed, extra)
    return replace(network, roots=shape.roots, distinct_links=len(shape.tail))
