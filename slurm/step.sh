# What the scripts here share. `step COMMAND...` runs the command on all tasks, and ends the script with its status.
# After a clean stop before the time limit, the job is queued again.
#
# The default launcher plug-in suits MPICH. For Open MPI, export SLURM_MPI_TYPE=pmix first.
step() {
    local status=0
    # Without --kill-on-bad-exit, a rank that is killed leaves the others waiting.
    srun --kill-on-bad-exit --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --mpi="${SLURM_MPI_TYPE:-pmi2}" "$@" || status=$?
    # 138 is USR1 before the ranks were listening. A job that is being cancelled is no longer RUNNING.
    if ((status == 75 || status == 138)) && ((${SLURM_RESTART_COUNT:-0} < 20)) &&
        [[ $(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%T) == RUNNING ]]; then
        scontrol requeue "$SLURM_JOB_ID"
    fi
    exit "$status"
}
