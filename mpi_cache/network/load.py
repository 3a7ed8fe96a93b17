"""From the config's [network] table to a network."""

from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpi_cache.common.errors import InputError
from mpi_cache.network import readers
from mpi_cache.network.assemble.build import assemble, build
from mpi_cache.network.assemble.costs import COMPUTED
from mpi_cache.network.assemble.numbering import NodeIndex
from mpi_cache.network.draft import Draft, NodeTable, Pairs, Traffic
from mpi_cache.network.draws import stream
from mpi_cache.network.generate import generate
from mpi_cache.network.model import Network
from mpi_cache.network.parsing import arrow_text
from mpi_cache.network.parsing.cells import Table
from mpi_cache.network.parsing.files import Source, locate, read_source
from mpi_cache.network.readers import topohub
from mpi_cache.network.settings import FILE_KEYS, Distribution, NetworkSettings


def load_network(
    settings: NetworkSettings,
    base: Path,
    seed: int,
    draft: Draft | None = None,
    extra: NodeTable | None = None,
) -> Network:
    """Read or generate the network. Paths are relative to `base`.

    From Python, `draft` may stand for network.source and `extra` for network.nodes.
    """
    if draft is None:
        _check_origin(settings)
    paths = _paths(settings, base)
    digests: dict[Path, Future[str]] = {}

    def read(key: str) -> Source:
        source = _open(paths[key], getattr(settings, key), settings)
        digests[paths[key]] = source.digest
        return source

    if draft is None and settings.source is not None:
        draft = _draft(read("source"), settings)
    if "nodes" in paths:
        from mpi_cache.network.readers import node_table

        extra = node_table.read(read("nodes"), settings)
    flows = None
    if "traffic" in paths:
        from mpi_cache.network.readers import traffic_file

        flows = traffic_file.read(read("traffic"), settings)
    if draft is None:
        network = _generated(settings, seed, extra, flows)
    else:
        network = build(_with_traffic(draft, flows), settings, seed, extra)
    arrow_text.release()
    if not digests:
        return network
    return replace(network, digests={path: digest.result() for path, digest in digests.items()})


def read_draft(settings: NetworkSettings, base: Path) -> Draft:
    """The source alone, with its columns as the file has them."""
    return _draft(_open(input_files(settings, base)[0], str(settings.source), settings), settings)


def input_files(settings: NetworkSettings, base: Path) -> list[Path]:
    """The files whose content defines the network: the source, the node table, then the traffic."""
    _check_origin(settings)
    return list(_paths(settings, base).values())


def uses_seed(settings: NetworkSettings) -> bool:
    """Whether another seed gives another network."""
    if isinstance(settings.demand, Distribution):
        return True
    spec, measures = settings.generate, (settings.cost or "random", settings.route_by)
    return spec is not None and (spec.model in ("scale-free", "geometric") or "random" in measures)


def _check_origin(settings: NetworkSettings) -> None:
    if (settings.source is None) == (settings.generate is None):
        fault = "needs one of them" if settings.source is None else "has both; keep one"
        raise InputError(f"A network comes from network.source or network.generate, and the config {fault}.")


def _paths(settings: NetworkSettings, base: Path) -> dict[str, Path]:
    names = {key: name for key in FILE_KEYS if (name := getattr(settings, key)) is not None}
    return {
        key: topohub.topohub_file(name)
        if key == "source" and name.startswith(topohub.PREFIX)
        else locate(name, base, f"network.{key}")
        for key, name in names.items()
    }


def _open(path: Path, name: str, settings: NetworkSettings) -> Source:
    return read_source(path, name, None if name.startswith(topohub.PREFIX) else settings.encoding)


def _draft(source: Source, settings: NetworkSettings) -> Draft:
    return (topohub if source.name.startswith(topohub.PREFIX) else readers).read(source, settings)


def _with_traffic(draft: Draft, flows: Traffic | None) -> Draft:
    if flows is None:
        return draft
    facts = draft.facts | {"traffic": flows.understood}
    return replace(draft, traffic_file=flows, facts=facts, warnings=draft.warnings + flows.warnings)


def _generated(
    settings: NetworkSettings, seed: int, extra: NodeTable | None, flows: Traffic | None
) -> Network:
    """A generator's links need no checking; costs, demands and a node table work as for a file."""
    measures = {"network.cost": settings.cost or "random", "network.route_by": settings.route_by}
    for key, wanted in measures.items():
        if wanted not in (None, "random", *COMPUTED):
            raise InputError(
                f'{key}: a generated network has "random", "hops" or "km", not {wanted!r}.', key=key
            )
    spec = settings.generate
    assert spec is not None
    shape = generate(spec, seed)
    name = f"the generated {spec.model} network"
    columns = {}
    if "random" in measures.values():
        columns["random"] = stream(seed, "cost").uniform(1.0, 10.0, len(shape.tail))
    draft = Draft(
        name,
        Pairs(shape.tail, shape.head, Table(name, columns, str)),
        own_cost="random",
        roots=shape.roots,
        generated=True,
        positions=None if shape.x is None or shape.y is None else (shape.x, shape.y),
        facts={"model": spec.model},
    )
    index = NodeIndex(np.arange(shape.nodes, dtype=np.int64))
    declared = np.empty(0, np.int32)
    return assemble(
        _with_traffic(draft, flows), index, shape.tail, shape.head, declared, settings, seed, extra
    )
