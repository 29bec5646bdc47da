# What the scripts here share. `step COMMAND...` runs the command on all tasks, and ends the script with its status.
# After a clean stop before the time limit, or the loss of a node, the job is queued again.
step() {
    local functions plugin
    functions=$(python -m hpcnf submit --functions) || exit
    eval "$functions"
    prepare_step
    plugin=${SLURM_MPI_TYPE:-$(mpi_plugin)} || exit
    # Without --kill-on-bad-exit, a rank that is killed leaves the others waiting.
    srun --kill-on-bad-exit --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --mpi="$plugin" "$@" &
    follow_step $! 20
}
