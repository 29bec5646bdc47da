"""The main job: from a job file to a result, its summary and its report."""

import hashlib
import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.job.schema import Job, Table, read_job, resolve
from hpcnf.methods.plane_wave_synthesis.library import describe_origins
from hpcnf.model.issues import is_failure, summarise
from hpcnf.model.scan import Scan
from hpcnf.model.units import counted, format_duration, format_size
from hpcnf.parallel.cost import START_SECONDS
from hpcnf.parallel.partition import share_rows
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.report.outputs import DERIVED_FILES, outputs_are_current, write_outputs
from hpcnf.runner.progress import say
from hpcnf.runner.resolve import make_order
from hpcnf.runner.resolved_job import Order
from hpcnf.runner.result import failure_of, produce
from hpcnf.runner.resume import FrequencyShare
from hpcnf.store.archive import open_archive
from hpcnf.store.header import content_digest, fingerprints, read_header, same_input, stored_failures, stored_issues
from hpcnf.store.result import RESULT_NAME, locate

_NOT_NUMBERS = {"input", "parallel", "slurm", "output"}  # The tables that leave a result as it is.


@dataclass(frozen=True, eq=False)
class Task:
    """A checked job, with its scan and its output `folder`."""

    job: Job
    scan: Scan
    order: Order
    folder: Path


@contextmanager
def naming_job(job_path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (f"{job_path}: {error}",)
        raise


def prepare(job_path: Path, group: RankGroup, scan_path: Path | None = None, output: Path | None = None) -> Task:
    """`scan_path` and `output` replace the job's."""
    job, text = group.on_root(lambda: read_job(job_path))
    archive = scan_path or resolve(job_path.parent, job.input.scan)
    folder = output or resolve(job_path.parent, job.output.path)
    source = {"path": str(archive), "from_result": os.path.relpath(archive.resolve(), (folder / RESULT_NAME).resolve())}
    source |= group.on_root(lambda: fingerprints(archive))
    scan = open_archive(archive)
    with naming_job(job_path):
        order = make_order(job, job_path.parent, scan, {"job": text, "input": source}, group)
        order.record["job_fingerprint"] = group.on_root(lambda: _job_fingerprint(job, job_path.parent, folder))
    return Task(job, scan, replace(order, is_unchanged=lambda: same_input(source, fingerprints(archive))), folder)


def run(
    job_path: Path,
    group: RankGroup,
    *,
    scan_path: Path | None = None,
    output: Path | None = None,
    overwrite: bool = False,
    dry_run: bool = False,
    share: FrequencyShare | None = None,
    bar: bool = False,
) -> Path:
    """Run a job on all ranks of `group`, and return its output folder. `scan_path` and `output` replace the job's."""
    task = prepare(job_path, group, scan_path, output)
    order, scan = task.order, task.scan
    with naming_job(job_path):
        order.planner.plan(group.size, scan.frequency)
    say(
        group,
        f"{order.record['input']['path']}: {scan.geometry.describe()}; {counted(scan.frequency.size, 'frequency')}",
    )
    say(group, _describe(order))
    if task.job.transform.method == "auto":
        say(group, f"auto takes {order.record['method']}: {order.record['method_reason']}")
    if dry_run:
        _show_plan(task, share, group)
    else:
        deliver(order, task.folder, task.job.output.report, overwrite, group, bar, share)
    return task.folder


def deliver(
    order: Order,
    folder: Path,
    report: bool,
    overwrite: bool,
    group: RankGroup,
    bar: bool,
    share: FrequencyShare | None = None,
) -> None:
    """Make the result in `folder` and what people read beside it, say what is doubtful, and raise if a frequency
    failed."""
    result = folder / RESULT_NAME
    is_new = produce(order, result, overwrite, group, bar, share, [folder / name for name in DERIVED_FILES])
    if not is_new:
        say(group, f"{result} already holds this job's outcome; --overwrite computes it again")

    def conclude() -> None:
        attributes = read_header(result)
        issues, failed = stored_issues(attributes), stored_failures(attributes)
        for line in summarise(issue for issue in issues if not is_failure(issue)):
            say(group, line, logging.WARNING)
        if is_new and (origins := [entry["weights"] for entry in attributes["diagnostics"] if "weights" in entry]):
            say(group, describe_origins(origins))
        if is_new or not outputs_are_current(folder, report):
            names = [RESULT_NAME, *write_outputs(folder, report)]
            say(group, f"{'kept' if failed else 'done'}: {', '.join(names)} in {folder}")
        if failed:
            heading = (
                f"{len(failed):,} of the {len(attributes['diagnostics']):,} frequencies failed, and hold NaN; "
                f"the others are in {folder}, where summary.csv tells them apart."
            )
            raise failure_of(heading, issues)

    if share is None:
        group.on_root(conclude)


def _show_plan(task: Task, share: FrequencyShare | None, group: RankGroup) -> None:
    planner, frequency = task.order.planner, task.scan.frequency
    frequency = frequency[share.indices(frequency) or [0]] if share else frequency
    plan = planner.plan(group.size, frequency)
    say(group, planner.describe(plan))
    say(
        group,
        f"by the cost model, about {format_duration(START_SECONDS + planner.seconds(plan, frequency).sum())} and at "
        f"least {format_size(planner.memory(plan))} a rank; {planner.budget.describe()}",
    )
    shares = share_rows(task.scan.geometry, planner.holders(plan))
    for rank in range(group.size):
        rows, indices = shares[rank % len(shares)], plan.frequencies_of(rank, frequency)
        say(group, f"rank {rank}: {counted(len(indices), 'frequency')}, {counted(len(rows), 'row')} of the scan")


def _job_fingerprint(job: Job, job_folder: Path, output: Path) -> str:
    """Of all that sets the numbers, and of nothing else, such as comments, the scan's path and ranks."""
    tables: dict[str, Any] = {
        name: {key: getattr(table, key) for key in table.model_fields_set}
        for name, table in job
        if isinstance(table, Table) and name in job.model_fields_set - _NOT_NUMBERS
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
    return settings_digest(tables)


def settings_digest(settings: object) -> str:
    text = json.dumps(settings, sort_keys=True, default=lambda value: repr(np.asarray(value).tolist()))
    return hashlib.sha256(text.encode()).hexdigest()


def _describe(order: Order) -> str:
    parts = (product.part for product in order.products)
    sizes = [
        f"{part.name} " + " × ".join(f"{values.size} {axis}" for axis, (values, _) in part.axes.items())
        for part in parts
        if part.shared
    ]
    return f"method {order.record['method']}, {order.record['probe']} probe, {', '.join(sizes)}"
