#!/bin/bash
# One job on all the tasks of an allocation, for those who would rather edit a script than use `hpcnf submit`.
# With hpcnf on the PATH:
#
#   sbatch --ntasks 32 slurm/run.sbatch JOB.toml
#
#SBATCH --job-name=hpcnf
#SBATCH --time=02:00:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# Load the site's modules here.

functions=$(hpcnf submit --functions)
eval "$functions"
prepare_step
plugin=${SLURM_MPI_TYPE:-$(mpi_plugin)}
# Without --kill-on-bad-exit, a rank that is killed leaves the others waiting.
srun --kill-on-bad-exit --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --mpi="$plugin" hpcnf run "$@" &
follow_step $! 20
