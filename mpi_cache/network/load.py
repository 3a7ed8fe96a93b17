"""From the config's [network] table to a network."""

from functools import partial
from pathlib import Path

import numpy as np

from mpi_cache.common.errors import InputError
from mpi_cache.network import readers
from mpi_cache.network.assemble.build import build, join
from mpi_cache.network.assemble.costs import distances
from mpi_cache.network.assemble.demands import Demands
from mpi_cache.network.assemble.nodes import NodeColumns, Positions, find_labels, find_positions
from mpi_cache.network.assemble.numbering import NodeIndex
from mpi_cache.network.draft import Draft, NodeTable, Pairs
from mpi_cache.network.draws import stream
from mpi_cache.network.generate import generate
from mpi_cache.network.model import Network
from mpi_cache.network.names import name_of
from mpi_cache.network.parsing import arrow_text
from mpi_cache.network.parsing.cells import Table
from mpi_cache.network.parsing.files import locate, read_source
from mpi_cache.network.readers import topohub
from mpi_cache.network.settings import Distribution, Generate, NetworkSettings


def load_network(settings: NetworkSettings, base: Path, seed: int) -> Network:
    """Read or generate the network. Paths are relative to `base`."""
    network = _load(settings, input_files(settings, base), seed)
    arrow_text.release()
    return network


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
    return files


def uses_seed(settings: NetworkSettings) -> bool:
    """Whether another seed gives another network."""
    if isinstance(settings.demand, Distribution):
        return True
    spec = settings.generate
    return spec is not None and (
        spec.model in ("scale-free", "geometric") or settings.cost not in ("hops", "km")
    )


def _node_table(settings: NetworkSettings, files: list[Path]) -> NodeTable | None:
    if settings.nodes is None:
        return None
    from mpi_cache.network.readers import node_table

    return node_table.read(read_source(files[-1], settings.nodes, settings.encoding), settings)


def _generated(spec: Generate, settings: NetworkSettings, seed: int, extra: NodeTable | None) -> Network:
    """A generator's links need no checking; costs, demands and a node table work as for a file."""
    if settings.cost not in (None, "random", "hops", "km"):
        raise InputError(
            f'network.cost: a generated network has "random", "hops" or "km", not {settings.cost!r}.',
            key="network.cost",
        )
    shape = generate(spec, seed)
    source = f"the generated {spec.model} network"
    draft = Draft(source, Pairs(shape.tail, shape.head, Table(source, {}, str)), facts={"model": spec.model})
    index = NodeIndex(np.arange(shape.nodes, dtype=np.int64))
    layers = [join(extra, index, None, draft, settings)] if extra else []
    labels, positions = find_labels(layers, shape.nodes), find_positions(layers, shape.nodes)
    if positions.x is None:
        positions = Positions(shape.x, shape.y, geographic=False)
    name = partial(name_of, index.ids, labels)
    cost_name = settings.cost or "random"
    if cost_name == "random":
        cost = stream(seed, "cost").uniform(1.0, 10.0, len(shape.tail))
    elif cost_name == "hops":
        cost = np.ones(len(shape.tail))
    else:
        cost = distances(source, shape.tail, shape.head, positions, name, draft.warnings)
        cost_name = "km" if positions.geographic else "straight-line distance"
    demand, demand_name = Demands(source, index, layers, None, name, draft.warnings).resolve(
        settings.demand, seed
    )
    return Network(
        ids=index.ids,
        tail=shape.tail,
        head=shape.head,
        cost=cost,
        demand=demand,
        directed=bool(settings.directed),
        labels=labels,
        x=positions.x,
        y=positions.y,
        geographic=positions.geographic,
        roots=shape.roots,
        columns=NodeColumns(layers, shape.nodes),
        name=source,
        cost_name=cost_name,
        demand_name=demand_name,
        facts=draft.facts,
        warnings=tuple(draft.warnings),
    )
