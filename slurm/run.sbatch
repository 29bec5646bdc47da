#!/bin/bash
# One job on all the tasks of an allocation. With hpcnf on the PATH:
#
#   sbatch --ntasks 32 slurm/run.sbatch JOB.toml
#
# The default launcher plug-in suits MPICH. For Open MPI, export SLURM_MPI_TYPE=pmix first.
#SBATCH --job-name=hpcnf
#SBATCH --time=02:00:00
set -euo pipefail

# Without --kill-on-bad-exit, a rank that is killed leaves the others waiting.
srun --kill-on-bad-exit --mpi="${SLURM_MPI_TYPE:-pmi2}" hpcnf run "$@"
