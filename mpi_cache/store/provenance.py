"""What a result records about how it was made."""

import hashlib
import json
import os
import platform
import sys
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from mpi_cache.common.errors import InputError
from mpi_cache.store.layout import Provenance
from mpi_cache.version import __version__

_PACKAGES = ("numpy", "numba", "h5py", "mpi4py", "topohub", "pyarrow")
_SLURM_IDS = ("SLURM_JOB_ID", "SLURM_ARRAY_JOB_ID", "SLURM_ARRAY_TASK_ID", "SLURM_CLUSTER_NAME")


def digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def describe(config: object, digests: Mapping[Path, str], ranks: int, library: str) -> Provenance:
    loaded = {name: getattr(sys.modules.get(name), "__version__", None) for name in _PACKAGES}
    return Provenance(
        config=json.dumps(with_defaults(config), ensure_ascii=False, default=str),
        inputs={
            "path": np.array([os.path.abspath(path) for path in digests], object),
            "sha256": np.array(list(digests.values()), object),
        },
        versions={"mpi_cache": __version__, "python": platform.python_version(), "mpi": library}
        | {name: version for name, version in loaded.items() if version},
        ranks=ranks,
        slurm={name: os.environ[name] for name in _SLURM_IDS if name in os.environ},
        created=datetime.now(UTC).isoformat(timespec="seconds"),
    )


def with_defaults(value: Any) -> Any:
    """Settings as nested dicts that spell out every key."""
    if not isinstance(value, msgspec.Struct):
        return value
    return {name: with_defaults(item) for name, item in msgspec.structs.asdict(value).items()}
