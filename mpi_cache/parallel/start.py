"""Start MPI, or do without it, and catch a launcher that does not match the library."""

import os
import time
from collections.abc import Callable

from mpi_cache.common.errors import InputError
from mpi_cache.parallel.launcher import launched_as
from mpi_cache.parallel.team import Team

_GET_MPI = "Load your site's MPI, or install this package's [mpich] extra."
_MATCH = (
    "Use that library's own mpirun, which the [mpich] extra puts beside python; "
    "with srun, add --mpi=pmi2 for MPICH or --mpi=pmix for Open MPI."
)


def start(say: Callable[[str], None]) -> Team:
    """The team of all launched ranks."""
    rank, size = launched_as()
    try:
        import mpi4py

        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        if size > 1:
            _refuse(rank, f"{size} processes were launched, but no MPI library was found. {_GET_MPI}")
        say(f"No MPI library was found, so this runs on one process. For more: {_GET_MPI}")
        return Team()
    from mpi_cache.parallel.mpi_team import MpiTeam, library_version

    if "OMPI_COMM_WORLD_SIZE" in os.environ and MPI.get_vendor()[0] == "MPICH":
        # MPICH would abort as it starts, with no word of the way out.
        _refuse(rank, f"Open MPI's launcher does not match the MPI library ({library_version()}). {_MATCH}")
    if not MPI.Is_initialized():
        # Only the main thread calls MPI, and Open MPI 4 has no one-sided calls over TCP at a higher level.
        MPI.Init_thread(MPI.THREAD_FUNNELED)
    if MPI.COMM_WORLD.Get_size() > 1:
        return MpiTeam(MPI.COMM_WORLD)
    if size > 1:
        _refuse(
            rank,
            f"The launcher started {size} processes, but each is alone: it does not match the MPI library "
            f"({library_version()}). {_MATCH}",
        )
    alone = Team()
    alone.library = library_version()
    return alone


def _refuse(rank: int, message: str) -> None:
    if rank == 0:
        raise InputError(message)
    time.sleep(2)  # some launchers kill every copy when one exits: let the first give the message
    raise SystemExit(2)
