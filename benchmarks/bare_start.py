"""The quickest start of a program on these libraries: import them, start MPI, call a cached kernel."""

import h5py  # noqa: F401
import numba
import numpy as np
from mpi4py import MPI


@numba.njit(cache=True)
def total(values: np.ndarray) -> float:
    return values.sum()


if __name__ == "__main__":
    total(np.ones(MPI.COMM_WORLD.size))
