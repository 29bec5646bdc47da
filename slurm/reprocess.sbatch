#!/bin/bash
# One job file applied to a folder of archives, overnight. From the checkout, with hpcnf's Python on the PATH:
#
#   sbatch --ntasks 32 slurm/reprocess.sbatch JOB.toml SCANS RESULTS
#
#SBATCH --job-name=hpcnf-reprocess
#SBATCH --time=10:00:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
source slurm/step.sh

step python jobs/reprocess.py "$@"
