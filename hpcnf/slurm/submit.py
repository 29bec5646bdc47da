"""Handing batch scripts to sbatch."""

import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from hpcnf.errors import InputError
from hpcnf.slurm.scripts import Script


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
        answer = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
        number = re.search(r"^\d+", answer.stdout, re.MULTILINE)
        if answer.returncode or not number:
            cause = " ".join(answer.stderr.split())
            queued = f" Job {jobs[0]} is queued; when it has ended, 'hpcnf run' writes the result." if jobs else ""
            raise InputError(f"sbatch refused {script.path}: {cause}. Correct the job's [slurm] table.{queued}")
        jobs.append(number[0])
    return jobs
