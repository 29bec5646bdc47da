"""`hpcnf demo`."""

import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

from hpcnf.cli.options import Display, Overwrite, Progress
from hpcnf.cli.run import run
from hpcnf.cli.simulate import simulate
from hpcnf.durable import fresh, make_folder
from hpcnf.errors import InputError
from hpcnf.parallel.launch import find_mpiexec, world

_JOB = """\
[input]
scan = "scan.zarr"

[probe]
model = "pattern"
file = "scan.probe.zarr"

[far_field]
theta = { start = 0, stop = 60, step = 0.25 }
phi = { start = 0, stop = 359, step = 1 }

[aperture]
z = 0
x = { start = "-300 mm", stop = "300 mm", step = "5 mm" }
y = { start = "-250 mm", stop = "250 mm", step = "5 mm" }

[output]
path = "out"
"""


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="The folder to work in.")] = Path("demo"),
    ranks: Annotated[int, typer.Option(min=1, help="How many MPI ranks to start.")] = 2,
    overwrite: Overwrite = False,
    progress: Progress = Display.AUTO,
) -> None:
    """Simulate a scan, transform it, and print the error."""
    group = world()
    if group.size == 1 and ranks > 1:
        if launcher := find_mpiexec():
            again = ["demo", str(folder.absolute()), "--ranks", "1", "--progress", progress]
            if overwrite:
                again.append("--overwrite")
            raise typer.Exit(subprocess.call([launcher, "-n", str(ranks), sys.executable, "-m", "hpcnf", *again]))
        print("No mpiexec was found, so this runs on one rank. Install hpcnf's 'mpich' extra to get one.")

    with group.failing_together():
        from hpcnf.job.reading import read_job

        job = folder / "job.toml"
        group.on_root(lambda: _write_job(job, overwrite))
        grid = read_job(job)[0].far_field
        simulate(
            "array",
            folder / "scan.zarr",
            directive_probe=True,
            theta=grid.theta,
            phi=grid.phi,
            overwrite=overwrite,
            progress=progress,
        )
        run(job, overwrite=overwrite, progress=progress)
        group.on_root(lambda: _print_error(folder))


def _write_job(job: Path, overwrite: bool) -> None:
    for path in (job, job.with_name("scan.zarr"), job.with_name("out")):
        if fresh(path).exists() and not overwrite:
            raise InputError(f"{path} already exists. Choose another folder, or replace it with --overwrite.")
    make_folder(job.parent)
    job.write_text(_JOB, encoding="utf-8")


def _print_error(folder: Path) -> None:
    from hpcnf.postprocessing.compare import compare

    facts, _ = compare(folder / "out", folder / "scan.exact.zarr", 180.0, fit=False)
    error = facts["error_db"]
    print(f"Error against the exact pattern: {error:.1f} dB (largest complex difference over the peak).")
    print(f"Open {folder / 'out' / 'report.html'}")
