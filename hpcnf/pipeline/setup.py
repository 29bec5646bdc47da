"""From a job's [probe], [corrections] and [transform], and its methods' own tables, to a pipeline."""

from pathlib import Path
from typing import Any

from hpcnf.corrections.channel_gains import ChannelGains
from hpcnf.corrections.correction import Correction
from hpcnf.corrections.edge_taper import EdgeTaper
from hpcnf.corrections.probe_gain import ProbeGain
from hpcnf.errors import InputError
from hpcnf.job.gain_curve import gain_curve
from hpcnf.job.reading import job_path
from hpcnf.job.schema import CorrectionsTable, ProcessingTables
from hpcnf.methods.method import PatternRequest
from hpcnf.methods.plane_wave_synthesis.library import WeightLibrary
from hpcnf.methods.registry import choose_method
from hpcnf.model.scan import Scan
from hpcnf.pipeline.frequency import Pipeline
from hpcnf.pipeline.probe import make_probe, probe_name


def make_pipeline(tables: ProcessingTables, folder: Path, scan: Scan) -> Pipeline:
    """Check the tables against the scan, and set up what they ask for. Their paths are relative to `folder`."""
    job_probe = make_probe(tables.probe, folder, scan)
    options = _method_options(tables, folder, scan)
    method, reason = choose_method(tables.transform.method, scan, options, job_probe.higher_order)
    probe = job_probe.as_given if method.corrects_any_probe else job_probe.restricted
    method = method.for_job(scan, has_probe=probe is not None)
    corrections = _corrections(tables.corrections, scan)
    probe_gain = gain_curve(tables.probe.gain, scan.frequency, "probe.gain")
    if probe_gain:
        corrections.append(ProbeGain(probe_gain))

    probe_theta = 90.0
    if probe:
        # This also refuses, before any work is done, a probe that the lowest frequency cannot use.
        at_lowest = probe(scan.frequency[0])
        method.check_probe(at_lowest, scan)
        probe_theta = at_lowest.max_theta
    if not scan.geometry.is_planar:  # The probe turns to face the antenna, so it limits no direction.
        probe_theta = 180.0
    request = PatternRequest(widest_theta=min(probe_theta, method.theta_limit))
    return Pipeline(scan, corrections, method, reason, probe, probe_theta, request)


def check_coverage(tables: ProcessingTables, pipeline: Pipeline, theta: float) -> None:
    """Refuse a job that asks for the pattern at a `theta` which the probe file or the method does not reach."""
    if theta > pipeline.probe_theta + 1e-6:
        raise InputError(
            f"the probe file {tables.probe.file} stops at θ = {pipeline.probe_theta:g}°, and does not cover the job's "
            f"{theta:g}°. Ask for smaller angles, or use a probe file that reaches further."
        )
    if theta > pipeline.max_theta + 1e-6:
        raise InputError(
            f"{pipeline.method.table}.max_theta is {pipeline.max_theta:g}°, and does not cover the job's {theta:g}°. "
            "Ask for smaller angles, or raise it."
        )


def _method_options(tables: ProcessingTables, folder: Path, scan: Scan) -> dict[str, dict[str, Any]]:
    """The job's keys by table, with the two that stand for something else replaced by what they stand for."""
    options = {name: dict(getattr(tables, name)) for name in ProcessingTables.model_fields}
    options["transform"]["mode_filter"] = _filter_radius(tables.transform.mode_filter, scan)
    if tables.weights.library:
        library = job_path(folder, tables.weights.library)
        options["weights"]["library"] = WeightLibrary(library, probe_name(tables.probe, folder))
    return options


def _filter_radius(mode_filter: bool | float, scan: Scan) -> float | None:
    if mode_filter is not True:
        return mode_filter or None
    if scan.antenna is None:
        raise InputError(
            "transform.mode_filter needs the antenna's radius, which the scan does not hold. "
            'Give it here, as in mode_filter = "0.5 m".'
        )
    return scan.antenna.radius or None


def _corrections(table: CorrectionsTable, scan: Scan) -> list[Correction]:
    if table.drift and scan.drift_references is None:
        raise InputError(
            "corrections.drift: the scan holds no repeats to find a drift from. Import it with the arrays "
            "time, and reference_time and reference_field or calibration_position and calibration_field."
        )
    corrections: list[Correction] = [ChannelGains(table.drift, table.imbalance)]
    if table.edge_taper:
        scan.geometry.check_taper(table.edge_taper)
        corrections.append(EdgeTaper(table.edge_taper))
    return corrections
