#!/bin/bash
# One job file applied to a folder of archives. From the checkout, with hpcnf's Python on the PATH:
#
#   sbatch --ntasks 32 slurm/reprocess.sbatch JOB.toml SCANS RESULTS
#
# The default launcher plug-in suits MPICH. For Open MPI, export SLURM_MPI_TYPE=pmix first.
#SBATCH --job-name=hpcnf-reprocess
#SBATCH --time=10:00:00
set -euo pipefail

srun --kill-on-bad-exit --mpi="${SLURM_MPI_TYPE:-pmi2}" python jobs/reprocess.py "$@"
