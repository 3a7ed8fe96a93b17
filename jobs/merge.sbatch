#!/bin/bash
# Write a sweep's result file, or say what is missing. See array.sbatch.
#SBATCH --job-name=mpi_cache-merge
#SBATCH --ntasks=1
#SBATCH --time=0:30:00

python -m mpi_cache merge "${1:?usage: sbatch --dependency=afterany:JOB jobs/merge.sbatch CONFIG}" "${@:2}"
