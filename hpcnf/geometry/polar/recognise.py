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
    typical_size,
)
from hpcnf.geometry.planar.rounding import last_digit
from hpcnf.geometry.polar.rings import Rings
from hpcnf.model.arrays import Index, Real
from hpcnf.model.issues import ScanIssue
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import counted, format_length

_FEWEST = 3  # Samples that make a ring, and rings that make a scan.
_CLEAR_STEP = 3  # Neighbours on a ring are told apart if their step is so many times the rounding of its radius.
_COARSEST_DIGIT = 1 / 12  # Wavelengths. Coarser digits are more likely the scan's own round numbers.
_SPARSE_RING_TOLERANCE = 0.1  # Wavelengths that a sample may lie off a ring too sparse to be taken as irregular.
_TURN = 2 * np.pi


@dataclass(frozen=True, eq=False)
class _Ring:
    """The distinct `samples` that a file has at one radius, in order of their `angle` in radians.

    Each row of `repeats` pairs one of those samples with a later one at the same angle.
    """

    radius: float
    samples: Index
    angle: Real
    repeats: Index

    @property
    def gaps(self) -> Real:
        """The angle from each sample to the next."""
        return np.diff(self.angle, append=self.angle[0] + _TURN)

    @property
    def step(self) -> float:
        """The median gap, or the lower of the middle two."""
        return float(np.sort(self.gaps)[(self.gaps.size - 1) // 2])

    @property
    def is_broken(self) -> bool:
        """Whether a gap is wide enough to hold another sample."""
        return bool(self.gaps.max() > 1.5 * self.step)

    @property
    def looks_even(self) -> bool:
        """Whether most gaps are nearly equal."""
        gaps = self.gaps
        if gaps.size < _FEWEST:
            return False
        is_typical = np.abs(gaps / np.median(gaps) - 1) < 0.1
        return bool(is_typical.mean() > 0.6)

    @property
    def start(self) -> float:
        """The first angle, in degrees, of the even ring that fits best."""
        even_angles = _TURN * np.arange(self.angle.size) / self.angle.size
        start = float(np.mean(self.angle - even_angles))
        return float(np.degrees(start)) if abs(start) > 1e-13 else 0.0

    def is_blurred_by(self, rounding: float) -> bool:
        """Whether the samples are so close that this `rounding`, in metres, can have merged neighbours."""
        measured = self.samples.size + len(self.repeats)
        return _TURN * self.radius / measured < _CLEAR_STEP * rounding


def recognise_rings(file: NearFieldFile, wavelength: float) -> Layout | None:
    """The layout of a plane-polar scan, or None if the samples are nothing like one."""
    if file.angles or len(file.position) < 4:
        return None
    tolerance = _ring_tolerance(file, wavelength)
    x, y, _ = file.position.T
    rho = np.hypot(x, y)
    phi = np.arctan2(y, x)

    groups = _group_by_radius(rho, tolerance)
    if not groups:
        return None
    radii = [float(rho[group].mean()) for group in groups]
    centre = None
    if len(radii) > 1 and radii[0] < min(tolerance, radii[1] / 4):
        centre = groups.pop(0)
        del radii[0]
    rings = [_sort_ring(radius, group, phi, tolerance) for radius, group in zip(radii, groups, strict=True)]

    if not _look_like_a_scan(rings, sample_count=rho.size):
        return None
    rounding = float(np.median([np.ptp(rho[group]) for group in groups]))
    if rounding > 2 * tolerance or _is_cropped(rings):
        return None

    # Near the centre, rounding can be as large as the step. There only `check_departure` can judge.
    clear_rings = [ring for ring in rings if not ring.is_blurred_by(rounding)]
    closing = _closing_samples(clear_rings)
    _check_rings_are_whole(file, clear_rings, closing)
    rings = [_restore_merged(ring, phi, closing) if ring.is_blurred_by(rounding) else ring for ring in rings]

    geometry, order = _fit_geometry(file, centre, rings, rho, tolerance)
    _check_radii(file, geometry.radius)
    layout = Layout(geometry, order, repeats=np.concatenate([ring.repeats for ring in rings]))
    try:
        check_departure(file, order, geometry.positions(geometry.rows), tolerance, polar=True)
    except NearlyRegular as nearly:
        # Rings this sparse can be filled only by interpolating along them, so they are kept if at all possible.
        if geometry.arc_steps.max() > 0.55 * wavelength:
            if nearly.departure.max() <= _SPARSE_RING_TOLERANCE * wavelength:
                nearly.layout = layout
            else:
                nearly.issues.append(_lost_rings_issue(file, nearly, wavelength))
        raise
    return layout


def _ring_tolerance(file: NearFieldFile, wavelength: float) -> float:
    """How far a sample may lie off its ring. Rounding blurs a ring, though it leaves a grid's lines sharp."""
    tolerance = POSITION_TOLERANCE * wavelength
    digit = last_digit(file.position[:, :2])
    if digit < _COARSEST_DIGIT * wavelength:
        return max(tolerance, 1.1 * digit)
    return tolerance


def _group_by_radius(rho: Real, tolerance: float) -> list[Index]:
    """The samples at each radius, from the axis outwards. The list is empty if most radii have too few for a ring."""
    _, sizes, labels = cluster(rho, widest_gap=tolerance)
    if typical_size(sizes) < _FEWEST:
        return []
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(sizes)[:-1])


def _sort_ring(radius: float, group: Index, phi: Real, tolerance: float) -> _Ring:
    """Sort a `group` of the file's samples by their `phi`. Of those at one angle, the first in the file is kept."""
    same_angle = min(tolerance / radius, _TURN / group.size / 4)
    angle = (phi[group] + same_angle) % _TURN - same_angle  # What rounding left just below 0° stays first.
    by_angle = np.argsort(angle, kind="stable")
    samples = group[by_angle]
    angle = angle[by_angle]

    new_angle_starts = np.flatnonzero(np.diff(angle, prepend=-np.inf) > same_angle)
    kept = np.minimum.reduceat(samples, new_angle_starts)
    kept_for_sample = np.repeat(kept, np.diff(new_angle_starts, append=samples.size))
    is_kept = samples == kept_for_sample
    repeats = np.column_stack([kept_for_sample, samples])[~is_kept]
    return _Ring(radius, samples=kept, angle=angle[is_kept], repeats=repeats)


def _look_like_a_scan(rings: list[_Ring], sample_count: int) -> bool:
    """Whether there are enough rings, each with enough samples, and a quarter of all samples lie on even ones."""
    if len(rings) < _FEWEST or any(ring.samples.size < _FEWEST for ring in rings):
        return False
    on_even_rings = sum(ring.samples.size for ring in rings if ring.looks_even)
    return on_even_rings >= sample_count / 4


def _is_cropped(rings: list[_Ring]) -> bool:
    """Whether the scan was cut to another shape on purpose: all of its outer rings are broken, and no inner one."""
    is_broken = np.array([ring.is_broken for ring in rings])
    first_broken = int(is_broken.argmax())
    return _FEWEST <= first_broken <= len(rings) - _FEWEST and bool(is_broken[first_broken:].all())


def _closing_samples(rings: list[_Ring]) -> int:
    """How many repeats close every ring: one if 360° is measured as well as 0°, and two in a scan by diameters."""
    fewest_repeats = min((len(ring.repeats) for ring in rings), default=0)
    return min(fewest_repeats, 2)


def _check_rings_are_whole(file: NearFieldFile, rings: list[_Ring], closing: int) -> None:
    """Refuse a ring that has a gap, or more repeats than the `closing` ones."""
    for ring in rings:
        if len(ring.repeats) > closing:
            raise duplicate_error(file, *ring.repeats[-1])
    for ring in rings:
        if ring.is_broken:
            before_gap = int(ring.gaps.argmax())
            missing = max(round(_TURN / ring.step) - ring.samples.size, 1)
            missing_phi = np.degrees(ring.angle[before_gap] + ring.step) % 360
            raise InputError(
                f"{file.name}: the ring of radius {format_length(ring.radius)} is missing "
                f"{counted(missing, 'point')}, one at φ = {missing_phi:.6g}°, "
                f"next to {name_sample(file, ring.samples[before_gap])}. Each ring needs a full turn in even steps; "
                f"{AS_IRREGULAR}"
            )


def _restore_merged(ring: _Ring, phi: Real, closing: int) -> _Ring:
    """The ring with its repeats taken as samples that rounding merged, but for the `closing` closest ones."""
    separation = np.abs(np.sin(phi[ring.repeats[:, 1]] - phi[ring.repeats[:, 0]]))
    closest_first = ring.repeats[np.argsort(separation, kind="stable")]
    samples = np.concatenate([ring.samples, closest_first[closing:, 1]])
    angle = (phi[samples] - ring.angle[0]) % _TURN + ring.angle[0]
    by_angle = np.argsort(angle, kind="stable")
    return _Ring(ring.radius, samples=samples[by_angle], angle=angle[by_angle], repeats=closest_first[:closing])


def _fit_geometry(
    file: NearFieldFile, centre: Index | None, rings: list[_Ring], rho: Real, tolerance: float
) -> tuple[Rings, Index]:
    """The regular rings that fit best, and the file's sample at each of their places. `centre` holds those at ρ = 0."""
    rows = [ring.samples for ring in rings]
    radius = [ring.radius for ring in rings]
    start = [ring.start for ring in rings]
    if centre is not None:
        if file.azimuth is not None:  # So that the files of a turning probe's two channels agree.
            centre = centre[np.argsort(file.azimuth[centre], kind="stable")]
        rows.insert(0, centre)
        radius.insert(0, 0.0)
        start.insert(0, 0.0)
    order = np.concatenate(rows)
    count = np.array([row.size for row in rows])

    # Differences no larger than those within one ring are rounding or noise, not design.
    z = file.position[:, 2]
    height = np.array([np.median(z[row]) for row in rows])
    height_noise = np.abs(z[order] - np.repeat(height, count)).max()
    if np.ptp(height) <= max(height_noise, 1e-6 * tolerance):
        height[:] = np.median(height)
    radius_noise = np.abs(rho[order] - np.repeat(radius, count)).max()
    evened_radius = _even_radii(np.array(radius), rounding=max(radius_noise, tolerance / 200))
    return Rings(evened_radius, z=height, count=count, start=np.array(start)), order


def _even_radii(radius: Real, rounding: float) -> Real:
    """Exactly even radii, if that is what they are to within their `rounding`. Otherwise they stay as they are."""
    steps = np.arange(radius.size) + (0.5 if radius[0] else 0.0)
    even: Real = steps * (steps @ radius) / (steps @ steps)
    return even if np.abs(even - radius).max() <= rounding else radius


def _check_radii(file: NearFieldFile, radius: Real) -> None:
    """Refuse a hole at the centre, or a ring that is missing among even ones. Uneven radii are allowed."""
    gaps = np.diff(radius)
    remedy = f"Measure the missing points, on which the far field depends; {AS_IRREGULAR}"
    if radius[0] > 1.5 * gaps[:3].max():
        raise InputError(f"{file.name}: the rings inside radius {format_length(radius[0])} are missing. {remedy}")

    step = np.median(gaps)
    gaps_in_steps = gaps / step
    wide_gaps = np.flatnonzero(gaps_in_steps > 1.5)
    are_few = 0 < wide_gaps.size <= max(1, gaps.size // 20)
    are_isolated = are_few and np.diff(wide_gaps, append=gaps.size).min() > 1
    are_whole_steps = np.abs(gaps_in_steps - np.rint(gaps_in_steps)).max() < 0.01
    if are_isolated and are_whole_steps:
        missing_radius = radius[wide_gaps[0]] + step
        raise InputError(f"{file.name}: the ring of radius {format_length(missing_radius)} is missing. {remedy}")


def _lost_rings_issue(file: NearFieldFile, nearly: NearlyRegular, wavelength: float) -> ScanIssue:
    worst = int(nearly.departure.argmax())
    message = (
        f"{file.name}: {name_sample(file, nearly.samples[worst])} is {format_length(nearly.departure[worst], 3)} "
        f"off its ring (limit {format_length(_SPARSE_RING_TOLERANCE * wavelength, 3)}), so the scan is taken as "
        "irregular. For that its samples are too far apart along the rings. Measure them at most λ/2 apart."
    )
    return ScanIssue("lost_rings", message)
