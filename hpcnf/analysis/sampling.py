"""Whether a scan is fine enough and wide enough for its pattern to be trusted."""

import math
from collections.abc import Container, Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hpcnf.geometry.irregular.scatter import Scatter
from hpcnf.geometry.spherical.sampling import cone_within, sphere_issues
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.model.arrays import Real
from hpcnf.model.geometry import Geometry, Grid, Rings
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Extent, Samples, Scan
from hpcnf.model.units import decibels, format_length, wavelength_of
from hpcnf.numerics import threads

EDGE_LIMIT_DB = -40.0
RING_ALIAS_LIMIT_DB = -50.0

_RUN_SAMPLES = 1 << 15
_SLACK = 1 + 1e-3  # A step of λ/2 with c rounded to 3e8 m/s is still λ/2.


@dataclass(frozen=True)
class Levels:
    """The largest magnitudes in a scan: anywhere, on its edge, and in the highest azimuthal modes of a
    ring whose samples are more than λ/2 apart."""

    peak: float = 0.0
    edge: float = 0.0
    top_modes: float = 0.0

    @classmethod
    def combined(cls, parts: Iterable["Levels"]) -> "Levels":
        return cls(*map(max, zip(*((part.peak, part.edge, part.top_modes) for part in parts), strict=True)))

    @property
    def edge_db(self) -> float:
        return decibels(self.edge / (self.peak or 1.0))


def measure_levels(samples: Samples[Geometry]) -> Levels:
    """The levels in some rows of a scan."""
    geometry, rows = samples.geometry, samples.rows
    offsets, pieces = geometry.offsets[rows.start : rows.stop + 1] - geometry.offsets[rows.start], []
    cuts = np.searchsorted(offsets[:-1], np.arange(0, offsets[-1], _RUN_SAMPLES)).tolist()
    for first, last in pairwise(sorted({*cuts, len(rows)})):
        field = samples.field[:, offsets[first] : offsets[last]]
        pieces.append(Samples(geometry, rows[first:last], samples.frequency, field))
    return Levels.combined([Levels(), *threads.each(_levels_in, pieces)])


def _levels_in(samples: Samples[Geometry]) -> Levels:
    geometry, rows = samples.geometry, samples.rows
    power = (samples.field.real**2 + samples.field.imag**2).sum(axis=0)
    top_modes = 0.0
    if isinstance(geometry, Rings):
        ends = geometry.offsets[rows.start : rows.stop + 1] - geometry.offsets[rows.start]
        for ring in np.flatnonzero(geometry.count[rows] * _SLACK < 2 * samples.wavenumber * geometry.radius[rows]):
            count = ends[ring + 1] - ends[ring]
            lowest = math.floor(count / 2 - min(2, count / 4)) + 1
            modes = np.fft.fft(samples.field[:, ends[ring] : ends[ring + 1]])[:, lowest : count - lowest + 1]
            top_modes = max(top_modes, float(np.abs(modes).max(initial=0) / count))
    return Levels(
        math.sqrt(power.max()), math.sqrt(power[geometry.depths(rows).min(axis=0) == 0].max(initial=0)), top_modes
    )


def valid_angle(geometry: Geometry, antenna: Extent | None, taper: float = 0.0) -> float | None:
    """The θ in degrees within which every ray from the antenna crosses the scan, if its size is known."""
    if antenna is None:
        return None
    return max(angle_to_edge(geometry, antenna, taper), 0.0)


def angle_to_edge(geometry: Geometry, antenna: Extent, taper: float = 0.0) -> float:
    """The least θ of a ray from the antenna's rim to the scan's untapered part. Negative if the scan is smaller."""
    if isinstance(geometry, Sphere):
        return cone_within(geometry, math.degrees(math.asin(min(antenna.radius / geometry.radius, 1))))
    if isinstance(geometry, Scatter):
        normal, distance = geometry.outline.sides
        margin = (
            distance - np.minimum(antenna.radius, np.abs(normal) @ (antenna.half_width, antenna.half_height))
        ).min()
        return math.degrees(math.atan2(margin - taper, max(geometry.outline.corners[:, 2].max(), 0.0)))
    if isinstance(geometry, Grid):
        margin = min(
            min(-geometry.x[0], geometry.x[-1]) - antenna.half_width,
            min(-geometry.y[0], geometry.y[-1]) - antenna.half_height,
        )
    else:
        margin = (geometry.deepest if isinstance(geometry, Spiral) else geometry.reach) - antenna.radius
    rim_height = geometry.positions(geometry.rows[-1:])[0, 2]
    return math.degrees(math.atan2(margin - taper, max(rim_height, 0.0)))


def angle_to_points(points: Real, antenna: Extent) -> float:
    """The least θ of a ray from the antenna to any of these points (point, 3)."""
    outside = np.maximum(np.abs(points[:, :2]) - (antenna.half_width, antenna.half_height), 0)
    margin = np.maximum(np.hypot(*outside.T), np.hypot(*points[:, :2].T) - antenna.radius)
    return float(np.degrees(np.arctan2(margin, np.maximum(points[:, 2], 0)).min(initial=np.pi / 2)))


def alias_free_angle(geometry: Geometry, frequency: float) -> float:
    """The θ in degrees out to which the sample spacing represents plane waves."""
    if isinstance(geometry, Sphere):  # Its steps limit the antenna's size instead.
        return 180.0
    sine = wavelength_of(frequency) / (2 * geometry.widest_step[0])
    return 90.0 if sine * _SLACK >= 1 else math.degrees(math.asin(sine))


def scan_issues(
    scan: Scan, widest_theta: float | None = None, taper: float = 0.0, answered: Container[str] = ()
) -> list[ScanIssue]:
    """The doubts that hold at every frequency, for a pattern out to `widest_theta`, but for the `answered` kinds."""
    issues = [issue for issue in scan.issues if issue.kind not in answered]
    lowest, highest = scan.geometry.heights
    if 0 <= highest <= -2 * lowest and not isinstance(scan.geometry, Sphere):
        message = "The scan is at z = 0, so phases refer to its plane. If it is not, import with --distance."
        issues.append(ScanIssue("no_distance", message))
    if scan.antenna is not None and not isinstance(scan.geometry, Sphere):
        angle = angle_to_edge(scan.geometry, scan.antenna, taper)
        if angle <= 0:
            message = (
                f"The scan is truncated: it does not cover the antenna of radius {format_length(scan.antenna.radius)}, "
                "so no direction is valid. Scan a larger area, or correct --aut-radius."
            )
            issues.append(ScanIssue("valid_angle", message))
        elif widest_theta is not None and widest_theta > angle + 1e-9:
            message = (
                f"The pattern reaches θ = {widest_theta:g}°, but the scan's size makes it valid only to {angle:.1f}°. "
                "Beyond that it is shaped by truncation; a wider or closer scan extends it."
            )
            issues.append(ScanIssue("valid_angle", message))
    return issues


def sampling_issues(scan: Scan, frequency: float, levels: Levels) -> list[ScanIssue]:
    """The doubts at one frequency."""
    geometry, wavelength = scan.geometry, wavelength_of(frequency)
    if isinstance(geometry, Sphere):
        return sphere_issues(geometry, scan.antenna.radius if scan.antenna else None, wavelength)
    issues = []
    step, where = geometry.widest_step
    if (angle := alias_free_angle(geometry, frequency)) < 90:
        message = (
            f"the scan is undersampled: the step {where} is {format_length(step)} = {step / wavelength:.3g} λ "
            f"(limit 0.5 λ = {format_length(wavelength / 2)}). Radiation beyond θ = {angle:.1f}° aliases into the "
            "pattern. Use a finer step, and check the units."
        )
        issues.append(ScanIssue("undersampled", message, step / wavelength))
    if 2 * geometry.reach < wavelength:
        message = (
            f"the scan is only {2 * geometry.reach / wavelength:.2g} λ across (limit 1 λ). "
            "Check that positions are in metres and frequencies in Hz."
        )
        issues.append(ScanIssue("tiny_scan", message, -frequency))
    if isinstance(geometry, Rings):
        issues += _ring_issues(geometry, scan.antenna, wavelength, levels)
    if levels.edge_db > EDGE_LIMIT_DB:
        message = (
            f"the scan is truncated: the field at its edge is {levels.edge_db:.1f} dB of the peak "
            f"(limit {EDGE_LIMIT_DB:.0f} dB), which ripples the whole pattern. Scan a larger area, or closer."
        )
        issues.append(ScanIssue("truncated", message, levels.edge_db))
    return issues


def _ring_issues(rings: Rings, antenna: Extent | None, wavelength: float, levels: Levels) -> list[ScanIssue]:
    if antenna is not None:
        # Samples λ/2 apart always suffice; beyond the antenna, Gregson's equation 14 asks for fewer.
        needed = 4 * np.pi * np.minimum(rings.radius, antenna.radius + wavelength) / wavelength
        shortfall = needed / (rings.count + 1)
        if shortfall.max() > _SLACK:
            ring = int(shortfall.argmax())
            message = (
                f"the scan is undersampled in φ: the ring of radius {format_length(rings.radius[ring])} has "
                f"{rings.count[ring]} samples (limit {math.ceil(needed[ring])}, for an antenna of radius "
                f"{format_length(antenna.radius)}). Use a finer φ step, unless the antenna is rotationally symmetric."
            )
            return [ScanIssue("undersampled_rings", message, float(shortfall.max()))]
    level = decibels(levels.top_modes / (levels.peak or 1.0))
    message = (
        f"the scan is undersampled in φ: the highest modes that its rings can hold are at {level:.0f} dB of the "
        f"peak (limit {RING_ALIAS_LIMIT_DB:.0f} dB), so higher ones alias. Use a finer φ step."
    )
    return ScanIssue("aliased_rings", message, level).only_if(level > RING_ALIAS_LIMIT_DB)
