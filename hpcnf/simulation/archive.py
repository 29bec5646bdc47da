"""From a model antenna to an archive, with its exact far field and what else a job on it needs."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcnf.durable import fresh
from hpcnf.errors import InputError
from hpcnf.formats.elements import write_elements
from hpcnf.geometry.plan import ScanPlan
from hpcnf.job.defaults import choose_angles
from hpcnf.methods.method import Transformed
from hpcnf.model.arrays import Real
from hpcnf.model.axes import stepped
from hpcnf.model.fields import Pattern
from hpcnf.model.scan import Scan
from hpcnf.model.units import counted
from hpcnf.parallel.partition import blocks
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.resources import find_budget
from hpcnf.patterns.cone import SourceRegion
from hpcnf.pipeline.outputs.grids import PatternGrid
from hpcnf.pipeline.outputs.output import OutputWriter
from hpcnf.runner.plan import RunPlanner
from hpcnf.runner.progress import progress, say
from hpcnf.runner.resolved_job import ResolvedJob
from hpcnf.runner.result import make_result
from hpcnf.simulation.errors import Errors
from hpcnf.simulation.measure import Measurement
from hpcnf.simulation.models import Model
from hpcnf.simulation.shapes import Shape
from hpcnf.simulation.visits import visited
from hpcnf.store.archive import CHUNK_SAMPLES, ArchiveWriter, create_archive, finish_archive
from hpcnf.store.staging import check_replaceable, staged


class _KnownPattern(NamedTuple):
    """A far field that is known exactly `at` any frequency, and is to be stored on this grid."""

    path: Path
    at: Callable[[float], Pattern]
    theta: Real
    phi: Real


def simulate_scan(
    model: Model,
    shape: Shape | ScanPlan[Any],
    frequency: Real,
    output: Path,
    group: RankGroup,
    *,
    origin: dict[str, Any],
    errors: Errors,
    directive_probe: bool = False,
    turning_probe: bool = False,
    higher_order_probe: bool = False,
    readings: int = 2,
    theta: Real | None = None,
    phi: Real | None = None,
    overwrite: bool = False,
    bar: bool = False,
) -> None:
    """Write the archive NAME.zarr, and beside it NAME.exact.zarr, NAME.probe.zarr and NAME.elements.csv."""
    frequency = np.unique(frequency)
    directive_probe |= higher_order_probe
    ideal, geometry, departure = visited(model, shape, frequency, errors, directive_probe, readings)
    faces_x = ideal.facts().get("axis") == "z"  # Or else the beam would leave by a cylinder's open end.
    measurement = Measurement(
        model,
        geometry,
        frequency,
        errors,
        directive_probe,
        turning_probe,
        higher_order_probe,
        departure,
        faces_x,
        readings,
    )
    scan = measurement.scan
    if isinstance(shape, ScanPlan):
        scan = replace(scan, issues=tuple(shape.review_antenna(model.extent)))

    def beside(ending: str) -> Path:
        return output.with_name(output.name.removesuffix(".zarr") + ending)

    patterns = [_KnownPattern(beside(".exact.zarr"), measurement.antenna, *choose_angles(scan, theta, phi))]
    if directive_probe:
        looks_ahead = geometry.is_planar or measurement.probe(frequency[0]).first_order
        probe_theta = stepped(0, 90 if looks_ahead else 180, 2)
        patterns.append(_KnownPattern(beside(".probe.zarr"), measurement.probe, probe_theta, stepped(0, 350, 10)))
    stores = [output, *(pattern.path for pattern in patterns)]
    elements_file = beside(".elements.csv") if model.elements and not faces_x else None
    group.on_root(lambda: _check_paths(stores, elements_file, overwrite))

    origin = origin | {
        "steer": model.steer,
        "scan": {"plan": Path(shape.name).name} if isinstance(shape, ScanPlan) else asdict(shape),
        "errors": asdict(errors),
        "directive_probe": directive_probe,
        "higher_order_probe": higher_order_probe,
    }
    counts = f"{counted(frequency.size, 'frequency')}; {counted(group.size, 'rank')}"
    say(group, f"{output}: {geometry.describe()}; {counts}")
    if faces_x:
        say(group, "the cylinder is about z, so the model stands upright and faces +x")
    for issue in scan.issues:
        say(group, issue.message, logging.WARNING)

    _write_archive(scan, output, origin, group, overwrite, bar)
    for pattern in patterns:
        make_result(_job_for(pattern, frequency, origin, group, overwrite), group, bar=bar)
    elements = model.elements
    if elements and elements_file:
        group.on_root(lambda: write_elements(elements_file, elements))
    written = [*stores, elements_file] if elements_file else stores
    say(group, f"done: {', '.join(map(str, written))}")


def _check_paths(stores: list[Path], elements_file: Path | None, overwrite: bool) -> None:
    for path in stores:
        check_replaceable(path, overwrite)
    if elements_file and fresh(elements_file).exists() and not overwrite:
        raise InputError(f"{elements_file} already exists. Choose another path, or replace it with --overwrite.")


def _write_archive(
    scan: Scan, output: Path, origin: dict[str, Any], group: RankGroup, overwrite: bool, bar: bool
) -> None:
    """The ranks take the shards of each frequency in turn. Each holds one at a time, and computes it chunk by chunk."""
    count = scan.frequency.size
    geometry = scan.geometry
    positions_of = scan.departure.stated if scan.departure else geometry.positions_of
    with staged(output, overwrite, group) as folder:
        group.on_root(lambda: create_archive(folder, scan, group.size))
        writer = ArchiveWriter(folder)
        with progress(group, output.name, bar) as advance:
            for turn in range(group.rank, count * len(writer.shards), group.size):
                shard, index = divmod(turn, count)
                samples = writer.shards[shard]
                if index == 0:
                    writer.write_positions(samples, positions_of(samples))
                chunks = blocks(samples.stop, CHUNK_SAMPLES)[samples.start // CHUNK_SAMPLES :]
                field = np.concatenate([scan.read(index, chunk) for chunk in chunks], axis=1)
                writer.write_field(index, samples, field)
                del field
                advance((samples.stop - samples.start) / (count * geometry.size))
        group.on_root(lambda: finish_archive(folder, scan, origin))


def _job_for(
    pattern: _KnownPattern, frequency: Real, origin: dict[str, Any], group: RankGroup, overwrite: bool
) -> ResolvedJob:
    unused_source = SourceRegion(0.0, (0.0, 0.0), 90.0)

    def process_frequency(index: int, ranks: RankGrid, writers: Sequence[OutputWriter], _: Advance) -> Transformed:
        ranks = replace(ranks, each_has_all=True)  # Every rank knows the whole pattern, so nothing is to be added up.
        transformed = Transformed(float(frequency[index]), pattern.at(frequency[index]), unused_source, ranks)
        for writer in writers:
            writer.write(index, transformed)
        return transformed

    return ResolvedJob(
        frequency=frequency,
        process_frequency=process_frequency,
        outputs=[PatternGrid("far_field", pattern.theta, pattern.phi, max_theta=180.0)],
        planner=RunPlanner(budget=find_budget(None, group)),
        result=pattern.path,
        overwrite=overwrite,
        record={"method": "exact", "origin": origin},
        label=pattern.path.name,
    )
