"""Exact placement of en-route caches in a network.

The names in `__all__` are the public interface; the modules below them may change between releases.
"""

from typing import TYPE_CHECKING, Any

from mpi_cache.common.errors import InputError
from mpi_cache.version import __version__

if TYPE_CHECKING:
    from mpi_cache.api.calls import load, solve
    from mpi_cache.api.result import Result

__all__ = ["InputError", "Result", "__version__", "load", "solve"]


def __getattr__(name: str) -> Any:
    """NumPy and the solver load on first use, so that --help need not wait for them."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from mpi_cache.api import calls

    return getattr(calls, name)


def __dir__() -> list[str]:
    return __all__
