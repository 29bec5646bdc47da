"""What sites and users do with Slurm that a script must survive, against the Slurm of .ci/with-slurm."""

import json
import os
import pty
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from support.archives import GRIDS
from support.environment import ROOT
from support.processes import execute, finish, wait_for
from support.scans import write_job

from hpcnf.parallel.launch import settings_between_nodes
from hpcnf.slurm.step import shell_functions

pytestmark = pytest.mark.slow

# Records each rank's budget and variables. In a job's first run it then signals the ranks, and has the second one
# outlive the first.
HOOK = """
import atexit, json, os, signal, time
if "PMI_RANK" in os.environ or "PMIX_RANK" in os.environ:
    rank, at_start = os.environ["SLURM_PROCID"], dict(os.environ)
    stops = "STOP_ONCE" in os.environ and "SLURM_RESTART_COUNT" not in os.environ

    @atexit.register
    def linger():
        from mpi4py import MPI
        MPI.Finalize()
        time.sleep(3 * int(rank) * stops)

    from hpcnf.runner import resolve
    original = resolve.find_budget

    def find_budget(stated, group):
        with open(f"rank-{rank}.json", "w") as file:
            json.dump({"budget": original(None, group).size, "at start": at_start, **os.environ}, file)
        if stops:
            os.kill(os.getpid(), signal.SIGUSR1)
        return original(stated, group)

    resolve.find_budget = find_budget
"""


@pytest.fixture
def hooked_path():
    Path("hooks").mkdir()
    Path("hooks/sitecustomize.py").write_text(HOOK)
    return f"{Path('hooks').absolute()}:{os.environ.get('PYTHONPATH', '')}"


@pytest.fixture
def capped_partition(slurm):
    name = f"capped{os.getpid()}"
    execute(["scontrol", "create", f"PartitionName={name}", "Nodes=ALL", "MaxMemPerCPU=500"]).ok()
    yield name
    execute(["scontrol", "delete", f"PartitionName={name}"])


def final_record(job):
    def record():
        shown = execute(["scontrol", "show", "job", job]).out
        return shown if re.search("JobState=(COMPLETED|FAILED|CANCELLED)", shown) else None

    return wait_for(record, f"the end of job {job}", 180, 0.3)


def test_a_submitted_job_gets_its_ranks_memory_and_modules_and_is_requeued(
    cli, archive, capped_partition, hooked_path, monkeypatch
):
    """It is submitted from within another job, where no MPI is loaded, and takes no environment along."""
    library = os.environ.get("MPI4PY_LIBMPI")
    setup = [
        f"export MPI4PY_LIBMPI={library}" if library else "unset MPI4PY_LIBMPI",
        f"export PYTHONPATH={shlex.quote(hooked_path)} STOP_ONCE=1",
    ]
    enclosing = {"SLURM_JOB_ID": "99999", "SLURM_MEM_PER_NODE": "100", "SLURM_ARRAY_JOB_ID": "99999"}
    for name, value in (enclosing | {"MPI4PY_LIBMPI": "absent.so"}).items():
        monkeypatch.setenv(name, value)
    tables = f"""{GRIDS}
[parallel]
memory = "960 MiB"
[slurm]
partition = "{capped_partition}"
options = ["--export=NONE", "--ntasks-per-node=2"]
setup = {json.dumps(setup)}
"""
    (job,) = re.findall(r"Submitted job (\d+)", cli("submit", write_job(tables=tables)).ok().out)
    record = final_record(job)
    assert "JobState=COMPLETED" in record, Path(f"out/slurm/run-{job}.log").read_text()
    assert "Restarts=1" in record
    second = json.loads(Path("rank-1.json").read_text())
    assert (second["SLURM_CPUS_PER_TASK"], second["budget"]) == ("3", 1200 * 2**20)
    assert "SLURM_ARRAY_JOB_ID" not in second
    assert int(second["SLURM_STEP_ID"]) > 1  # Which an srun of the first run could kill.


def test_a_ready_script_ignores_an_enclosing_job_and_is_requeued(slurm, archive, hooked_path, monkeypatch):
    monkeypatch.delenv("SLURM_MPI_TYPE")
    for name in ("slurm", "jobs"):
        Path(name).symlink_to(ROOT / name)
    options = [
        "--parsable",
        "--nodes=2",
        "--ntasks=2",
        "--mem-per-cpu=900",
        "--export=PATH,PYTHONPATH,STOP_ONCE,MPI4PY_LIBMPI",
    ]
    command = ["sbatch", *options, "slurm/reprocess.sbatch", write_job(tables=GRIDS), ".", "results"]
    job = execute(command, SLURM_MEM_PER_NODE="100", PYTHONPATH=hooked_path, STOP_ONCE="1").ok().out.strip()
    record = final_record(job)
    assert "JobState=COMPLETED" in record, Path(f"slurm-{job}.out").read_text()
    assert "Restarts=1" in record
    second = json.loads(Path("rank-1.json").read_text())
    assert second["budget"] == 900 * 2**20
    assert settings_between_nodes().items() <= second["at start"].items()


def test_a_command_in_an_interactive_job_runs_alone_unless_it_is_launched(slurm):
    Path("size.py").write_text(
        "import sys\nfrom hpcnf.parallel.launch import world\n"
        "if world().is_root:\n    open(sys.argv[1], 'w').write(str(world().size))\n"
    )
    size = shlex.join([sys.executable, "size.py"])
    typed = f"{size} typed; srun --overlap {size} launched; sbatch --wait --ntasks=1 --wrap '{size} batch'; exit"
    screen, terminal = pty.openpty()
    # Only the first task has the terminal. The other ends at once, as a shell without input does.
    shell = ["srun", "--ntasks=2", "--pty", "bash", "--norc", "-ic", f"[ -t 0 ] || exit 0; {typed}"]
    finish(subprocess.Popen(shell, stdin=terminal, stdout=terminal, stderr=terminal), 90)
    os.close(terminal)
    os.close(screen)
    sizes = {name: Path(name).read_text() for name in ("typed", "launched", "batch")}
    assert sizes == {"typed": "1", "launched": "2", "batch": "1"}


def test_a_failure_on_sound_nodes_is_not_requeued_and_a_stopped_task_requeues_only_itself(slurm):
    ranks = "exit $((SLURM_ARRAY_TASK_ID == 1 ? 1 : SLURM_RESTART_COUNT ? 0 : 75))"
    Path("array.sh").write_text(f"#!/bin/bash\n{shell_functions()}\nsrun bash -c '{ranks}' &\nfollow_step $! 3\n")
    job = execute(["sbatch", "--parsable", "--nodes=2", "--array=1-2", "--requeue", "array.sh"]).ok().out.strip()
    assert re.search("JobState=FAILED.*Restarts=0", final_record(f"{job}_1"), re.DOTALL)
    assert re.search("JobState=COMPLETED.*Restarts=1", final_record(f"{job}_2"), re.DOTALL)
