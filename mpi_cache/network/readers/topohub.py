"""The networks that the topohub package ships, as `topohub:group/name`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mpi_cache.common.errors import InputError, suggest
from mpi_cache.network import readers
from mpi_cache.network.draft import Draft
from mpi_cache.network.parsing.files import Source
from mpi_cache.network.settings import NetworkSettings

PREFIX = "topohub:"


def topohub_file(source: str) -> Path:
    spec = find_spec("topohub")
    if spec is None or spec.origin is None:
        raise InputError(
            f"network.source: {source} needs the topohub package: pip install topohub.", key="network.source"
        )
    folder = Path(spec.origin).parent / "data"
    key = source.removeprefix(PREFIX).strip("/")
    path = folder / f"{key}.json"
    if ".." not in key and len(key) < 200 and path.is_file():
        return path
    known = [file.relative_to(folder).with_suffix("").as_posix() for file in folder.rglob("*.json")]
    same_name = [name for name in known if name.casefold().endswith("/" + key.casefold())]
    hint = f" Did you mean {min(same_name)!r}?" if same_name else suggest(key, known)
    groups = ", ".join(sorted({name.split("/")[0] for name in known}))
    raise InputError(
        f"network.source: TopoHub has no network {key!r}.{hint} Its groups are {groups}.",
        key="network.source",
    )


def read(source: Source, settings: NetworkSettings) -> Draft:
    draft = readers.reader("json")(source, settings)
    draft.facts["format"] = "TopoHub"
    # The Gabriel graphs lie in a plane, and some of SNDlib's networks have positions in pixels.
    places: list[Any] = list(draft.nodes.columns.get("pos", ())) if draft.nodes else []
    on_globe = all(abs(place[0]) <= 180 and abs(place[1]) <= 90 for place in places if place)
    draft.geographic = on_globe and "gabriel/" not in source.name
    return draft
