"""`hpcnf weights`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from hpcnf.cli.options import Display, Progress, quantity, values
from hpcnf.errors import InputError
from hpcnf.model.units import counted
from hpcnf.parallel.launch import world

app = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="The library of weighting functions for spherical scans."
)

Library = Annotated[Path, typer.Argument(metavar="LIBRARY", help="The library's folder.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@app.command()
def build(
    job: Annotated[Path | None, typer.Argument(metavar="[JOB.toml]", help="Build what this job needs.")] = None,
    library: Annotated[Path | None, typer.Option("--library", "-o", help="The folder, in place of the job's.")] = None,
    frequency: Annotated[
        list[float] | None, values("frequency", "With no job: one value or START:STOP:STEP; may be repeated.")
    ] = None,
    aut_radius: Annotated[float | None, quantity("length", "With no job: of the test sphere.", positive=True)] = None,
    scan_radius: Annotated[float | None, quantity("length", "With no job: of the scan.", positive=True)] = None,
    step: Annotated[
        float | None, quantity("angle", "With no job: the scan's; very fine by default.", positive=True)
    ] = None,
    waveguide: Annotated[str | None, typer.Option(help="With no job: the probe's WR number; ideal by default.")] = None,
    progress: Progress = Display.AUTO,
) -> None:
    """Fit weighting functions ahead of the jobs that need them. Ranks share the frequencies."""
    group = world()
    with group.failing_together():
        import numpy as np

        from hpcnf.weights.build import build_for_job, build_for_range

        if job and any((frequency, aut_radius, scan_radius, step, waveguide)):
            raise InputError("a job states its own frequencies, sizes and probe. Give the job, or those options.")
        if job:
            build_for_job(job, library, group, progress.is_bar)
        elif library and frequency and aut_radius and scan_radius:
            tables = {"probe": {"model": "waveguide", "size": waveguide}} if waveguide else {}
            build_for_range(
                library,
                np.hstack(frequency),
                group,
                aut_radius=aut_radius,
                scan_radius=scan_radius,
                step=step,
                tables=tables,
                bar=progress.is_bar,
            )
        else:
            raise InputError("give a job file, or all of --library, --frequency, --aut-radius and --scan-radius.")


@app.command("list")
def list_entries(library: Library, as_json: AsJson = False) -> None:
    """Say what a library holds."""
    world().on_root(lambda: show_library(library, as_json, verify=False))


@app.command()
def verify(library: Library, as_json: AsJson = False) -> None:
    """Check every entry's checksums and key, and the ripple of those for an ideal probe."""
    world().on_root(lambda: show_library(library, as_json, verify=True))


def show_library(library: Path, as_json: bool, verify: bool) -> None:
    from hpcnf.weights.describe import describe_library

    rows = describe_library(library, verify)
    damaged = [row["damage"] for row in rows if "damage" in row]
    if as_json:
        print(json.dumps({"path": str(library), "content": "weights", "entries": rows}, indent=2))
    else:
        print(f"{library}: {counted(len(rows), 'weighting function')}, {len(damaged) or 'none'} damaged")
        print("  entry         scan (λ)  test (λ)  range (λ)  band  cap (°)  ripple  spurious  noise (dB)  probe")
        print(*(_line(row) for row in rows), sep="\n", flush=True)
    if verify and damaged:
        raise InputError("\n".join([*damaged, "A job that needs a damaged entry fits it again."]))


def _line(row: dict[str, Any]) -> str:
    if "damage" in row:
        return f"  {row['entry'][:12]}  damaged"
    far = "far" if row["range_wavelengths"] is None else f"{row['range_wavelengths']:.1f}"
    return (
        f"  {row['entry'][:12]}{row['scan_radius_wavelengths']:10.3f}{row['test_radius_wavelengths']:10.3f}{far:>11}"
        f"{row['band']:6}{row['cap_deg']:9.2f}{row['ripple_db']:8.1f}{row['spurious_db']:10.1f}"
        f"{row['noise_gain_db']:12.1f}  {row['probe']}"
    )
