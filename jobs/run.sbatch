#!/bin/bash
# One MPI run:  sbatch jobs/run.sbatch CONFIG
# Activate the Python environment first, or add your site's set-up lines below.
#SBATCH --job-name=mpi_cache
#SBATCH --ntasks=6
#SBATCH --time=1:00:00

# With srun in place of mpirun, add -K, and --mpi=pmi2 for MPICH or --mpi=pmix for Open MPI.
mpirun -n "${SLURM_NTASKS:-1}" python -m mpi_cache run "${1:?usage: sbatch jobs/run.sbatch CONFIG}" "${@:2}"
