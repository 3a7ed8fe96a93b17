"""The quickest start of a program on these libraries: import them, and start MPI."""

import h5py  # noqa: F401
import numpy  # noqa: F401
from mpi4py import MPI

if __name__ == "__main__":
    MPI.COMM_WORLD.Barrier()
