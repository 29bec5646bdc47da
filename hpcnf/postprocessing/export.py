"""Export of a far field in another program's format."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcnf.analysis.gain import FREE_SPACE_OHMS
from hpcnf.durable import fresh
from hpcnf.errors import InputError, suggestion
from hpcnf.formats.components import CIRCULAR, LUDWIG_3, THETA_PHI
from hpcnf.formats.far_field_file import FarFieldFile
from hpcnf.formats.far_fields import at_indices, check_options, indices_of, open_far_field, with_frequencies
from hpcnf.formats.reading import Hints
from hpcnf.formats.registry import WRITERS, Writer
from hpcnf.formats.writing import Export
from hpcnf.model.arrays import Real
from hpcnf.model.issues import ScanIssue, summarise
from hpcnf.model.units import counted, format_band, format_frequency
from hpcnf.patterns.tabulated import folded, makes_full_turn
from hpcnf.store.result import StoredGroup, locate

_BASES = {"theta-phi": THETA_PHI, "circular": CIRCULAR, "ludwig3": LUDWIG_3}
_SCALES = ("gain", "directivity", "volts")
_ONE_WATT = math.sqrt(FREE_SPACE_OHMS / (2 * math.pi))  # The far field, in volts, of an isotropic source of one watt.
_FADED = 1e-2  # A pattern that ends below this fraction of its peak field holds all the antenna's power.


@dataclass(frozen=True)
class ExportOptions:
    """The options of `hpcnf export`."""

    format: str = ""
    frequency: tuple[float, ...] = ()
    basis: str = "theta-phi"
    scale: str = ""

    def writer(self, output: Path) -> Writer:
        """Choose the format's writer, and check that the other options suit it."""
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
        if self.basis != "theta-phi" and not writer.choice_of_basis:
            raise InputError(f"--basis: a .{suffix} file has no choice of components. Leave it out.")
        if self.scale not in ("", "volts") and not writer.scaled_as_gain:
            raise InputError(f"--scale: a .{suffix} file is always in volts. Leave it out.")
        return writer


def _chosen(far: FarFieldFile, wanted: tuple[float, ...]) -> FarFieldFile:
    """Keep the `wanted` frequencies or, if none is named, all that hold a result."""
    far = with_frequencies(far, wanted)
    indices = indices_of(far, wanted)
    failed = [index for index in indices if index in far.failures]
    solved = [index for index in indices if index not in far.failures]
    if failed and (wanted or not solved):
        raise InputError(
            f"{far.name} holds no result at {format_frequency(far.frequency[failed[0]])}: {far.failures[failed[0]]}"
        )
    message = "there is no result, so none is exported."
    left_out = [ScanIssue("left_out", message, severity=0, frequency=far.frequency[index]) for index in failed]
    return replace(at_indices(far, solved), issues=(*far.issues, *left_out))


def _ascending(far: FarFieldFile) -> FarFieldFile:
    theta, rows = np.unique(far.theta, return_index=True)
    phi, columns = np.unique(far.phi, return_index=True)
    return replace(far, theta=theta, phi=phi, read=lambda index: far.read(index)[:, rows[:, None], columns])


def _radiated_watts(far: FarFieldFile, index: int) -> float:
    """Integrate the pattern's power at one frequency. The result is NaN unless the pattern shows all of it."""
    if far.theta.size < 8 or not makes_full_turn(far.theta, far.phi):
        return math.nan
    rings, _, field = folded(far.theta, far.phi, far.read(index))
    power = (np.abs(field) ** 2).sum(axis=0)
    has_faded = power[-1].max() <= _FADED**2 * power.max()
    if rings.size < 2 or rings[0] > 1e-4 or (rings[-1] < 89.999 and not has_faded):
        return math.nan

    ring_means = power.mean(axis=1)
    theta = np.radians(rings)
    # The trapezoidal rule, with its end correction at each pole, where sin θ has a slope.
    integral = np.trapezoid(ring_means * np.sin(theta), theta) + theta[1] ** 2 / 12 * ring_means[0]
    if rings[-1] > 179.999:
        integral += (theta[-1] - theta[-2]) ** 2 / 12 * ring_means[-1]
    return float(math.pi * integral / FREE_SPACE_OHMS) or math.nan


def _gain_to_volts(far: FarFieldFile) -> FarFieldFile:
    """Rescale a far field whose |E|² is gain to the volts of an antenna that accepts one watt."""
    note = ScanIssue("file", f"{far.name} is scaled as gain, so its volts are those for one watt.")
    return replace(
        far,
        read=lambda index: far.read(index) * _ONE_WATT,
        scale="volts",
        issues=(*far.issues, note),
        watts={**far.watts, "accepted": np.ones(far.frequency.size)},
    )


def _with_powers(far: FarFieldFile, integrate: bool) -> FarFieldFile:
    """Return the far field in volts, with a radiated and an accepted power that are NaN where they are not known.

    With `integrate`, a radiated power that the file does not state is found from the pattern.
    """
    if far.scale == "gain":
        far = _gain_to_volts(far)
    watts = {name: far.watts.get(name, np.full(far.frequency.size, np.nan)) for name in ("radiated", "accepted")}
    if integrate:
        stated = enumerate(watts["radiated"])
        radiated = [_radiated_watts(far, index) if math.isnan(power) else power for index, power in stated]
        watts["radiated"] = np.array(radiated)
    return replace(far, watts=watts)


def _scaled(far: FarFieldFile, options: ExportOptions, writer: Writer) -> tuple[Export, str]:
    """Choose the scale of the numbers in the file. Returns what to write, and words that describe that scale."""
    basis = _BASES[options.basis]
    count = far.frequency.size
    if writer.scaled_as_gain and far.scale == "gain" and not options.scale:
        return Export(far, basis, volts=np.full(count, np.nan)), f"in the scale of {far.name}"
    # Only the general formats, CSV and HDF5, are known to have no use for the power.
    is_general = writer.choice_of_basis and not writer.scaled_as_gain
    far = _with_powers(far, integrate=not is_general)
    if not writer.scaled_as_gain or options.scale == "volts":
        return Export(far, basis, volts=np.ones(count)), "in volts"

    has_gain = np.isfinite(far.watts["accepted"]).all()
    scale = options.scale or ("gain" if has_gain else "directivity")
    watts: Real = far.watts["accepted" if scale == "gain" else "radiated"]
    power_is_unknown = np.isnan(watts).any()
    if options.scale and power_is_unknown:
        remedy = "Run the job with a gain" if scale == "gain" else "Use a pattern that covers more"
        raise InputError(f"--scale: {far.name} does not give the antenna's {scale}. {remedy}, or give --scale volts.")
    scaled = Export(far, basis, volts=_ONE_WATT * np.sqrt(np.nan_to_num(watts, nan=1.0)))
    if power_is_unknown:
        scaled.warn_of_unknown_power()
        return scaled, "with |E|² as the gain for one watt"
    return scaled, f"with |E|² as {scale}"


def _write_atomically(output: Path, writer: Writer, scaled: Export) -> None:
    output.parent.mkdir(parents=True, exist_ok=True)
    partial = output.with_name(f".{output.name}.{os.getpid()}.partial")
    try:
        writer.write(partial, scaled)
        partial.replace(output)
    finally:
        partial.unlink(missing_ok=True)


def _warnings(written: Export) -> list[str]:
    """Summarise the issues, except those of frequencies that the user did not ask for."""
    far = written.far
    issues = [*far.issues, *written.issues]
    if far.only is not None:
        issues.append(ScanIssue("file", f"{far.name} holds only the {far.only} component; the other is zero."))
    relevant = [
        issue
        for issue in issues
        if issue.frequency is None or issue.frequency in far.frequency or issue.kind == "left_out"
    ]
    return summarise(relevant)


def _review_doubtful(source: Path, frequency: Real) -> list[ScanIssue]:
    """Warn of a result's doubtful directions at these frequencies, since no other format can mark them."""
    stored = StoredGroup(locate(source), "far_field")
    if "doubtful" not in stored.arrays:
        return []
    issues = []
    for index in np.flatnonzero(np.isin(stored.frequency, frequency)).tolist():
        doubtful = stored.read(index, "doubtful")
        if count := int(np.count_nonzero(doubtful)):
            message = (
                f"{count:,} of the {doubtful.size:,} directions are outside the scan's valid region, and the exported "
                "file cannot mark them as doubtful. Pass that on with it, or run the job for valid directions only."
            )
            issues.append(ScanIssue("doubtful", message, count, float(stored.frequency[index])))
    return issues


def export(source: Path, output: Path, options: ExportOptions, hints: Hints, overwrite: bool) -> tuple[str, list[str]]:
    """Write the file, whole or not at all. Returns a line that says what it holds, and the warnings."""
    writer = options.writer(output)
    if fresh(output).is_dir() or (output.exists() and fresh(source).exists() and output.samefile(source)):
        raise InputError(f"{output} is a folder or the input, so hpcnf will not replace it. Choose another path.")
    if output.exists() and not overwrite:
        raise InputError(f"{output} already exists. Choose another path, or replace it with --overwrite.")
    check_options(hints, source)
    with open_far_field(source, hints, near=output) as opened:
        far = _ascending(_chosen(opened, options.frequency))
        if far.format == "result":
            far = replace(far, issues=(*far.issues, *_review_doubtful(source, far.frequency)))
        scaled, scale = _scaled(far, options, writer)
        _write_atomically(output, writer, scaled)
    band = f"{format_band(far.frequency.min(), far.frequency.max())} ({counted(far.frequency.size, 'frequency')})"
    line = f"{output}: {band} of {far.name}, from {far.theta.size} θ × {far.phi.size} φ directions, {scale}"
    return line, _warnings(scaled)
