"""Recognising a plane-polar scan, whether it was measured by rings, by radii or by diameters."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.layout import (
    POSITION_TOLERANCE,
    Layout,
    NearlyRegular,
    check_departure,
    duplicate_error,
    name_sample,
    typical_size,
    whole,
)
from hpcnf.geometry.planar.rounding import last_digit
from hpcnf.geometry.polar.circles import Circle, Circles
from hpcnf.geometry.polar.rings import Rings
from hpcnf.model.arrays import Index, Real
from hpcnf.model.issues import ScanIssue
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import counted, format_length

_FEWEST = 3  # Samples that make a ring, and rings that make a scan.
_CLEAR_STEP = 3  # Neighbours on a ring are told apart if their step is so many times the rounding of its radius.
_COARSEST_DIGIT = 1 / 12  # Wavelengths. Coarser digits are more likely the scan's own round numbers.
_SPARSE_RING_TOLERANCE = 0.1  # Wavelengths that a sample may lie off a ring too sparse to be taken as irregular.
_TURN = 2 * np.pi


@dataclass(frozen=True, eq=False)
class _Ring:
    """The distinct `samples` of a `circle`, in order of their `angle` in radians.

    Each row of `repeats` pairs one of those samples with a later one at the same angle. All are numbered within the
    circle.
    """

    circle: Circle
    samples: Index
    angle: Real
    repeats: Index

    @cached_property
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


class _Survey(NamedTuple):
    """What is remembered of a ring: how many distinct `samples` and `repeats` it has, and their `spread` in ρ."""

    radius: float
    samples: int
    repeats: int
    spread: float
    looks_even: bool
    is_broken: bool

    @classmethod
    def of(cls, ring: _Ring) -> "_Survey":
        spread = float(np.ptp(ring.circle.rho))
        return cls(ring.circle.radius, ring.samples.size, len(ring.repeats), spread, ring.looks_even, ring.is_broken)

    def is_blurred_by(self, rounding: float) -> bool:
        """Whether the samples are so close that this `rounding`, in metres, can have merged neighbours."""
        return _TURN * self.radius / (self.samples + self.repeats) < _CLEAR_STEP * rounding


class _Row(NamedTuple):
    """A row of the geometry: a circle's `samples` in their order, and its `repeats`, as they are numbered in it."""

    circle: Circle
    samples: Index
    repeats: Index
    radius: float
    start: float


def recognise_rings(file: NearFieldFile, wavelength: float) -> Layout | None:
    """The layout of a plane-polar scan, or None if the samples are nothing like one. One ring is held at a time."""
    if file.angles or file.size < 4:
        return None
    tolerance = _ring_tolerance(file, wavelength)
    circles = Circles(file, tolerance)
    if typical_size(circles.sizes) < _FEWEST or circles.sizes.size < _FEWEST or circles.sizes[1:].min() < _FEWEST:
        return None
    first, second = islice(circles, 2)
    centre = first if first.radius < min(tolerance, second.radius / 4) else None

    def rings() -> Iterator[_Ring]:
        return (_sort_ring(circle, tolerance) for circle in islice(circles, 1 if centre else 0, None))

    surveys = [_Survey.of(ring) for ring in rings()]
    if not _look_like_a_scan(surveys, sample_count=file.size):
        return None
    rounding = float(np.median([survey.spread for survey in surveys]))
    if rounding > 2 * tolerance or _is_cropped(surveys):
        return None

    # Near the centre, rounding can be as large as the step. There only `check_departure` can judge.
    clear = {number: survey for number, survey in enumerate(surveys) if not survey.is_blurred_by(rounding)}
    closing = _closing_samples(clear.values())
    _check_rings_are_whole(file, rings(), clear, closing)
    restored = (ring if number in clear else _restore_merged(ring, closing) for number, ring in enumerate(rings()))
    rows = (_Row(ring.circle, ring.samples, ring.repeats, ring.circle.radius, ring.start) for ring in restored)

    geometry, order, repeats = _fit_geometry(
        file, chain([_centre_row(file, centre)] if centre else [], rows), tolerance
    )
    _check_radii(file, geometry.radius)
    layout = Layout(geometry, order, repeats)
    if _lie_within(tolerance, file.workspace.reordered(file.positions, order), geometry):
        return layout
    try:
        check_departure(whole(file), order[:], geometry.positions(geometry.rows), tolerance, polar=True)
    except NearlyRegular as nearly:
        # Rings this sparse can be filled only by interpolating along them, so they are kept if at all possible.
        if geometry.arc_steps.max() > 0.55 * wavelength:
            if nearly.departure.max() <= _SPARSE_RING_TOLERANCE * wavelength:
                nearly.layout = layout
            else:
                nearly.issues.append(_lost_rings_issue(file, nearly, wavelength))
        raise
    return layout


def _lie_within(tolerance: float, stated: LongArray, geometry: Rings) -> bool:
    """Whether all the `stated` positions are so near to the geometry's."""
    errors = (position - geometry.positions_of(run) for run, position in stated.by_runs())
    return all(np.linalg.norm(error, axis=1).max() <= tolerance for error in errors)


def _ring_tolerance(file: NearFieldFile, wavelength: float) -> float:
    """How far a sample may lie off its ring. Rounding blurs a ring, though it leaves a grid's lines sharp."""
    tolerance = POSITION_TOLERANCE * wavelength
    digit = last_digit(file.positions.map(lambda rows: rows[:, :2] + file.frame.offset[:2]))
    if digit < _COARSEST_DIGIT * wavelength:
        return max(tolerance, 1.1 * digit)
    return tolerance


def _sort_ring(circle: Circle, tolerance: float) -> _Ring:
    """Sort a circle's samples by their φ. Of those at one angle, the first in the file is kept."""
    same_angle = min(tolerance / circle.radius, _TURN / circle.samples.size / 4)
    angle = (circle.phi + same_angle) % _TURN - same_angle  # What rounding left just below 0° stays first.
    samples = np.argsort(angle, kind="stable")
    angle = angle[samples]

    new_angle_starts = np.flatnonzero(np.diff(angle, prepend=-np.inf) > same_angle)
    kept = np.minimum.reduceat(samples, new_angle_starts)
    kept_for_sample = np.repeat(kept, np.diff(new_angle_starts, append=samples.size))
    is_kept = samples == kept_for_sample
    repeats = np.column_stack([kept_for_sample, samples])[~is_kept]
    return _Ring(circle, samples=kept, angle=angle[is_kept], repeats=repeats)


def _look_like_a_scan(rings: list[_Survey], sample_count: int) -> bool:
    """Whether there are enough rings, each with enough samples, and a quarter of all samples lie on even ones."""
    if len(rings) < _FEWEST or any(ring.samples < _FEWEST for ring in rings):
        return False
    on_even_rings = sum(ring.samples for ring in rings if ring.looks_even)
    return on_even_rings >= sample_count / 4


def _is_cropped(rings: list[_Survey]) -> bool:
    """Whether the scan was cut to another shape on purpose: all of its outer rings are broken, and no inner one."""
    is_broken = np.array([ring.is_broken for ring in rings])
    first_broken = int(is_broken.argmax())
    return _FEWEST <= first_broken <= len(rings) - _FEWEST and bool(is_broken[first_broken:].all())


def _closing_samples(rings: Iterable[_Survey]) -> int:
    """How many repeats close every ring: one if 360° is measured as well as 0°, and two in a scan by diameters."""
    fewest_repeats = min((ring.repeats for ring in rings), default=0)
    return min(fewest_repeats, 2)


def _check_rings_are_whole(
    file: NearFieldFile, rings: Iterator[_Ring], clear: dict[int, _Survey], closing: int
) -> None:
    """Refuse a ring that has a gap, or more repeats than the `closing` ones. Those numbered in `clear` count."""
    for number, survey in clear.items():
        if survey.repeats > closing:
            ring = next(islice(rings, number, None))
            raise duplicate_error(file, *ring.circle.samples[ring.repeats[-1]])
    for number, survey in clear.items():
        if survey.is_broken:
            raise _missing_points_error(file, next(islice(rings, number, None)))


def _missing_points_error(file: NearFieldFile, ring: _Ring) -> InputError:
    before_gap = int(ring.gaps.argmax())
    missing = max(round(_TURN / ring.step) - ring.samples.size, 1)
    missing_phi = np.degrees(ring.angle[before_gap] + ring.step) % 360
    neighbour = ring.circle.samples[ring.samples[before_gap]]
    return InputError(
        f"{file.name}: the ring of radius {format_length(ring.circle.radius)} is missing "
        f"{counted(missing, 'point')}, one at φ = {missing_phi:.6g}°, next to {name_sample(file, neighbour)}. "
        "Each ring needs a full turn in even steps."
    )


def _restore_merged(ring: _Ring, closing: int) -> _Ring:
    """The ring with its repeats taken as samples that rounding merged, but for the `closing` closest ones."""
    phi = ring.circle.phi
    separation = np.abs(np.sin(phi[ring.repeats[:, 1]] - phi[ring.repeats[:, 0]]))
    closest_first = ring.repeats[np.argsort(separation, kind="stable")]
    samples = np.concatenate([ring.samples, closest_first[closing:, 1]])
    angle = (phi[samples] - ring.angle[0]) % _TURN + ring.angle[0]
    by_angle = np.argsort(angle, kind="stable")
    return _Ring(ring.circle, samples=samples[by_angle], angle=angle[by_angle], repeats=closest_first[:closing])


def _centre_row(file: NearFieldFile, centre: Circle) -> _Row:
    samples = np.arange(centre.samples.size)
    if file.azimuth is not None:  # So that the files of a turning probe's two channels agree.
        samples = np.argsort(file.azimuth[centre.samples], kind="stable")
    return _Row(centre, samples, repeats=np.empty((0, 2), dtype=np.int64), radius=0.0, start=0.0)


def _fit_geometry(file: NearFieldFile, rows: Iterable[_Row], tolerance: float) -> tuple[Rings, LongArray, Index]:
    """The regular rings that fit best, the file's sample at each of their places, and its pairs of repeats."""
    fitted = []
    noise = []
    repeats = []

    def fit(row: _Row) -> Index:
        z = row.circle.z[row.samples]
        height = np.median(z)
        fitted.append((row.radius, height, row.samples.size, row.start))
        noise.append((np.abs(row.circle.rho[row.samples] - row.radius).max(), np.abs(z - height).max()))
        repeats.append(row.circle.samples[row.repeats])
        return row.circle.samples[row.samples]

    order = file.workspace.collected(map(fit, rows))
    radius, height, count, start = map(np.array, zip(*fitted, strict=True))

    # Differences no larger than those within one ring are rounding or noise, not design.
    radius_noise, height_noise = np.max(noise, axis=0)
    if np.ptp(height) <= max(height_noise, 1e-6 * tolerance):
        height[:] = np.median(height)
    evened_radius = _even_radii(radius, rounding=max(radius_noise, tolerance / 200))
    return Rings(evened_radius, z=height, count=count, start=start), order, np.concatenate(repeats)


def _even_radii(radius: Real, rounding: float) -> Real:
    """Exactly even radii, if that is what they are to within their `rounding`. Otherwise they stay as they are."""
    steps = np.arange(radius.size) + (0.5 if radius[0] else 0.0)
    even: Real = steps * (steps @ radius) / (steps @ steps)
    return even if np.abs(even - radius).max() <= rounding else radius


def _check_radii(file: NearFieldFile, radius: Real) -> None:
    """Refuse a hole at the centre, or a ring that is missing among even ones. Uneven radii are allowed."""
    gaps = np.diff(radius)
    remedy = "Measure the missing points, on which the far field depends."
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
