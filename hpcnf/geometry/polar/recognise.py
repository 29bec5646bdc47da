"""Recognising a plane-polar scan, whether it was measured by rings, by radii or by diameters."""

from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.layout import (
    AS_IRREGULAR,
    POSITION_TOLERANCE,
    Layout,
    NearlyRegular,
    check_departure,
    cluster,
    duplicate_error,
    name_sample,
)
from hpcnf.geometry.planar.rounding import last_digit
from hpcnf.geometry.polar.rings import Rings
from hpcnf.model.arrays import Index, Real
from hpcnf.model.issues import ScanIssue
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import counted, format_length

_FEWEST = 3  # Samples that make a ring, and rings that make a scan.
_CLEAR_STEP = 3  # Times the spread that rounding gives a ring's radius.
_COARSEST_DIGIT = 1 / 12  # Wavelengths. Coarser digits are more likely the scan's own round numbers.
_SPARSE_RING_TOLERANCE = 0.1  # Wavelengths.
_TURN = 2 * np.pi


@dataclass(frozen=True, eq=False)
class _Ring:
    """A file's distinct `samples` at one radius, in order of `angle`, and pairs of (kept, repeated)."""

    radius: float
    samples: Index
    angle: Real
    repeats: Index

    @property
    def gaps(self) -> Real:
        return np.diff(self.angle, append=self.angle[0] + _TURN)

    @property
    def step(self) -> float:
        return float(np.sort(self.gaps)[(self.gaps.size - 1) // 2])

    @property
    def is_broken(self) -> bool:
        return bool(self.gaps.max() > 1.5 * self.step)

    @property
    def looks_even(self) -> bool:
        gaps = self.gaps
        return gaps.size >= _FEWEST and bool(np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.1) > 0.6)

    @property
    def start(self) -> float:
        """The first angle, in degrees, of the even ring that fits best."""
        start = float(np.mean(self.angle - _TURN * np.arange(self.angle.size) / self.angle.size))
        return float(np.degrees(start)) if abs(start) > 1e-13 else 0.0


def _order_ring(radius: float, members: Index, angle: Real, tolerance: float) -> _Ring:
    same = min(tolerance / radius, _TURN / members.size / 4)
    turned = (angle[members] + same) % _TURN - same  # What rounding left just below 0° stays first.
    by_angle = np.argsort(turned, kind="stable")
    samples, turned = members[by_angle], turned[by_angle]
    starts = np.flatnonzero(np.diff(turned, prepend=-np.inf) > same)
    kept = np.minimum.reduceat(samples, starts)
    twin = np.repeat(kept, np.diff(starts, append=samples.size))
    return _Ring(radius, kept, turned[samples == twin], np.column_stack([twin, samples])[samples != twin])


def recognise_rings(file: NearFieldFile, wavelength: float) -> Layout | None:
    if file.angles or len(file.position) < 4:
        return None
    tolerance = POSITION_TOLERANCE * wavelength
    digit = last_digit(file.position[:, :2])
    if digit < _COARSEST_DIGIT * wavelength:  # Rounding blurs a ring, though it leaves a grid's lines sharp.
        tolerance = max(tolerance, 1.1 * digit)
    x, y, z = file.position.T
    distance, angle = np.hypot(x, y), np.arctan2(y, x)
    _, sizes, group = cluster(distance, tolerance)
    if np.median(np.repeat(sizes, sizes)) < _FEWEST:
        return None
    members = np.split(np.argsort(group, kind="stable"), np.cumsum(sizes)[:-1])
    radii = [float(distance[each].mean()) for each in members]
    centre = members.pop(0) if len(radii) > 1 and radii[0] < min(tolerance, radii[1] / 4) else None
    rings = [
        _order_ring(radius, each, angle, tolerance)
        for radius, each in zip(radii[-len(members) :], members, strict=True)
    ]
    if len(rings) < _FEWEST or 2 * sum(ring.samples.size for ring in rings if ring.looks_even) < sizes.sum() / 2:
        return None
    # Near the centre, rounding can be as large as the step. There only `check_departure` can judge.
    rounding = float(np.median([np.ptp(distance[each]) for each in members]))
    if rounding > 2 * tolerance or any(ring.samples.size < _FEWEST for ring in rings) or _is_cropped(rings):
        return None
    blurred = [
        _TURN * ring.radius / each.size < _CLEAR_STEP * rounding for ring, each in zip(rings, members, strict=True)
    ]
    closing = _check_rings(file, [ring for ring, blur in zip(rings, blurred, strict=True) if not blur])
    rings = [
        _keeping_repeats(ring, angle, closing) if blur else ring for ring, blur in zip(rings, blurred, strict=True)
    ]

    runs = [ring.samples for ring in rings]
    radius, start = [ring.radius for ring in rings], [ring.start for ring in rings]
    if centre is not None:
        if file.azimuth is not None:  # So that the files of a turning probe's two channels agree.
            centre = centre[np.argsort(file.azimuth[centre], kind="stable")]
        runs, radius, start = [centre, *runs], [0.0, *radius], [0.0, *start]
    order, count = np.concatenate(runs), np.array([run.size for run in runs])
    height = np.array([np.median(z[run]) for run in runs])
    # Differences no larger than those within one ring are rounding or noise, not design.
    scatter = np.abs(distance[order] - np.repeat(radius, count)).max()
    if np.ptp(height) <= max(np.abs(z[order] - np.repeat(height, count)).max(), 1e-6 * tolerance):
        height[:] = np.median(height)
    geometry = Rings(_evened(np.array(radius), max(scatter, tolerance / 200)), height, count, np.array(start))
    _check_radii(file, geometry.radius)
    layout = Layout(geometry, order, np.concatenate([ring.repeats for ring in rings]))
    try:
        check_departure(file, order, geometry.positions(geometry.rows), tolerance, polar=True)
    except NearlyRegular as nearly:
        # Rings this sparse can be filled only by interpolating along them, so they are kept if at all possible.
        if geometry.arc_steps.max() > 0.55 * wavelength:
            if nearly.departure.max() <= _SPARSE_RING_TOLERANCE * wavelength:
                nearly.layout = layout
            else:
                nearly.issues.append(_lost_rings(file, nearly, wavelength))
        raise
    return layout


def _lost_rings(file: NearFieldFile, nearly: NearlyRegular, wavelength: float) -> ScanIssue:
    worst = int(nearly.departure.argmax())
    message = (
        f"{file.name}: {name_sample(file, nearly.samples[worst])} is {format_length(nearly.departure[worst], 3)} "
        f"off its ring (limit {format_length(_SPARSE_RING_TOLERANCE * wavelength, 3)}), so the scan is taken as "
        "irregular. For that its samples are too far apart along the rings. Measure them at most λ/2 apart."
    )
    return ScanIssue("lost_rings", message)


def _is_cropped(rings: list[_Ring]) -> bool:
    """Whether the scan was cut to another shape on purpose: all of its outer rings are broken, and no inner one."""
    broken = np.array([ring.is_broken for ring in rings])
    whole = int(broken.argmax())
    return _FEWEST <= whole <= broken.size - _FEWEST and bool(broken[whole:].all())


def _keeping_repeats(ring: _Ring, angle: Real, closing: int) -> _Ring:
    """The ring with all but its `closing` closest repeats taken as samples that rounding merged."""
    repeats = ring.repeats[np.argsort(np.abs(np.sin(np.diff(angle[ring.repeats])[:, 0])), kind="stable")]
    samples = np.concatenate([ring.samples, repeats[closing:, 1]])
    turned = (angle[samples] - ring.angle[0]) % _TURN + ring.angle[0]
    order = np.argsort(turned, kind="stable")
    return _Ring(ring.radius, samples[order], turned[order], repeats[:closing])


def _check_rings(file: NearFieldFile, rings: list[_Ring]) -> int:
    """Returns how many samples close each ring: one if 360° is repeated, two in a diameter scan."""
    closing = min(2, min((len(ring.repeats) for ring in rings), default=0))
    for ring in rings:
        if len(ring.repeats) > closing:
            raise duplicate_error(file, *ring.repeats[-1])
    for ring in rings:
        gaps = ring.gaps
        if ring.is_broken:
            step, widest = ring.step, int(gaps.argmax())
            missing = round(_TURN / step) - gaps.size
            raise InputError(
                f"{file.name}: the ring of radius {format_length(ring.radius)} is missing "
                f"{counted(max(missing, 1), 'point')}, one at φ = {np.degrees(ring.angle[widest] + step) % 360:.6g}°, "
                f"next to {name_sample(file, ring.samples[widest])}. Each ring needs a full turn in even steps; "
                f"{AS_IRREGULAR}"
            )
    return closing


def _evened(radius: Real, rounding: float) -> Real:
    """Exactly even radii, if that is what they are to within their rounding."""
    steps = np.arange(radius.size) + (0.5 if radius[0] else 0.0)
    even: Real = steps * (steps @ radius) / (steps @ steps)
    return even if np.abs(even - radius).max() <= rounding else radius


def _check_radii(file: NearFieldFile, radius: Real) -> None:
    """Uneven radii are allowed, but a hole at the centre or in an even run is a loss."""
    gaps = np.diff(radius)
    remedy = f"Measure the missing points, on which the far field depends; {AS_IRREGULAR}"
    if radius[0] > 1.5 * gaps[:3].max():
        raise InputError(f"{file.name}: the rings inside radius {format_length(radius[0])} are missing. {remedy}")
    steps = gaps / np.median(gaps)
    skips = np.flatnonzero(steps > 1.5)
    isolated = 0 < skips.size <= max(1, gaps.size // 20) and np.diff(skips, append=gaps.size).min() > 1
    if isolated and np.abs(steps - np.rint(steps)).max() < 0.01:
        lost = radius[skips[0]] + np.median(gaps)
        raise InputError(f"{file.name}: the ring of radius {format_length(lost)} is missing. {remedy}")
