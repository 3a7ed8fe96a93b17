"""How kernels are compiled, and where the compiled code is kept."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

# numba notices an edit only in a kernel's own file, so the files that others call into name the folder.
_SHARED = ("jit.py", "graph.py", "minplus.py", "envelope.py")


def _cache_folder() -> str | None:
    here = Path(__file__).parent
    stamp = hashlib.sha256(b"".join((here / name).read_bytes() for name in _SHARED)).hexdigest()[:12]
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "mpi_cache")
    for parent in filter(
        None, (os.environ.get("NUMBA_CACHE_DIR"), str(here / "__pycache__"), str(user_cache))
    ):
        folder = Path(parent, f"kernels-{stamp}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


CACHE_FOLDER = _cache_folder()


def kernel(function: F) -> F:
    """Compile a function that allocates nothing.

    Callers pass in NumPy arrays, which get huge pages, and the loops carry no reference counting.
    """
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, CACHE_FOLDER or ""
    try:
        options = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
        return cast(F, numba.njit(cache=CACHE_FOLDER is not None, **options)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


@kernel
def start_numba() -> None:
    """Does nothing, but the first call of any kernel takes numba half a second."""


def before_compiling(notify: Callable[[], None]) -> None:
    """Call `notify` once, when the first kernel turns out not to be cached."""
    pending = [notify]

    class Listener(event.Listener):
        def on_start(self, _event: Any) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _event: Any) -> None:
            pass

    event.register("numba:compile", Listener())


@intrinsic
def prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """Start loading array[index] into the cache. An index past the end is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], shape)
        builder.call(hint, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return numba.void(array, index), generate
