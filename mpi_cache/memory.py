"""How much memory this process may still take, so that a job stops before the system kills it."""

import os
import resource
from collections.abc import Iterator
from pathlib import Path

from mpi_cache.errors import OutOfMemory

ADVICE = (
    "Lower problem.caches, keep solver.presolve on, spread the ranks over more machines, "
    "or ask for more memory."
)
_HEADROOM = 64 << 20
_UNCHECKED = 16 << 20  # growth between two looks at the system

# Limit, usage and reclaimable page cache, as cgroup versions 2 and 1 name them.
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", ("inactive_file", "active_file")),
    "memory": (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_inactive_file", "total_active_file"),
    ),
}


def in_words(size: float) -> str:
    """
    >>> in_words(3 << 29)
    '1.5 GiB'
    """
    for unit in ("bytes", "KiB", "MiB", "GiB"):
        if size < 1024:
            return f"{size:.4g} {unit}" if size < 10 and unit == "bytes" else f"{size:.1f} {unit}"
        size /= 1024
    return f"{size:,.1f} TiB"


def resident() -> int:
    """What this process holds now, or 0 where the system does not say."""
    return _fields(Path("/proc/self/status")).get("VmRSS", 0) * 1024


def available(root: Path = Path("/")) -> tuple[int, str]:
    """The least room left under any limit, and which limit that is."""
    free = _fields(root / "proc/meminfo").get("MemAvailable")
    total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    rooms = [(total if free is None else free * 1024, "on this machine")]
    rooms += [(room, "in this job's cgroup") for room in _cgroup_rooms(root)]
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        rooms.append((limit - _fields(root / "proc/self/status").get("VmSize", 0) * 1024, "under ulimit -v"))
    room, where = min(rooms)
    return max(room, 0), where


class Guard:
    """Checks each growth before it happens. `sharers` ranks on this machine may all grow at once."""

    def __init__(self, sharers: int = 1) -> None:
        self._sharers, self._unchecked = sharers, 0

    def __call__(self, size: int) -> None:
        self._unchecked += size
        if self._unchecked < _UNCHECKED:
            return
        self._unchecked = 0
        room, where = available()
        if size * (1 if "ulimit" in where else self._sharers) + _HEADROOM > room:
            raise OutOfMemory(
                f"Out of memory: the tables need {in_words(size)} more on a rank, "
                f"and {in_words(room)} is free {where}. {ADVICE}"
            )


def _cgroup_rooms(root: Path) -> Iterator[int]:
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controller, path = line.split(":", 2)
        if controller not in _CGROUP_FILES:
            continue
        limit_file, usage_file, reclaimable = _CGROUP_FILES[controller]
        # A limit may be set on any ancestor: SLURM puts it on the job, above the step and the task.
        for group in (Path(path), *Path(path).parents):
            folder = root / "sys/fs/cgroup" / controller / str(group).lstrip("/")
            limit, usage = _text(folder / limit_file).strip(), _text(folder / usage_file).strip()
            if limit.isdigit() and usage.isdigit():
                stats = _fields(folder / "memory.stat")
                yield int(limit) - int(usage) + sum(stats.get(name, 0) for name in reclaimable)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _fields(path: Path) -> dict[str, int]:
    rows = (line.split() for line in _text(path).splitlines())
    return {row[0].rstrip(":"): int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}
