"""From a job file to a resolved job: open its scan, and set up its pipeline, its outputs and its planner."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcnf.job.fingerprint import job_fingerprint
from hpcnf.job.reading import errors_naming_job, job_path, read_job
from hpcnf.job.schema import JobFile
from hpcnf.job.storage import choose_encoding
from hpcnf.methods.method import PatternRequest
from hpcnf.model.units import counted
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.resources import find_budget, find_threads
from hpcnf.parallel.scratch import Scratch
from hpcnf.pipeline.cost import job_cost, streamed_job_cost
from hpcnf.pipeline.frequency import Pipeline
from hpcnf.pipeline.outputs.choose import check_angles, choose_analyses, choose_grids
from hpcnf.pipeline.outputs.extras import choose_extras
from hpcnf.pipeline.outputs.output import Output
from hpcnf.pipeline.setup import make_pipeline
from hpcnf.runner.plan import AXES, RunPlanner
from hpcnf.runner.resolved_job import ResolvedJob
from hpcnf.store.archive import open_archive, rounding_issues
from hpcnf.store.fingerprints import fingerprints, same_input
from hpcnf.store.layout import GroupLayout
from hpcnf.store.result import RESULT_NAME


def resolve_job(
    job_file: Path,
    group: RankGroup,
    *,
    scan_path: Path | None = None,
    output: Path | None = None,
    overwrite: bool = False,
) -> ResolvedJob:
    """Check all that can be checked before any work is done. `scan_path` and `output` replace the job's own."""
    job, text = group.on_root(lambda: read_job(job_file))
    job_folder = job_file.parent
    archive = scan_path or job_path(job_folder, job.input.scan)
    result = (output or job_path(job_folder, job.output.path)) / RESULT_NAME
    source = _describe_input(archive, result, group)
    scan = open_archive(archive)

    with errors_naming_job(job_file):
        pipeline = make_pipeline(job, job_folder, scan)
        grids = choose_grids(job, pipeline)
        widest_theta = max(grid.widest_theta for grid in grids)
        check_angles(job, pipeline, widest_theta)
        pipeline = replace(pipeline, request=PatternRequest(widest_theta, everywhere=True))
        outputs = [*grids, *choose_analyses(job, job_folder, pipeline)]
        outputs += choose_extras(job.extras, job_folder, pipeline, grids[0], group)
        scratch = job_path(job_folder, job.parallel.scratch) if job.parallel.scratch else result.parent
        planner = _make_planner(job, pipeline, outputs, Scratch(scratch), group)
        thread_count = find_threads(job.parallel.threads, group)
        fingerprint = job_fingerprint(job, job_folder, result.parent, group)
        encoding = choose_encoding(job)

    record = {
        "job": text,
        "input": source,
        "method": pipeline.method.name,
        "method_reason": pipeline.reason,
        "probe": job.probe.model,
        "job_fingerprint": fingerprint,
    }
    issues = pipeline.scan_issues(widest_theta) + rounding_issues(archive, job.transform.tolerance)
    for each in outputs:
        issues += each.input_issues()
    return ResolvedJob(
        frequency=scan.frequency,
        process_frequency=pipeline.process_frequency,
        outputs=outputs,
        planner=planner,
        threads=thread_count,
        result=result,
        overwrite=overwrite,
        report=job.output.report,
        encoding=encoding,
        record=record,
        input_is_unchanged=lambda: same_input(source, fingerprints(archive, group)),
        label="transform",
        description=_describe(job, archive, pipeline, outputs),
        issues=issues,
        summarise=pipeline.method.summarise,
    )


def _describe_input(archive: Path, result: Path, group: RankGroup) -> dict[str, Any]:
    """What a result records of its scan: where it is, and its fingerprints."""
    places = {"path": str(archive), "from_result": os.path.relpath(archive.resolve(), result.resolve())}
    return places | fingerprints(archive, group)


def _make_planner(
    job: JobFile, pipeline: Pipeline, outputs: Sequence[Output], scratch: Scratch, group: RankGroup
) -> RunPlanner:
    return RunPlanner(
        cost=job_cost(pipeline, outputs, job.output.report),
        budget=find_budget(job.parallel.memory, group),
        fixed=job.parallel.model_dump(include=set(AXES), exclude_none=True),
        split=job.parallel.split,
        every_rank_holds_rows=pipeline.method.every_rank_holds_rows,
        geometry=pipeline.scan.geometry,
        streamed_cost=streamed_job_cost(pipeline, outputs, job.output.report),
        scratch=scratch,
    )


def _describe(job: JobFile, archive: Path, pipeline: Pipeline, outputs: Sequence[Output]) -> list[str]:
    """The first lines of the log."""
    scan, method = pipeline.scan, pipeline.method.name
    grids = [_describe_grid(output.layout) for output in outputs if output.layout.shared]
    lines = [
        f"{archive}: {scan.geometry.describe()}; {counted(scan.frequency.size, 'frequency')}",
        f"method {method}, {job.probe.model} probe, {', '.join(grids)}",
    ]
    if job.transform.method == "auto":
        lines.append(f"auto takes {method}: {pipeline.reason}")
    return lines


def _describe_grid(layout: GroupLayout) -> str:
    sizes = [f"{values.size} {axis}" for axis, (values, _) in layout.axes.items()]
    return f"{layout.name} {' × '.join(sizes)}"
