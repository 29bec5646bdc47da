"""Handing batch scripts to sbatch."""

import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from hpcnf.errors import InputError
from hpcnf.slurm.scripts import Script

# Within a job these variables describe that job, and the next one's srun would take them for its own options.
_OF_A_JOB = r"SLURM_|SLURMD_|SRUN_CPUS_PER_TASK|PMI_(FD|JOBID|RANK|SIZE)|PMIX_(?!MCA_)"
_OF_THE_SITE = r"SLURM_(CONF|CLUSTERS|JWT|MPI_TYPE)"


def submit_scripts(scripts: Sequence[Script]) -> list[str]:
    """Write and submit each script, to start when the one before has ended in any way. Returns the jobs' numbers."""
    if not shutil.which("sbatch"):
        raise InputError(
            "sbatch is not on the PATH. Submit from a cluster's login node, or see the script with --dry-run."
        )
    jobs: list[str] = []
    for script in scripts:
        script.path.parent.mkdir(parents=True, exist_ok=True)
        script.path.write_text(script.text, encoding="utf-8", errors="surrogateescape")
        dependency = [f"--dependency=afterany:{jobs[-1]}"] if jobs else []
        command: list[str | Path] = ["sbatch", "--parsable", *dependency, script.path]
        answer = subprocess.run(
            command, env=_own_environment(), capture_output=True, text=True, errors="replace", check=False
        )
        number = re.search(r"^\d+", answer.stdout, re.MULTILINE)
        if answer.returncode or not number:
            cause = " ".join(answer.stderr.split())
            queued = f" Job {jobs[0]} is queued; when it has ended, 'hpcnf run' writes the result." if jobs else ""
            raise InputError(f"sbatch refused {script.path}: {cause}. Correct the job's [slurm] table.{queued}")
        jobs.append(number[0])
    return jobs


def _own_environment() -> dict[str, str]:
    """The user's environment, without what an enclosing job, such as an interactive one, has added."""
    if "SLURM_JOB_ID" not in os.environ:
        return dict(os.environ)
    inherited = {name for name in os.environ if re.match(_OF_A_JOB, name) and not re.match(_OF_THE_SITE, name)}
    return {name: value for name, value in os.environ.items() if name not in inherited}
