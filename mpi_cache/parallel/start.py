"""Start MPI, or do without it, and catch a launcher that does not match the library."""

import time
from collections.abc import Callable

from mpi_cache.errors import InputError
from mpi_cache.parallel.launcher import launched_as
from mpi_cache.parallel.team import Team

_GET_MPI = "Load your site's MPI, or install this package's [mpich] extra."


def start(say: Callable[[str], None]) -> Team:
    """The team of all launched ranks."""
    rank, size = launched_as()
    try:
        import mpi4py

        # Only the main thread calls MPI, and Open MPI 4 has no one-sided calls over TCP at a higher level.
        mpi4py.rc.thread_level = "funneled"
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        if size > 1:
            _refuse(rank, f"{size} processes were launched, but no MPI library was found. {_GET_MPI}")
        say(f"No MPI library was found, so this runs on one process. For more: {_GET_MPI}")
        return Team()
    from mpi_cache.parallel.mpi_team import MpiTeam, library_version

    if MPI.COMM_WORLD.Get_size() > 1:
        return MpiTeam(MPI.COMM_WORLD)
    if size > 1:
        _refuse(
            rank,
            f"The launcher started {size} processes, but each is alone: it does not match the MPI library "
            f"({library_version()}). Use that library's own mpirun; with srun, add --mpi=pmi2 for MPICH or "
            "--mpi=pmix for Open MPI.",
        )
    alone = Team()
    alone.library = library_version()
    return alone


def _refuse(rank: int, message: str) -> None:
    if rank == 0:
        raise InputError(message)
    time.sleep(2)  # some launchers kill every copy when one exits: let the first give the message
    raise SystemExit(2)
