"""The networks that the topohub package ships, as `topohub:group/name`."""

from importlib.util import find_spec
from pathlib import Path

from mpi_cache.errors import InputError, suggest

PREFIX = "topohub:"


def topohub_file(source: str) -> Path:
    spec = find_spec("topohub")
    if spec is None or spec.origin is None:
        raise InputError(f"network.source: {source} needs the topohub package: pip install topohub.")
    folder = Path(spec.origin).parent / "data"
    key = source.removeprefix(PREFIX).strip("/")
    path = folder / f"{key}.json"
    if ".." not in key and len(key) < 200 and path.is_file():
        return path
    known = [file.relative_to(folder).with_suffix("").as_posix() for file in folder.rglob("*.json")]
    same_name = [name for name in known if name.casefold().endswith("/" + key.casefold())]
    hint = f" Did you mean {min(same_name)!r}?" if same_name else suggest(key, known)
    groups = ", ".join(sorted({name.split("/")[0] for name in known}))
    raise InputError(f"network.source: TopoHub has no network {key!r}.{hint} Its groups are {groups}.")
