#!/bin/bash
# One job on all the tasks of an allocation, for those who would rather edit a script than use `hpcnf submit`.
# With hpcnf on the PATH:
#
#   sbatch --ntasks 32 slurm/run.sbatch JOB.toml
#
# The default launcher plug-in suits MPICH. For Open MPI, export SLURM_MPI_TYPE=pmix first.
#SBATCH --job-name=hpcnf
#SBATCH --time=02:00:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append

# Without --kill-on-bad-exit, a rank that is killed leaves the others waiting.
srun --kill-on-bad-exit --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --mpi="${SLURM_MPI_TYPE:-pmi2}" hpcnf run "$@"
status=$?

# 75 is a clean stop, and 138 is USR1 before the ranks were listening. A job that is being cancelled is not RUNNING.
if ((status == 75 || status == 138)) && ((${SLURM_RESTART_COUNT:-0} < 20)); then
    [[ $(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%T) == RUNNING ]] && scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
