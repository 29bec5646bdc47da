"""From a job's probe, corrections and transform tables to a solver."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from hpcnf.corrections.apply import Corrections
from hpcnf.errors import InputError
from hpcnf.job.schema import ProbeTable, Processing, resolve
from hpcnf.methods.base import FitSettings, Settings, WeightSettings
from hpcnf.methods.plane_wave_synthesis.library import WeightLibrary
from hpcnf.methods.registry import choose_method
from hpcnf.model.arrays import Real
from hpcnf.model.fields import FarField
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Scan
from hpcnf.model.units import SAME_FREQUENCY, counted, format_frequency, format_length
from hpcnf.pipeline.frequency import Receiver, Solver
from hpcnf.probes.measured import MeasuredProbe
from hpcnf.probes.probe import Probe
from hpcnf.probes.waveguide import waveguide_probe
from hpcnf.store.header import content_digest
from hpcnf.store.result import load_far_field, locate

_PROBE_KEYS = {"waveguide": ("size", "reflection"), "pattern": ("file", "frequencies", "rotation")}


def make_solver(tables: Processing, folder: Path, scan: Scan) -> Solver:
    """Paths in `tables` are relative to `folder`."""
    settings = _settings(tables, folder, scan)
    method, reason = choose_method(tables.transform.method, scan, settings)
    corrections = Corrections(**dict(tables.corrections))
    corrections.check(scan)
    probe, gain = _probe(tables.probe, folder, scan), gain_curve(tables.probe.gain, scan.frequency, "probe.gain")
    # Also refuses, before any work is done, a probe that the lowest frequency cannot use.
    known = probe(scan.frequency[0]).max_theta if probe else 90.0
    if not scan.geometry.is_planar:  # The probe always faces the antenna, so it limits no direction.
        known = 180.0
    receiver = Receiver(probe, gain, tables.probe.mask_above, known)
    solver = Solver(scan, method, settings, known, receiver, corrections, reason)
    return replace(solver, widest_theta=solver.max_theta)


def check_coverage(tables: Processing, solver: Solver, theta: float) -> None:
    if theta > (known := solver.receiver.max_theta) + 1e-6:
        raise InputError(
            f"the probe file {tables.probe.file} stops at θ = {known:g}°, and does not cover the job's "
            f"{theta:g}°. Ask for smaller angles, or use a probe file that reaches further."
        )
    if theta > solver.max_theta + 1e-6:
        raise InputError(
            f"least_squares.max_theta is {solver.max_theta:g}°, and does not cover the job's {theta:g}°. "
            "Ask for smaller angles, or raise it."
        )


def gain_curve(gain: float | Real | None, frequency: Real, place: str) -> Callable[[float], float] | None:
    """Constant, or straight in dB between the rows of a table, which must cover every `frequency`."""
    if gain is None:
        return None
    if not isinstance(gain, np.ndarray):
        return lambda _: gain
    known, level = gain.T
    if frequency[0] < known[0] * (1 - SAME_FREQUENCY) or frequency[-1] > known[-1] * (1 + SAME_FREQUENCY):
        raise InputError(
            f"{place} runs from {format_frequency(known[0])} to {format_frequency(known[-1])}, and does not cover the "
            f"scan's {format_frequency(frequency[0])} to {format_frequency(frequency[-1])}. Add rows."
        )
    return lambda at: float(np.interp(at, known, level))


def _settings(tables: Processing, folder: Path, scan: Scan) -> Settings:
    table = tables.transform
    radius = table.mode_filter
    if radius is True:
        if scan.antenna is None:
            raise InputError(
                "transform.mode_filter needs the antenna's radius, which the scan does not hold. "
                'Give it here, as in mode_filter = "0.5 m".'
            )
        radius = scan.antenna.radius
    own = tables.weights
    supply = WeightLibrary(resolve(folder, own.library), _probe_name(tables.probe, folder)) if own.library else None
    weights = WeightSettings(own.test_radius, own.accuracy, own.cap, supply)
    return Settings(
        table.tolerance,
        table.radial_rule,
        radius or None,
        FitSettings(**dict(tables.least_squares)),
        table.range,
        weights,
    )


def _probe_name(table: ProbeTable, folder: Path) -> str:
    """The same for one probe at any frequency."""
    if table.model == "waveguide" and table.size:
        return f"waveguide {' × '.join(map(format_length, table.size))}" + f", Γ = {table.reflection:.4f}" * bool(
            table.reflection
        )
    if table.model == "pattern" and table.file and (path := locate(resolve(folder, table.file))).exists():
        return f"pattern {content_digest(path)[:12]}" + f", turned by {table.rotation:g}°" * bool(table.rotation)
    return table.model


def _probe(table: ProbeTable, folder: Path, scan: Scan) -> Callable[[float], Probe] | None:
    for model, keys in _PROBE_KEYS.items():
        if model != table.model and (stray := [key for key in keys if key in table.model_fields_set]):
            raise InputError(f'probe.{stray[0]} belongs to model = "{model}". Set that model, or remove the key.')
    if table.model == "ideal":
        return None
    if table.model == "waveguide":
        if table.size is None:
            raise InputError('probe.size is missing. Give it, as in size = "WR-90".')
        if abs(table.reflection) >= 1:
            raise InputError("probe.reflection is 0 dB or more. Give its amplitude as a negative number of dB.")
        return partial(waveguide_probe, table.size, table.reflection)
    if table.file is None:
        raise InputError('probe.file is missing. Give it, as in file = "probe.cut".')
    path = resolve(folder, table.file)
    pattern, doubts = (load_far_field(locate(path)), ()) if path.is_dir() else _read_pattern(path)
    turns = scan.probe_angle is not None or not scan.geometry.is_planar
    measured = MeasuredProbe(table.file, _with_frequencies(pattern, table, scan), table.rotation, turns, doubts)
    measured.check_band(scan.frequency)
    return measured.at


def _read_pattern(path: Path) -> tuple[FarField, tuple[ScanIssue, ...]]:
    """Frequencies are NaN unless the file states them."""
    from hpcnf.formats.far_fields import open_far_field

    with open_far_field(path) as far:
        if far.only is not None:
            raise InputError(f"the probe file {path} holds only one component. Give a pattern with both.")
        return far.whole(), far.issues


def _with_frequencies(pattern: FarField, table: ProbeTable, scan: Scan) -> FarField:
    count, given = pattern.frequency.size, table.frequencies
    if given is None and not np.isnan(pattern.frequency).any():
        return pattern
    if given is None and count == scan.frequency.size == 1:
        given = scan.frequency
    if given is None or np.unique(given).size != count or given.size != count:
        raise InputError(
            f"the probe file {table.file} holds {counted(count, 'pattern')}, for a scan of "
            f"{counted(scan.frequency.size, 'frequency')}. Give the frequency of each, in order, as probe.frequencies."
        )
    return replace(pattern, frequency=given)
