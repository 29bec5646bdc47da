"""A far field to another program's format."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcnf.analysis.gain import FREE_SPACE_OHMS
from hpcnf.errors import InputError, suggestion
from hpcnf.formats.far_field_file import BASES, FarFieldFile
from hpcnf.formats.far_fields import at_indices, check_options, indices_of, open_far_field, with_frequencies
from hpcnf.formats.reading import Hints
from hpcnf.formats.registry import WRITERS, Writer
from hpcnf.formats.writing import Export
from hpcnf.model.arrays import Real
from hpcnf.model.issues import ScanIssue, summarise
from hpcnf.model.units import counted, format_band, format_frequency
from hpcnf.patterns.tabulated import makes_full_turn

_BASES = dict(zip(("theta-phi", "circular", "ludwig3"), BASES, strict=True))
_SCALES = ("gain", "directivity", "volts")
_ONE_WATT = math.sqrt(FREE_SPACE_OHMS / (2 * math.pi))  # The volts of an isotropic source.
_FADED = 1e-2  # Of the peak: a pattern that ends below it holds the antenna's power.


@dataclass(frozen=True)
class ExportOptions:
    """The options of `hpcnf export`."""

    format: str = ""
    frequency: tuple[float, ...] = ()
    basis: str = "theta-phi"
    scale: str = ""

    def writer(self, output: Path) -> Writer:
        suffix = (self.format or output.suffix).lower().lstrip(".")
        if suffix not in WRITERS:
            raise InputError(
                f"{'--format' if self.format else output}: '{suffix}' is not a format that hpcnf writes. "
                f"Use one of: {', '.join(WRITERS)}."
            )
        writer = WRITERS[suffix]
        for option, value, known in (("basis", self.basis, _BASES), ("scale", self.scale or "gain", _SCALES)):
            if value not in known:
                raise InputError(f"--{option}: '{value}' is not known. {suggestion(value, known)}")
        if self.basis != "theta-phi" and not writer.bases:
            raise InputError(f"--basis: a .{suffix} file has no choice of components. Leave it out.")
        if self.scale not in ("", "volts") and not writer.as_gain:
            raise InputError(f"--scale: a .{suffix} file is always in volts. Leave it out.")
        return writer


def _chosen(far: FarFieldFile, wanted: tuple[float, ...]) -> FarFieldFile:
    far = with_frequencies(far, wanted)
    indices = indices_of(far, wanted)
    failed = [index for index in indices if index in far.failures]
    if failed and (wanted or failed == indices):
        raise InputError(
            f"{far.name} holds no result at {format_frequency(far.frequency[failed[0]])}: {far.failures[failed[0]]}"
        )
    left = [
        ScanIssue("left_out", "there is no result, so none is exported.", 0, far.frequency[each]) for each in failed
    ]
    return replace(at_indices(far, sorted(set(indices) - set(failed))), issues=(*far.issues, *left))


def _ascending(far: FarFieldFile) -> FarFieldFile:
    (theta, rows), (phi, columns) = (np.unique(axis, return_index=True) for axis in (far.theta, far.phi))
    return replace(far, theta=theta, phi=phi, read=lambda index: far.read(index)[:, rows[:, None], columns])


def _radiated(far: FarFieldFile, index: int) -> float:
    """The watts in the pattern, or NaN unless it shows them all."""
    reach = np.abs(far.theta)
    if far.theta.size < 8 or not makes_full_turn(far.theta, far.phi) or reach.min() > 1e-6 or reach.max() > 180.001:
        return math.nan
    if (signed := far.theta.min() < -1e-6) and abs(far.theta.min() + far.theta.max()) > 1e-6:
        return math.nan
    power = (np.abs(far.read(index)) ** 2).sum(axis=0)
    if reach.max() < 89.999 and power[reach.argmax()].max() > _FADED**2 * power.max():
        return math.nan
    cones, cone_of = np.unique(reach.round(6), return_inverse=True)
    meridians = np.unique((far.phi + 1e-6).round(4) % (180 if signed else 360), return_index=True)[1]
    mean = np.bincount(cone_of, power[:, meridians].mean(axis=1)) / np.bincount(cone_of)
    angle = np.radians(cones)
    # The trapezoidal rule, with its end correction at the pole, where sin θ has a slope.
    total = np.trapezoid(mean * np.sin(angle), angle) + angle[1] ** 2 / 12 * mean[0]
    return float(math.pi * total / FREE_SPACE_OHMS) or math.nan


def _with_powers(far: FarFieldFile, needed: bool) -> FarFieldFile:
    """In volts, with both powers where they can be known."""
    count = far.frequency.size
    watts = {name: far.watts.get(name, np.full(count, np.nan)) for name in ("radiated", "accepted")}
    if far.scale == "gain":
        source, note = far, f"{far.name} is scaled as gain, so its volts are those for one watt."
        far = replace(far, read=lambda index: source.read(index) * _ONE_WATT, scale="volts")
        far, watts = replace(far, issues=(*far.issues, ScanIssue("file", note))), watts | {"accepted": np.ones(count)}
    if needed:
        found = [_radiated(far, index) if math.isnan(each) else each for index, each in enumerate(watts["radiated"])]
        watts["radiated"] = np.array(found)
    return replace(far, watts=watts)


def _scaled(far: FarFieldFile, options: ExportOptions, writer: Writer) -> tuple[Export, str]:
    """Also says what the numbers in the file are."""
    basis, count = _BASES[options.basis], far.frequency.size
    if writer.as_gain and far.scale == "gain" and not options.scale:
        return Export(far, basis, np.full(count, np.nan)), f"in the scale of {far.name}"
    far = _with_powers(far, needed=writer.as_gain or not writer.bases)
    if not writer.as_gain or options.scale == "volts":
        return Export(far, basis, np.ones(count)), "in volts"
    has_gain = np.isfinite(far.watts["accepted"]).all()
    scale = options.scale or ("gain" if has_gain else "directivity")
    watts: Real = far.watts["accepted" if scale == "gain" else "radiated"]
    if options.scale and np.isnan(watts).any():
        remedy = "Run the job with a gain" if scale == "gain" else "Use a pattern that covers more"
        raise InputError(f"--scale: {far.name} does not give the antenna's {scale}. {remedy}, or give --scale volts.")
    export = Export(far, basis, _ONE_WATT * np.sqrt(np.nan_to_num(watts, nan=1.0)))
    if np.isnan(watts).any():
        export.unknown_power()
        return export, "with |E|² as the gain for one watt"
    return export, f"with |E|² as {scale}"


def export(source: Path, output: Path, options: ExportOptions, hints: Hints, overwrite: bool) -> tuple[str, list[str]]:
    """Write the file, whole or not at all. Returns a line that says what it holds, and the warnings."""
    writer = options.writer(output)
    if output.is_dir() or (output.exists() and source.exists() and output.samefile(source)):
        raise InputError(f"{output} is a folder or the input, so hpcnf will not replace it. Choose another path.")
    if output.exists() and not overwrite:
        raise InputError(f"{output} already exists. Choose another path, or replace it with --overwrite.")
    check_options(hints, source)
    with open_far_field(source, hints, output) as opened:
        far = _ascending(_chosen(opened, options.frequency))
        job, scale = _scaled(far, options, writer)
        output.parent.mkdir(parents=True, exist_ok=True)
        partial = output.with_name(f".{output.name}.{os.getpid()}.partial")
        try:
            writer.write(partial, job)
            partial.replace(output)
        finally:
            partial.unlink(missing_ok=True)
    issues = [*job.far.issues, *job.issues]
    if far.only is not None:
        issues.append(ScanIssue("file", f"{far.name} holds only the {'xy'[far.only]} component; the other is zero."))
    band = f"{format_band(far.frequency.min(), far.frequency.max())} ({counted(far.frequency.size, 'frequency')})"
    kept = [
        each for each in issues if each.frequency is None or each.frequency in far.frequency or each.kind == "left_out"
    ]
    return f"{output}: {band} of {far.name}, from {far.theta.size} θ × {far.phi.size} φ directions, {scale}", summarise(
        kept
    )
