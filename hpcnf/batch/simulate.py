"""From a model antenna to an archive and its exact far field."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.batch.choices import choose_angles
from hpcnf.batch.produce import Order, Solution, produce
from hpcnf.batch.progress import progress, say
from hpcnf.methods.back_projection import Source
from hpcnf.model.arrays import Real
from hpcnf.model.scan import Scan
from hpcnf.model.units import counted, wavenumber_of
from hpcnf.parallel.plan import make_plan
from hpcnf.parallel.team import Team
from hpcnf.simulation.models import Model
from hpcnf.simulation.scans import ScanShape
from hpcnf.store.archive import ArchiveWriter, create_archive, finish_archive
from hpcnf.store.staging import check_replaceable, staged


def exact_path(archive: Path) -> Path:
    return archive.with_name(archive.name.removesuffix(".zarr") + ".exact.zarr")


def simulate(
    model: Model,
    shape: ScanShape,
    frequency: Real,
    output: Path,
    team: Team,
    *,
    origin: dict[str, Any],
    theta: Real | None = None,
    phi: Real | None = None,
    overwrite: bool = False,
    bar: bool = False,
) -> None:
    """Write the archive `output`, and the exact far field beside it. Each rank holds one chunk at a time."""
    frequency = np.unique(frequency)
    geometry = shape.geometry(wavenumber_of(frequency[-1]), model.extent.radius)
    scan = Scan(
        frequency,
        geometry,
        lambda index, samples: model.at(frequency[index]).near_field(geometry.positions_of(samples)),
        model.extent,
    )
    angles = choose_angles(scan, theta, phi)
    team.on_root(lambda: check_replaceable(exact_path(output), overwrite))
    origin = origin | {"steer": model.steer, "scan": asdict(shape)}
    say(
        team,
        f"{output}: {geometry.describe()}; {counted(frequency.size, 'frequency')}; {counted(team.size, 'rank')}",
    )

    with staged(output, overwrite, team) as folder:
        team.on_root(lambda: create_archive(folder, frequency, geometry))
        writer = ArchiveWriter(folder)
        with progress(team, "near field", bar) as advance:
            for task in range(team.rank, frequency.size * len(writer.chunks), team.size):
                chunk, index = divmod(task, frequency.size)
                samples = writer.chunks[chunk]
                if index == 0:
                    writer.write_positions(samples, geometry.positions_of(samples))
                writer.write_field(index, samples, scan.read(index, samples))
                advance((samples.stop - samples.start) / (frequency.size * geometry.size))
        team.on_root(lambda: finish_archive(folder, model.extent, (), origin))

    source = Source(model.extent.radius, (0.0, 0.0), 90.0)
    order = Order(
        label="exact far field",
        frequency=frequency,
        solve=lambda index, crew: Solution(model.at(frequency[index]), source),
        plan=make_plan(team.size, frequency),
        angles=angles,
        plane=None,
        record={"method": "exact", "origin": origin},
    )
    produce(order, exact_path(output), overwrite, team, bar)
    say(team, f"done: {output} and {exact_path(output)}")
