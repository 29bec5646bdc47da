#!/bin/bash
# One very large planar scan, shared by the tasks. From the checkout, with hpcnf's Python on the PATH:
#
#   sbatch --ntasks 8 slurm/large_aperture.sbatch SCAN.zarr RESULTS --diameter 12
#
#SBATCH --job-name=hpcnf-large
#SBATCH --time=02:00:00
#SBATCH --mem-per-cpu=2G
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
source slurm/step.sh

step python jobs/large_aperture.py "$@"
