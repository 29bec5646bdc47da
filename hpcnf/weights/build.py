"""Filling a library of weighting functions ahead of the jobs that need them."""

from pathlib import Path
from typing import Any, cast

import numpy as np
from threadpoolctl import threadpool_limits

from hpcnf.errors import InputError
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.job.reading import job_path, read_job, validate
from hpcnf.job.schema import ProcessingTables
from hpcnf.methods.plane_wave_synthesis.library import describe_origins
from hpcnf.methods.plane_wave_synthesis.method import PlaneWaveSynthesis
from hpcnf.methods.plane_wave_synthesis.synthesis import choose_test_radius, make_fitter
from hpcnf.model.arrays import Real
from hpcnf.model.extent import Extent
from hpcnf.model.scan import Scan
from hpcnf.parallel.partition import balanced_shares
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.pipeline.setup import make_pipeline
from hpcnf.runner.progress import progress, say
from hpcnf.store.archive import open_archive

_FINE_STEP = 0.01  # In degrees. A scan's steps that are so fine do not limit its weighting function.


def build_for_job(job_file: Path, library: Path | None, group: RankGroup, bar: bool) -> None:
    """Build all that this job would need for plane-wave synthesis. A `library` replaces the job's own."""
    job, _ = group.on_root(lambda: read_job(job_file))
    if library:
        weights = job.weights.model_copy(update={"library": str(library.resolve())})
        job = job.model_copy(update={"weights": weights})
    scan = open_archive(job_path(job_file.parent, job.input.scan))
    if not isinstance(scan.geometry, Sphere) or scan.geometry.is_cut:
        raise InputError(f"{job.input.scan} is no scan over a sphere, and needs no weighting functions. Run its job.")
    _build(job, job_file.parent, scan, scan.geometry, group, bar)


def build_for_range(
    library: Path,
    frequency: Real,
    group: RankGroup,
    *,
    aut_radius: float,
    scan_radius: float,
    step: float | None,
    tables: dict[str, Any],
    bar: bool,
) -> None:
    """Build for scans in steps of `step` degrees that cover a hemisphere or more, but not a whole sphere.

    `tables` may hold a job's [probe] and [weights].
    """
    step = step or _FINE_STEP
    if not 0.005 <= step <= 45:
        raise InputError("--step is the scan's, in degrees. Give one from 0.005 to 45.")
    count = round(180 / step)
    theta = np.linspace(0, 180, count + 1)[:-2]  # Two rings short of a whole sphere.
    phi = np.linspace(0, 360, 2 * count, endpoint=False)
    sphere = Sphere(scan_radius, theta, phi)
    no_samples = np.empty((2, 0), dtype=np.complex128)
    scan = Scan(np.unique(frequency), sphere, lambda *_: no_samples, Extent.disc(aut_radius))
    weights = tables.get("weights", {}) | {"library": str(library)}
    validated = validate(ProcessingTables, tables | {"weights": weights})
    _build(validated, Path(), scan, sphere, group, bar)


def _build(tables: ProcessingTables, folder: Path, scan: Scan, sphere: Sphere, group: RankGroup, bar: bool) -> None:
    """Share the scan's frequencies among the ranks, and find or fit the function of each."""
    transform = tables.transform.model_copy(update={"method": PlaneWaveSynthesis.name})
    pipeline = make_pipeline(tables.model_copy(update={"transform": transform}), folder, scan)
    method = cast(PlaneWaveSynthesis, pipeline.method)
    if method.library is None:
        raise InputError("there is no library to build. Give --library, or library under [weights].")

    antenna_radius = scan.antenna.radius if scan.antenna else None
    indices = balanced_shares(scan.frequency**3, group.size)[group.rank]  # A fit's cost grows as the cube.
    built_here = []
    with threadpool_limits(1), progress(group, "weights", bar) as advance:
        for frequency in scan.frequency[indices].tolist():
            test_radius = choose_test_radius(sphere, antenna_radius, frequency, method)
            probe = pipeline.probe(frequency) if pipeline.probe else None
            fitter = make_fitter(sphere, test_radius, frequency, method, probe)
            weighting, origin = method.library.find_or_fit(fitter)
            built_here.append((origin, weighting.quality.ripple_db))
            advance(1 / scan.frequency.size)

    built = [each for of_rank in group.allgather(built_here) for each in of_rank]
    origins = [origin for origin, _ in built]
    worst_ripple = max(ripple for _, ripple in built)
    say(group, f"{describe_origins(origins)}; ripple up to {worst_ripple:.1f} dB")
    if "unstored" in origins:
        raise InputError(
            f"{tables.weights.library} cannot be written. Check the path, its permissions and the free space."
        )
