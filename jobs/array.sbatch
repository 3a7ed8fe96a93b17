#!/bin/bash
# A sweep in 4 shards, then its merge:
#   job=$(sbatch --parsable --array=0-3 jobs/array.sbatch CONFIG 4)
#   sbatch --dependency=afterany:$job jobs/merge.sbatch CONFIG
# Send it again to finish what is left. The submit command also freezes the config and requeues.
#SBATCH --job-name=mpi_cache-sweep
#SBATCH --ntasks=2
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@120

# The count is an argument: SLURM_ARRAY_TASK_COUNT changes when only some tasks are sent again.
shards=${2:?usage: sbatch --array=0-3 jobs/array.sbatch CONFIG 4}

# exec lets mpirun receive the warning before the time limit, and pass it to the ranks.
# Intel MPI's mpirun dies on it: use mpiexec.hydra there, and srun -K on a Cray.
exec mpirun -n "$SLURM_NTASKS" python -m mpi_cache run "$1" --shard "$SLURM_ARRAY_TASK_ID/$shards" "${@:3}"
