"""How this process was started, and how to start others."""

import os
import shutil
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from hpcnf.errors import InputError
from hpcnf.parallel.rank_group import RankGroup

_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE")
# Launchers other than srun set one of these, and srun sets none.
_MPIEXEC_VARIABLES = ("MPI_LOCALRANKID", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "PALS_RANKID", "ALPS_APP_PE")
_TERMINALS = ("/dev/pts/", "/dev/tty")
_LAUNCHERS = ("mpiexec", "mpirun", "hydra_", "orterun", "prterun")


def is_under_mpiexec() -> bool:
    """Whether a launcher other than srun started this process."""
    return any(name in os.environ for name in _MPIEXEC_VARIABLES)


def _launch_variables() -> dict[str, str]:
    """The variables by which a launcher has told this process its rank and the number of ranks."""
    found = {name: os.environ[name] for name in (*_SIZE_VARIABLES, *_RANK_VARIABLES) if name in os.environ}
    inherited = _environment_of_lone_shell()
    if is_under_mpiexec():  # It has set its own variables anew, perhaps to the same values.
        inherited = {entry for entry in inherited if entry.startswith("SLURM_")}
    return {name: value for name, value in found.items() if f"{name}={value}" not in inherited}


def _environment_of_lone_shell() -> set[str]:
    """The entries NAME=VALUE of the batch script, or the shell of `srun --pty`, that gave this command, if one did.

    Such a shell gives its commands once only, though its variables may tell of several tasks. No variable tells it from
    a rank, since every later srun and sbatch inherits them all.
    """
    with suppress(KeyError, ValueError, OSError):
        task = int(os.environ["SLURM_TASK_PID"])
        if _is_interactive(task) or _is_batch_script(task):
            return set(os.fsdecode(Path(f"/proc/{task}/environ").read_bytes()).split("\0"))
    return set()


def _is_interactive(task: int) -> bool:
    # Only an interactive shell gives each command a process group of its own.
    if "SLURM_PTY_PORT" not in os.environ or os.getpgrp() == task:
        return False
    return str(Path(f"/proc/{task}/fd/0").readlink()).startswith(_TERMINALS)


def _is_batch_script(task: int) -> bool:
    # Its parent has a title such as "slurmstepd: [12.batch]".
    return b".batch]" in Path(f"/proc/{_parent_of(task)}/cmdline").read_bytes()


def settings_between_nodes() -> dict[str, str]:
    """The variables that MPI needs in order to start under srun on several nodes, unless the user has set them.

    From release 5, the mpich wheel's UCX layer sends addresses that are at times too long for Slurm's pmi2. Its other
    layer, libfabric, does not.
    """
    from importlib import metadata

    with suppress(metadata.PackageNotFoundError):
        if not os.environ.get("MPI4PY_LIBMPI") and int(metadata.version("mpich").partition(".")[0]) >= 5:
            return {"MPIR_CVAR_CH4_NETMOD": "ofi"}
    return {}


@cache
def world() -> RankGroup:
    """All the ranks of this job. A process that no launcher started needs no MPI library."""
    variables = _launch_variables()
    sizes = {name: int(variables[name]) for name in _SIZE_VARIABLES if variables.get(name, "").isdigit()}
    several = {name: size for name, size in sizes.items() if size > 1}
    has_rank = any(name in variables for name in _RANK_VARIABLES)
    if not several and not has_rank:
        return RankGroup()
    if os.environ.get("SLURM_STEP_NUM_NODES", "1") != "1" and not is_under_mpiexec():
        for name, value in settings_between_nodes().items():
            os.environ.setdefault(name, value)
    try:
        from hpcnf.parallel.mpi import world_group
    except (ImportError, RuntimeError) as error:
        raise InputError(
            "hpcnf was started by an MPI launcher, but mpi4py finds no MPI library. Load your site's "
            f"MPI, or install hpcnf's 'mpich' extra. ({str(error).splitlines()[0]})"
        ) from error
    group = world_group()
    if several and group.size == 1:
        name, size = next(iter(several.items()))
        raise InputError(
            f"the launcher started {size} processes ({name}), but MPI sees each one alone. Use the mpiexec "
            "of the MPI library that mpi4py loads, or srun with --mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI)."
        )
    return group


def find_mpiexec() -> str | None:
    """The launcher beside this interpreter, where the mpich wheel puts it, or else the site's.

    If MPI4PY_LIBMPI names the site's library, the site's launcher comes first.
    """
    own = str(Path(sys.executable).parent)
    site = os.pathsep.join(folder for folder in os.get_exec_path() if folder != own)
    search_paths = (site, own) if os.environ.get("MPI4PY_LIBMPI") else (own, site)
    for path in search_paths:
        if launcher := shutil.which("mpiexec", path=path):
            return launcher
    return None


def slurm_plugin() -> str:
    """The value of srun's --mpi that suits the library which mpi4py loads.

    MPI is not started to find out, as a login node may forbid that.
    """
    ask = "import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI; print(MPI.Get_library_version())"
    answer = subprocess.run([sys.executable, "-c", ask], capture_output=True, text=True, errors="replace", check=False)
    if answer.returncode:
        raise InputError(
            'mpi4py finds no MPI library here. Load your site\'s, or name its plug-in as slurm.mpi: "pmi2" for MPICH, '
            '"pmix" for Open MPI.'
        )
    if "Open MPI" in answer.stdout:
        return "pmix"
    if "CRAY" in answer.stdout:
        return "cray_shasta"
    return "pmi2"


def reaches_terminal() -> bool:
    """Whether standard output ends on a terminal.

    A launcher stands between a rank and the user: MPICH's always gives ranks a pipe, and Open MPI's
    always a terminal. Where /proc shows it, the launcher's own output is what counts.
    """
    is_terminal = sys.stdout.isatty()
    process = os.getppid()
    with suppress(OSError):
        while Path(f"/proc/{process}/comm").read_text().startswith(_LAUNCHERS):
            output = Path(f"/proc/{process}/fd/1").readlink()
            is_terminal = str(output).startswith(_TERMINALS)
            process = _parent_of(process)
    return is_terminal


def _parent_of(process: int) -> int:
    # The line is "pid (name) state parent ...", and the name may itself hold blanks and brackets.
    after_name = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2]
    return int(after_name.split()[1])
