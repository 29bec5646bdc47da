"""From a job's tables to the outputs that it asks for, each checked against the scan."""

import math
from pathlib import Path

import numpy as np

from hpcnf.analysis.beam import BeamSettings
from hpcnf.analysis.cuts import cut_offsets
from hpcnf.errors import InputError
from hpcnf.job.defaults import check_size, choose_angles, choose_plane
from hpcnf.job.schema import ApertureTable, JobFile
from hpcnf.model.fields import Plane
from hpcnf.model.issues import ONE_COMPONENT
from hpcnf.model.scan import Scan
from hpcnf.model.units import format_length, wavenumber_of
from hpcnf.patterns.cone import count_cone_nodes
from hpcnf.pipeline.frequency import Pipeline
from hpcnf.pipeline.outputs.aperture import ApertureImage
from hpcnf.pipeline.outputs.element_choices import element_table
from hpcnf.pipeline.outputs.figures import BeamFigures
from hpcnf.pipeline.outputs.gain_standard import GainStandard, open_gain_standard
from hpcnf.pipeline.outputs.grids import GRIDS, PatternGrid
from hpcnf.pipeline.outputs.output import Output
from hpcnf.pipeline.setup import check_coverage

_WIDEST_PLANE = 50  # Times the scan's radius and its distance from the plane. Any ray beyond that is at over 88°.


def choose_grids(job: JobFile, pipeline: Pipeline) -> list[PatternGrid]:
    """The far field's θ–φ grid, which every result has, and the other grids that the job names."""
    theta, phi = choose_angles(
        pipeline.scan, job.far_field.theta, job.far_field.phi, job.corrections.edge_taper, pipeline.max_theta
    )
    axes = {"far_field": (theta, phi)}
    for name, kind in GRIDS.items():
        table = getattr(job, name)
        if table and name not in axes:
            axes[name] = getattr(table, kind.row_axis), getattr(table, kind.column_axis)
            check_size(name, *axes[name])
    if job.uv and max(np.abs(job.uv.u).max(), np.abs(job.uv.v).max()) > 1 + 1e-9:
        raise InputError("uv: u and v are direction cosines. Keep them between −1 and 1.")

    bases = tuple(dict.fromkeys(job.polarisation.store))
    marks_doubtful = pipeline.method.marks_doubtful(pipeline.scan)
    grids = []
    for name, (rows, columns) in axes.items():
        max_theta = 90.0 if name == "uv" else max(pipeline.max_theta, 90.0)
        grids.append(PatternGrid(name, rows, columns, bases, job.polarisation.reference, max_theta, marks_doubtful))
    return grids


def check_angles(job: JobFile, pipeline: Pipeline, grids_theta: float) -> None:
    """Refuse a job whose grids, figures or aperture need directions in which there is no pattern."""
    geometry = pipeline.scan.geometry
    figures_theta = job.figures.max_theta or 0.0
    aperture_theta = (job.aperture or ApertureTable()).max_theta or 0.0
    if figures_theta > geometry.max_theta:
        raise InputError(
            f"figures.max_theta is {figures_theta:g}°, but a {geometry.kind} scan's pattern ends at "
            f"{geometry.max_theta:g}°. Lower it."
        )
    check_coverage(job, pipeline, max(grids_theta, aperture_theta, figures_theta))


def choose_analyses(job: JobFile, folder: Path, pipeline: Pipeline) -> list[Output]:
    """The beam's figures, and the aperture and the elements if the job asks for them. `folder` is the job file's."""
    scan, stated = pipeline.scan, job.model_fields_set
    standard = open_gain_standard(job, folder, pipeline)
    if scan.geometry.is_cut:
        if needless := stated & {"aperture", "elements", "gain", "figures"}:
            raise InputError(f"[{min(needless)}] needs more than the single cut that this scan is. Remove it.")
        return []

    outputs: list[Output] = [_beam_figures(job, scan, standard)]
    need_far_field = stated & {"aperture", "elements", "gain"}
    if job.transform.range and need_far_field:
        raise InputError(
            f"[{min(need_far_field)}] needs the far field, but transform.range asks for a finite range. "
            "Keep one of them."
        )
    aperture = job.aperture or ApertureTable()
    if job.aperture:
        plane = choose_plane(scan, aperture.x, aperture.y, aperture.z)
        _check_span(plane, aperture.max_theta, pipeline)
        outputs.append(ApertureImage(plane, aperture.max_theta))
    if job.elements:
        table = element_table(job, folder, scan)
        _check_span(Plane(table.elements.x, table.elements.y, aperture.z), aperture.max_theta, pipeline)
        outputs.append(table)
    return outputs


def _check_span(plane: Plane, max_theta: float | None, pipeline: Pipeline) -> None:
    """Refuse a plane that reaches too many wavelengths from the scan, as when millimetres were read as metres."""
    scan = pipeline.scan
    wavenumber = wavenumber_of(scan.frequency[-1])
    reach = math.hypot(np.abs(plane.x).max(), np.abs(plane.y).max())
    across = scan.geometry.reach + reach
    along = max(abs(plane.z - height) for height in scan.geometry.heights)
    try:
        count_cone_nodes(wavenumber * across, wavenumber * along, min(max_theta or pipeline.max_theta, 90), 1e-10)
    except InputError as error:
        raise InputError(f"aperture: {error}") from None
    if reach > _WIDEST_PLANE * (scan.geometry.reach + along):
        raise InputError(
            f"aperture: x and y reach {format_length(reach)} from the axis, but the scan only "
            f'{format_length(scan.geometry.reach)}. A bare number is metres: give any other unit, as in "60 mm".'
        )


def _beam_figures(job: JobFile, scan: Scan, standard: GainStandard | None) -> BeamFigures:
    geometry = scan.geometry
    radius = math.hypot(geometry.reach, max(map(abs, geometry.heights)))
    electrical_size = min(wavenumber_of(scan.frequency[-1]) * radius, geometry.highest_degree)
    settings = BeamSettings(
        job.polarisation.co_polar,
        job.polarisation.reference,
        job.figures.cut_angle,
        any_direction=not geometry.is_planar,
        fan_axis=geometry.fan_axis,
    )
    return BeamFigures(
        offsets=cut_offsets(electrical_size),
        settings=settings,
        max_theta=job.figures.max_theta,
        watts=_input_power(job),
        standard=standard,
        one_component=frozenset(issue.frequency for issue in scan.issues if issue.kind == ONE_COMPONENT),
    )


def _input_power(job: JobFile) -> float | None:
    """The watts that fed the antenna. With a probe's gain, the samples are scaled to those of one watt."""
    if job.gain.input_power and (job.probe.gain is not None or job.gain.standard):
        raise InputError(
            "gain.input_power is for samples in V/m; probe.gain and gain.standard are other ways to the gain. Keep one."
        )
    return job.gain.input_power if job.probe.gain is None else 1.0
