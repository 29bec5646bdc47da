"""The main job: from a job file to a result, its summary and its report."""

import hashlib
import json
import logging
import os
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.batch.job import Job, Table, read_job, resolve
from hpcnf.batch.order import make_order
from hpcnf.batch.produce import Order, produce
from hpcnf.batch.progress import say
from hpcnf.batch.supply import describe_origins
from hpcnf.errors import InputError
from hpcnf.model.findings import is_failure, summarise
from hpcnf.model.units import counted
from hpcnf.parallel.team import Team
from hpcnf.report.outputs import DERIVED_FILES, outputs_are_current, write_outputs
from hpcnf.store.archive import open_archive
from hpcnf.store.header import content_digest, fingerprint, read_header, stored_failures, stored_findings
from hpcnf.store.result import RESULT_NAME, check_complete, locate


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
    archive = scan_path or resolve(job_path.parent, job.input.scan)
    folder = output or resolve(job_path.parent, job.output.path)
    result, scan = folder / RESULT_NAME, open_archive(archive)
    source = {"path": str(archive), "from_result": os.path.relpath(archive.resolve(), result.resolve())}
    record = {"job": text, "input": source | {"fingerprint": team.on_root(lambda: fingerprint(archive))}}
    try:
        order = make_order(job, job_path.parent, scan, record, team)
        order.record["job_fingerprint"] = team.on_root(lambda: _job_fingerprint(job, job_path.parent, folder))
    except InputError as error:
        error.args = (f"{job_path}: {error}",)
        raise
    say(team, f"{archive}: {scan.geometry.describe()}; {counted(scan.frequency.size, 'frequency')}")
    say(team, _describe(order))
    if job.transform.method == "auto":
        say(team, f"auto takes {order.record['method']}: {order.record['method_reason']}")
    if dry_run:
        for rank in range(team.size):
            rows = order.plan.rows_of(rank, scan.geometry, order.whole_crew)
            indices = order.plan.frequencies_of(rank, scan.frequency)
            say(team, f"rank {rank}: {counted(len(indices), 'frequency')}, {counted(len(rows), 'row')} of the scan")
        return folder
    was_done = not overwrite and team.on_root(lambda: _is_done(result, order))
    if was_done:
        say(team, f"{result} already holds this job's outcome; --overwrite computes it again")
    else:
        produce(order, result, overwrite, team, bar)
    conclude(folder, job.output.report, team, was_done)
    return folder


def conclude(folder: Path, report: bool, team: Team, was_done: bool = False) -> None:
    """Say what is doubtful about the result in `folder`, write what people read, and raise if a frequency failed."""

    def on_root() -> None:
        attributes = read_header(folder / RESULT_NAME)
        findings, failed = stored_findings(attributes), stored_failures(attributes)
        for line in summarise(finding for finding in findings if not is_failure(finding)):
            say(team, line, logging.WARNING)
        if (
            origins := [entry["weights"] for entry in attributes["diagnostics"] if "weights" in entry]
        ) and not was_done:
            say(team, describe_origins(origins))
        if not (was_done and outputs_are_current(folder, report)):
            names = [RESULT_NAME, *write_outputs(folder, report)]
            say(team, f"{'kept' if failed else 'done'}: {', '.join(names)} in {folder}")
        if failed:
            heading = (
                f"{len(failed):,} of the {len(attributes['diagnostics']):,} frequencies failed, and hold NaN; "
                f"the others are in {folder}, where summary.csv tells them apart."
            )
            raise InputError("\n".join([heading, *summarise(filter(is_failure, findings))]))

    team.on_root(on_root)


def _job_fingerprint(job: Job, job_folder: Path, output: Path) -> str:
    """Of all that sets the numbers, and of nothing else, such as comments, the scan's path and ranks."""
    tables: dict[str, Any] = {
        name: {key: getattr(table, key) for key in table.model_fields_set}
        for name, table in job
        if isinstance(table, Table) and name in job.model_fields_set - {"input", "parallel", "output"}
    }
    tables.get("weights", {}).pop("library", None)
    if not tables.get("weights"):
        tables.pop("weights", None)
    for name, key in (("probe", "file"), ("gain", "standard"), ("elements", "file")):
        if key in tables.get(name, {}):
            path = locate(resolve(job_folder, tables[name][key]))
            if path.resolve() in [(output / own).resolve() for own in (RESULT_NAME, *DERIVED_FILES)]:
                raise InputError(f"{name}.{key}: the job's output would replace {path}. Rename it, or write elsewhere.")
            tables[name][key] = content_digest(path)
    text = json.dumps(tables, sort_keys=True, default=lambda value: repr(np.asarray(value).tolist()))
    return hashlib.sha256(text.encode()).hexdigest()


def _describe(order: Order) -> str:
    parts = (product.part for product in order.products)
    sizes = [
        f"{part.name} " + " × ".join(f"{values.size} {axis}" for axis, (values, _) in part.axes.items())
        for part in parts
        if part.shared
    ]
    ranks = order.plan.describe()
    if order.whole_crew and order.plan.crew_size > 1:
        ranks += f", with each frequency's samples shared by {order.plan.crew_size}"
    return f"method {order.record['method']}, {order.record['probe']} probe, {', '.join(sizes)}; {ranks}"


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
