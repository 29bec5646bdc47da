"""From a model antenna to an archive, with its exact far field and what else a job on it needs."""

import logging
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.elements import write_elements
from hpcnf.geometry.plan import ScanPlan
from hpcnf.job.defaults import choose_angles
from hpcnf.model.arrays import Real
from hpcnf.model.axes import stepped
from hpcnf.model.fields import Pattern
from hpcnf.model.geometry import Geometry
from hpcnf.model.scan import Scan
from hpcnf.model.units import counted, wavelength_of, wavenumber_of
from hpcnf.parallel.partition import blocks
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.resources import find_budget
from hpcnf.patterns.cone import SourceRegion
from hpcnf.pipeline.outputs.grids import PatternGrid
from hpcnf.pipeline.outputs.output import Transformed
from hpcnf.runner.plan import RunPlanner
from hpcnf.runner.progress import progress, say
from hpcnf.runner.resolved_job import Order
from hpcnf.runner.result import produce
from hpcnf.simulation.errors import Errors
from hpcnf.simulation.measure import Measurement
from hpcnf.simulation.models import Model
from hpcnf.simulation.scans import ScanShape
from hpcnf.store.archive import CHUNK_SAMPLES, ArchiveWriter, create_archive, finish_archive
from hpcnf.store.staging import check_replaceable, staged


def simulate(
    model: Model,
    shape: ScanShape | ScanPlan[Any],
    frequency: Real,
    output: Path,
    group: RankGroup,
    *,
    origin: dict[str, Any],
    errors: Errors,
    directive_probe: bool = False,
    turning_probe: bool = False,
    theta: Real | None = None,
    phi: Real | None = None,
    overwrite: bool = False,
    bar: bool = False,
) -> None:
    """Write the archive NAME.zarr, and beside it NAME.exact.zarr, NAME.probe.zarr and NAME.elements.csv."""
    frequency = np.unique(frequency)
    shortest = wavelength_of(frequency[-1])
    geometry: Geometry
    if isinstance(shape, ScanPlan):
        shape.check_band(frequency)
        shape.check_clearance(model.extent)
        geometry = errors.displaced(shape.geometry, shortest / 2)
    else:
        # Samples that are off their rings cannot be interpolated along them, so such rings are dense throughout.
        radius = np.inf if errors.across or errors.along else model.extent.radius + shortest * directive_probe / 2
        geometry = errors.displaced(shape.geometry(wavenumber_of(frequency[-1]), radius), shape.step)
    measurement = Measurement(model, geometry, frequency, errors, directive_probe, turning_probe)
    scan = measurement.scan
    if isinstance(shape, ScanPlan):
        scan = replace(scan, issues=tuple(shape.review_antenna(model.extent)))

    def beside(ending: str) -> Path:
        return output.with_name(output.name.removesuffix(".zarr") + ending)

    patterns: dict[Path, tuple[Callable[[float], Pattern], tuple[Real, Real]]] = {
        beside(".exact.zarr"): (model.at, choose_angles(scan, theta, phi))
    }
    if directive_probe:
        patterns[beside(".probe.zarr")] = measurement.probe, (stepped(0, 90, 2), stepped(0, 350, 10))
    elements = [beside(".elements.csv")] * (model.elements is not None)

    def check_paths() -> None:
        for path in (output, *patterns):
            check_replaceable(path, overwrite)
        if elements and elements[0].exists() and not overwrite:
            raise InputError(f"{elements[0]} already exists. Choose another path, or replace it with --overwrite.")

    group.on_root(check_paths)
    origin = origin | {
        "steer": model.steer,
        "scan": asdict(shape) if isinstance(shape, ScanShape) else {"plan": Path(shape.name).name},
        "errors": asdict(errors),
        "directive_probe": directive_probe,
    }
    say(
        group, f"{output}: {geometry.describe()}; {counted(frequency.size, 'frequency')}; {counted(group.size, 'rank')}"
    )
    for issue in scan.issues:
        say(group, issue.message, logging.WARNING)
    _write_archive(scan, output, origin, group, overwrite, bar)
    for path, (pattern_at, angles) in patterns.items():
        produce(_exact_order(path.name, frequency, pattern_at, angles, origin, group), path, overwrite, group, bar)
    if listed := model.elements:
        group.on_root(lambda: write_elements(elements[0], listed))
    say(group, f"done: {', '.join(map(str, (output, *patterns, *elements)))}")


def _write_archive(
    scan: Scan, output: Path, origin: dict[str, Any], group: RankGroup, overwrite: bool, bar: bool
) -> None:
    """Each rank holds one shard at a time, and computes it chunk by chunk."""
    count, geometry = scan.frequency.size, scan.geometry
    with staged(output, overwrite, group) as folder:
        group.on_root(lambda: create_archive(folder, scan, group.size))
        writer = ArchiveWriter(folder)
        with progress(group, output.name, bar) as advance:
            for task in range(group.rank, count * len(writer.shards), group.size):
                shard, index = divmod(task, count)
                samples = writer.shards[shard]
                if index == 0:
                    writer.write_positions(samples, geometry.positions_of(samples))
                chunks = blocks(samples.stop, CHUNK_SAMPLES)[samples.start // CHUNK_SAMPLES :]
                writer.write_field(index, samples, np.concatenate([scan.read(index, each) for each in chunks], axis=1))
                advance((samples.stop - samples.start) / (count * geometry.size))
        group.on_root(lambda: finish_archive(folder, scan, origin))


def _exact_order(
    label: str,
    frequency: Real,
    pattern_at: Callable[[float], Pattern],
    angles: tuple[Real, Real],
    origin: dict[str, Any],
    group: RankGroup,
) -> Order:
    unused = SourceRegion(0.0, (0.0, 0.0), 90.0)
    return Order(
        label,
        frequency,
        lambda index, *_: Transformed(float(frequency[index]), pattern_at(frequency[index]), unused),
        RunPlanner(budget=find_budget(None, group)),
        [PatternGrid("far_field", *angles, max_theta=180.0)],
        {"method": "exact", "origin": origin},
    )
