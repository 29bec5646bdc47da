"""The shell functions that a batch script calls before and after its `srun`.

Run as a program, this prints the `--mpi` that `srun` needs. A script asks only once it has loaded the site's modules.
"""

import shlex
import sys

from hpcnf.errors import InputError
from hpcnf.parallel.launch import settings_between_nodes, slurm_plugin

_FUNCTIONS = r"""
# Have srun pass on this script's environment, less what is left from a job in which sbatch was called.
prepare_step() {
    export SLURM_EXPORT_ENV=ALL
    unset SRUN_EXPORT_ENV SLURM_TRES_PER_TASK PMI_FD PMI_RANK PMI_SIZE PMIX_RANK PMIX_NAMESPACE "${!PMIX_SERVER_@}"
    [[ -z ${SLURM_CPU_BIND_TYPE:-} ]] || unset "${!SLURM_CPU_BIND@}"
    case $(scontrol show job "$SLURM_JOB_ID") in
    *MinMemoryCPU=*) unset SLURM_MEM_PER_NODE SLURM_MEM_PER_GPU ;;
    *MinMemoryNode=[1-9]*) unset SLURM_MEM_PER_CPU SLURM_MEM_PER_GPU ;;
    *MinMemoryNode=0*) unset SLURM_MEM_PER_CPU SLURM_MEM_PER_NODE ;;
    esac
    skip_earlier_steps
}

# A requeued job numbers its steps from 0 again, and an old srun whose node comes back kills the step of its own number.
# So use up the earlier runs' numbers. Each had one step for its ranks and one to test its nodes.
skip_earlier_steps() {
    local count
    for ((count = 0; count < 2 * ${SLURM_RESTART_COUNT:-0}; count++)); do
        srun --quiet --nodes=1 --ntasks=1 --mpi=none true || return 0
    done
}

# `follow_step PID LIMIT` waits for the srun of that process id, and ends the script with its status.
# After a clean stop or the loss of a node it queues the job again, at most LIMIT times.
follow_step() {
    local step=$1 limit=$2 status
    set +e
    trap 'kill -USR1 "$step" 2>/dev/null' USR1 # It may also be sent to this shell alone.
    while kill -0 "$step" 2>/dev/null; do wait "$step"; done
    wait "$step"
    status=$?
    if ((status != 0 && ${SLURM_RESTART_COUNT:-0} < limit)); then
        # 75 is a clean stop, and 138 is USR1 before the ranks were listening.
        if ((status == 75 || status == 138)) || node_is_lost; then
            requeue_job || { sleep 10 && requeue_job; } || { sleep 30 && requeue_job; }
        fi
    fi
    exit "$status"
}

# The ranks may fail minutes before Slurm marks their node as down, and it requeues no job that has ended by then.
node_is_lost() {
    local nodes=${SLURM_JOB_NUM_NODES:-1}
    ((nodes > 1)) || return 1
    SLURM_OVERLAP=1 timeout --kill-after=5 60 \
        srun --nodes="$nodes" --ntasks="$nodes" --ntasks-per-node=1 --mpi=none true && return 1
    echo "A node of this job no longer answers." >&2
}

# This fails only if Slurm does not answer. The number of one task of an array also stands for the whole array.
requeue_job() {
    local tasks number name state restarts
    tasks=$(squeue --noheader --jobs="$SLURM_JOB_ID" --Format=JobID:40,JobArrayID:40,State:40,RestartCnt) || return
    while read -r number name state restarts; do
        # A job that is being cancelled is no longer RUNNING. One that has restarted meanwhile is another script's.
        if [[ $number == "$SLURM_JOB_ID" && $state == RUNNING ]] && ((restarts <= ${SLURM_RESTART_COUNT:-0})); then
            scontrol requeue "$name" || return
        fi
    done <<<"$tasks"
}
"""


def exports_between_nodes() -> str:
    """Lines of shell that make hpcnf's own settings of MPI, for a program that starts MPI before it calls hpcnf."""
    settings = settings_between_nodes().items()
    return "".join(
        f"((${{SLURM_JOB_NUM_NODES:-1}} == 1)) || export {name}=${{{name}:-{value}}}\n" for name, value in settings
    )


def shell_functions() -> str:
    """The text that defines `mpi_plugin`, `prepare_step` and `follow_step` in bash."""
    ask = shlex.join([sys.executable, "-m", "hpcnf.slurm.step"])
    return (
        f"# Print the --mpi of srun that suits the library which mpi4py loads.\nmpi_plugin() {{ {ask}; }}\n{_FUNCTIONS}"
    )


if __name__ == "__main__":
    try:
        print(slurm_plugin())
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
