"""What the user's own options of sbatch mean for the size of a job."""

import re

from hpcnf.errors import InputError
from hpcnf.job.schema import SlurmTable

# The keys of [slurm] that must be used in place of these options of sbatch.
_OWN_OPTIONS = {
    "ranks": r"-n|--ntasks(?![\w-])",
    "array": r"-a|--array",
    "time": r"-t|--time(?![\w-])",
    "warning": r"--signal",
}
_RANKS_PER_NODE = r"--n?tasks-per-node=([1-9]\d*)"
# Without --ntasks, these would set the number of ranks. The script has that option, and it wins.
_IMPLY_RANKS = r"-N|--nodes|--n?tasks-per-"


def check_options(table: SlurmTable) -> None:
    for key, pattern in _OWN_OPTIONS.items():
        for option in table.options:
            if re.match(pattern, option):
                raise InputError(f"slurm.options: hpcnf must know '{option}' to size the job. Set slurm.{key} instead.")
    for option in table.options:
        if not re.fullmatch(r"--[\w-]+(=.*)?|-\w\S*", option):
            raise InputError(
                f"slurm.options: '{option}' is not one option of sbatch. Write each as in '--mail-type=END'."
            )


def rank_count(table: SlurmTable) -> int:
    """The number of ranks that the table states, or else its nodes times the ranks on each."""
    if table.ranks:
        return table.ranks
    ranks_per_node = 1
    for option in table.options:
        if stated := re.fullmatch(_RANKS_PER_NODE, option):
            ranks_per_node = int(stated[1])
        elif re.match(_IMPLY_RANKS, option):
            raise InputError(
                f"slurm.options: hpcnf cannot count the ranks from '{option}', and must know them to size the job. "
                "Set slurm.ranks too."
            )
    return (table.nodes or 1) * ranks_per_node


def sets_own_memory(table: SlurmTable) -> bool:
    return any(option.startswith("--mem") and not option.startswith("--mem-bind") for option in table.options)
