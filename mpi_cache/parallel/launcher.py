"""What the launcher says about this process, known before MPI starts."""

import os

# SLURM_NTASKS is no sign of a launcher: a batch script has it too.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


def launched_as() -> tuple[int, int]:
    """This process's rank and the number of ranks, as the launcher tells them."""
    for size, rank in _LAUNCHERS:
        if os.environ.get(size, "").isdigit():
            told = os.environ.get(rank, "")
            return int(told) if told.isdigit() else 0, int(os.environ[size])
    return 0, 1
