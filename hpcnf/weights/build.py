"""Building, listing and checking a library of weighting functions."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hpcnf.errors import InputError
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.job.schema import Processing, read_job, resolve, validate
from hpcnf.methods.plane_wave_synthesis.library import describe_origins
from hpcnf.methods.plane_wave_synthesis.synthesis import make_fitter, zone_radius
from hpcnf.methods.plane_wave_synthesis.weighting import Fitter
from hpcnf.methods.spherical.response import probe_response
from hpcnf.model.arrays import Real
from hpcnf.model.extent import Extent
from hpcnf.model.scan import Scan
from hpcnf.parallel.partition import balanced_shares
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.pipeline.setup import make_solver
from hpcnf.runner.progress import progress, say
from hpcnf.store.archive import open_archive
from hpcnf.store.library import entries, read_entry, read_key


def build_for_job(path: Path, library: Path | None, group: RankGroup, bar: bool) -> None:
    """All that `hpcnf run` on this job would need for plane-wave synthesis."""
    job, _ = group.on_root(lambda: read_job(path))
    if library:
        job = job.model_copy(update={"weights": job.weights.model_copy(update={"library": str(library.resolve())})})
    scan = open_archive(resolve(path.parent, job.input.scan))
    if not isinstance(scan.geometry, Sphere) or scan.geometry.is_cut:
        raise InputError(f"{job.input.scan} is no scan over a sphere, and needs no weighting functions. Run its job.")
    _build(job, path.parent, scan, scan.geometry, group, bar)


def build_for_range(
    library: Path,
    frequency: Real,
    aut_radius: float,
    scan_radius: float,
    step: float | None,
    tables: dict[str, Any],
    group: RankGroup,
    bar: bool,
) -> None:
    """For a hemisphere or more, short of a whole sphere, in steps of `step` degrees, or in steps so fine that they do
    not matter."""
    step = step or 0.01
    if not 0.005 <= step <= 45:
        raise InputError("--step is the scan's, in degrees. Give one from 0.005 to 45.")
    count = round(180 / step)
    sphere = Sphere(scan_radius, np.linspace(0, 180, count + 1)[:-2], np.linspace(0, 360, 2 * count, endpoint=False))
    scan = Scan(np.unique(frequency), sphere, lambda *_: np.empty((2, 0), dtype=np.complex128), Extent.disc(aut_radius))
    weights = tables.get("weights", {}) | {"library": str(library)}
    _build(validate(Processing, tables | {"weights": weights}), Path(), scan, sphere, group, bar)


def _build(tables: Processing, folder: Path, scan: Scan, sphere: Sphere, group: RankGroup, bar: bool) -> None:
    synthesis = tables.transform.model_copy(update={"method": "plane_wave_synthesis"})
    solver = make_solver(tables.model_copy(update={"transform": synthesis}), folder, scan)
    settings, probe, origins = solver.settings, solver.receiver.probe, []
    if settings.weights.supply is None:
        raise InputError("there is no library to build. Give --library, or library under [weights].")
    with threadpool_limits(1), progress(group, "weights", bar) as advance:
        for frequency in scan.frequency[balanced_shares(scan.frequency**3, group.size)[group.rank]].tolist():
            radius = zone_radius(sphere, scan.antenna.radius if scan.antenna else None, frequency, settings)
            fitter = make_fitter(sphere, radius, frequency, settings, probe(frequency) if probe else None)
            weighting, origin = settings.weights.supply(fitter)
            origins.append((origin, weighting.quality.ripple_db))
            advance(1 / scan.frequency.size)
    origins = [each for share in group.allgather(origins) for each in share]
    ripple = max(level for _, level in origins)
    say(group, f"{describe_origins(origin for origin, _ in origins)}; ripple up to {ripple:.1f} dB")
    if any(origin == "unstored" for origin, _ in origins):
        raise InputError(
            f"{tables.weights.library} cannot be written. Check the path, its permissions and the free space."
        )


def describe_library(library: Path, verify: bool = False) -> list[dict[str, Any]]:
    """One row an entry. `verify` also computes again the ripple of each that is for an ideal probe."""
    if not library.is_dir():
        raise InputError(f"{library} is not a folder. Give a library that 'hpcnf weights build' or a job has filled.")
    rows: list[dict[str, Any]] = []
    for path in entries(library):
        try:
            weighting, (key, attributes) = read_entry(path), read_key(path)
            if verify and key.probe == "ideal":
                ripple = Fitter.of(key, probe_response(None, key.size, key.antenna_size)).quality(weighting).ripple_db
                if abs(ripple - weighting.quality.ripple_db) > 0.5:
                    raise InputError(f"{path} is damaged: its ripple is {ripple:.1f} dB, not as stored. Delete it.")
        except InputError as error:
            rows.append({"entry": path.name, "damage": str(error)})
            continue
        sizes = {
            "scan_radius_wavelengths": key.size,
            "test_radius_wavelengths": key.antenna_size,
            "range_wavelengths": key.range_size,
        }
        lengths = {name: None if math.isinf(size) else size / (2 * math.pi) for name, size in sizes.items()}
        rows.append(
            {
                "entry": path.name,
                **lengths,
                "band": key.band,
                "probe": attributes.get("probe_name"),
                "cap_deg": weighting.cap,
            }
            | asdict(weighting.quality)
        )
    return sorted(rows, key=lambda row: (row.get("test_radius_wavelengths", 0), row.get("scan_radius_wavelengths", 0)))
