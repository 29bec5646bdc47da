"""The main job: from a job file to a result, its summary and its report."""

import hashlib
import logging
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.analysis.sampling import scan_findings
from hpcnf.batch.choices import check_max_theta, choose_angles, choose_plane, choose_settings
from hpcnf.batch.job import Job, read_job
from hpcnf.batch.produce import Order, produce
from hpcnf.batch.progress import say
from hpcnf.batch.solve import Solver
from hpcnf.errors import InputError
from hpcnf.methods.table import choose_method
from hpcnf.model.findings import summarise
from hpcnf.model.scan import Scan
from hpcnf.model.units import counted
from hpcnf.parallel.plan import make_plan
from hpcnf.parallel.team import Team
from hpcnf.report.outputs import write_outputs
from hpcnf.store.archive import fingerprint, open_archive
from hpcnf.store.header import read_header, stored_findings
from hpcnf.store.result import RESULT_NAME, check_complete


def run(
    job_path: Path,
    team: Team,
    *,
    scan_path: Path | None = None,
    output: Path | None = None,
    overwrite: bool = False,
    dry_run: bool = False,
    bar: bool = False,
) -> Path:
    """Run a job on all ranks of `team`, and return its output folder. `scan_path` and `output` replace the job's."""
    job, text = team.on_root(lambda: read_job(job_path))
    archive = scan_path or job_path.parent / Path(job.input.scan).expanduser()
    folder = output or job_path.parent / Path(job.output.path).expanduser()
    result = folder / RESULT_NAME
    record = {"job": text, "input": {"path": str(archive), "fingerprint": team.on_root(lambda: fingerprint(archive))}}
    scan = open_archive(archive)
    try:
        order = _order(job, scan, record, team)
    except InputError as error:
        raise InputError(f"{job_path}: {error}") from None
    say(team, f"{archive}: {scan.geometry.describe()}; {counted(scan.frequency.size, 'frequency')}")
    say(team, _describe(order))
    if dry_run:
        for rank in range(team.size):
            rows, indices = order.plan.rows_of(rank, scan.geometry), order.plan.frequencies_of(rank, scan.frequency)
            say(team, f"rank {rank}: {counted(len(indices), 'frequency')}, {counted(len(rows), 'row')} of the scan")
        return folder
    if not overwrite and team.on_root(lambda: _is_done(result, order)):
        say(team, f"{result} already holds this job's result; --overwrite computes it again")
    else:
        produce(order, result, overwrite, team, bar)
    conclude(folder, job.output.report, team)
    return folder


def conclude(folder: Path, report: bool, team: Team) -> None:
    """Say what is doubtful about the result in `folder`, and write what people read."""

    def on_root() -> None:
        for line in summarise(stored_findings(read_header(folder / RESULT_NAME))):
            say(team, line, logging.WARNING)
        names = [RESULT_NAME, *write_outputs(folder, report)]
        say(team, f"done: {', '.join(names)} in {folder}")

    team.on_root(on_root)


def _order(job: Job, scan: Scan, record: dict[str, Any], team: Team) -> Order:
    transform, aperture = job.transform, job.aperture
    settings = choose_settings(scan, transform.tolerance, transform.radial_rule, transform.mode_filter)
    method = choose_method(transform.method, scan.geometry, settings)
    angles = choose_angles(scan, job.far_field.theta, job.far_field.phi)
    plane = choose_plane(scan, aperture.x, aperture.y, aperture.z) if aperture else None
    max_theta = aperture.max_theta if aperture else None
    check_max_theta(max_theta, "aperture.max_theta")
    fixed = job.parallel.model_dump(exclude={"split"}, exclude_none=True)
    plan = make_plan(team.size, scan.frequency, scan.geometry.size, fixed, job.parallel.split)

    widest = float(np.abs(angles[0]).max())
    solver = Solver(scan, method, settings, plan.rows_of(team.rank, scan.geometry), widest, max_theta)
    # All that sets the numbers, and nothing that does not, such as comments, paths and ranks.
    axes = [axis.tolist() for axis in (*angles, *((plane.x, plane.y) if plane else ()))]
    essence = (method.name, astuple(settings), axes, plane.z if plane else None, max_theta)
    record = record | {"method": method.name, "job_fingerprint": hashlib.sha256(repr(essence).encode()).hexdigest()}
    return Order("transform", scan.frequency, solver, plan, angles, plane, record, scan_findings(scan, widest))


def _describe(order: Order) -> str:
    parts = [f"method {order.record['method']}"]
    if order.angles:
        parts.append(f"far field {order.angles[0].size} θ × {order.angles[1].size} φ")
    if order.plane:
        parts.append(f"aperture {order.plane.x.size} × {order.plane.y.size}")
    return f"{', '.join(parts)}; {order.plan.describe()}"


def _is_done(result: Path, order: Order) -> bool:
    """Whether `result` is this order's. Any other result there is refused."""
    if not result.exists():
        return False
    stored = read_header(result, "result")
    if stored.get("input", {}).get("fingerprint") != order.record["input"]["fingerprint"]:
        differs = "scan"
    elif stored.get("job_fingerprint") != order.record["job_fingerprint"]:
        differs = "job"
    else:
        check_complete(result)
        return True
    raise InputError(
        f"{result} already exists, and was made from a different {differs}. "
        "Choose another output path, or replace it with --overwrite."
    )
