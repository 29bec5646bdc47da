"""Recognising a spherical scan, however its positioner covered the sphere."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.layout import Layout, cluster, name_sample
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Index, Mask, Real
from hpcnf.model.directions import Directions
from hpcnf.model.issues import POSITIONS, ScanIssue
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import counted, decibels

BORESIGHTS = {
    "z": np.eye(3),
    "-z": np.diag([1.0, -1, -1]),
    "x": np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]]),
    "-x": np.array([[0.0, -1, 0], [0, 0, 1], [-1, 0, 0]]),
    "y": np.array([[-1.0, 0, 0], [0, 0, 1], [0, 1, 0]]),
    "-y": np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]]),
}
"""For an antenna that points along this axis of the file's: its own x, y and z axes, as rows."""

_POLE_ALONG_X = np.array([[0.0, 0, 1], [1, 0, 0], [0, 1, 0]])
_SAME = 1e-3  # Degrees.
_OFF_SHARE, _ROUNDED_LIMIT_DB = 0.03, -40.0  # Of a step; and of the phase of the highest degree.


class _Stated(NamedTuple):
    """Some of a file's samples: their numbers, their angles with θ from 0 to 180°, and the turn of their components."""

    sample: Index
    theta: Real
    phi: Real
    turn: Real

    @property
    def at_pole(self) -> Mask:
        return (self.theta < _SAME) | (self.theta > 180 - _SAME)

    def only(self, chosen: Mask) -> "_Stated":
        return _Stated(self.sample[chosen], self.theta[chosen], self.phi[chosen], self.turn[chosen])


def recognise_sphere(file: NearFieldFile, wavelength: float) -> Layout | None:
    angles = file.angles
    if angles is None:
        return None
    first, second, frame = angles.first, angles.second, BORESIGHTS[file.boresight]
    turn = np.zeros(first.size)  # From each sample's components to the positioner's (θ, φ).
    if angles.names[0] == "azimuth":
        first, second, frame, turn = 90 - first, 90 - second, frame @ _POLE_ALONG_X, turn + np.pi
    if first.size > 3 and np.ptp(first) > 180 + _SAME and np.ptp(second) < _SAME:  # One cut through the poles.
        cos, sin = np.cos(np.radians(second[0])), np.sin(np.radians(second[0]))
        frame = frame @ np.array([[0, cos, -sin], [0, sin, cos], [1, 0, 0]])
        first, second, turn = np.full(first.size, 90.0), first, turn + np.pi / 2
    # Through a pole, φ gains half a turn and both unit vectors reverse.
    signed = (first + 180 - _SAME) % 360 - 180 + _SAME
    beyond = signed < -_SAME
    theta, phi, turn = np.abs(signed).clip(max=180), (second + 180 * beyond) % 360, turn + np.pi * beyond

    stated = _Stated(np.arange(theta.size), theta, phi, turn)
    try:
        return _arrange(file, stated, frame)
    except InputError:
        if not beyond.any() or not _is_rectangle(first, second) or not (parts := _parts(file, stated, beyond, frame)):
            raise
    layout, sphere, used = max(parts, key=lambda part: (part[1].cone_within(0), part[1].widest_cap))
    left = np.setdiff1d(stated.sample, used)
    message = (
        f"{file.name}: its {angles.names[0]} runs through the positioner's pole, and covers the two sides unequally "
        f"or apart. Only one cap, band or sector can be transformed, so {left.size:,} of its {theta.size:,} samples "
        f"are left out, first {name_sample(file, left[0])}. What is kept is {sphere.describe()}. To keep another "
        "part, crop the file or give --boresight."
    )
    return layout.with_issues(ScanIssue("cropped", message))


def _is_rectangle(first: Real, second: Real) -> bool:
    """Whether the file holds every pair of two even axes, once."""
    axes = [cluster(angle) for angle in (first, second) if np.ptp(angle) > _SAME]
    if len(axes) < 2 or any(np.ptp(np.diff(lines)) > np.diff(lines).min() / 2 for lines, _, _ in axes):
        return False
    (rows, _, row), (columns, _, column) = axes
    return bool(first.size == rows.size * columns.size == np.unique(row * columns.size + column).size)


def _parts(file: NearFieldFile, stated: _Stated, beyond: Mask, frame: Real) -> list[tuple[Layout, Sphere, Index]]:
    """The scans within one that passes a pole: the rings that both sides reach, and each side. With their samples."""
    *_, ring = cluster(stated.theta)
    shared = np.isin(ring, ring[beyond]) & np.isin(ring, ring[~beyond])
    parts = []
    for chosen in (shared, ~beyond, beyond):
        part = stated.only(chosen | stated.at_pole)
        if np.unique(ring[part.sample]).size > 2:
            with suppress(InputError):
                layout = _arrange(file, part, frame)
                assert isinstance(layout.geometry, Sphere)
                parts.append((layout, layout.geometry, part.sample))
    return parts


def _arrange(file: NearFieldFile, stated: _Stated, frame: Real) -> Layout:
    assert file.angles
    if np.count_nonzero(~stated.at_pole) < 4:
        raise InputError(
            f"{file.name}: it has {counted(stated.sample.size, 'direction')}, too few for a spherical scan. Check "
            "its angles."
        )
    (rings, row, off_theta), (meridians, column, off_phi) = _theta_axis(file, stated), _phi_axis(file, stated)
    sphere = Sphere(file.angles.radius, rings, meridians, frame)
    if sphere.is_cut and (abs(rings[0] - 90) > _SAME or not sphere.is_closed):
        raise InputError(
            f"{file.name} is a single cut, but not a whole great circle. Give θ over a full turn at one φ, or a "
            "full turn of φ at θ = 90°."
        )
    order, turn, repeats = _fill(file, sphere, row, column, stated)
    level = decibels(np.pi * max(off_theta, off_phi))
    message = (
        f"{file.name}: angles lie up to {max(off_theta, off_phi):.1%} of a step from their even places, where the "
        f"transform puts them. If that is not rounding, the error is up to {level:.0f} dB (limit "
        f"{_ROUNDED_LIMIT_DB:.0f} dB)."
    )
    issues = [ScanIssue(POSITIONS, message, level)] if level > _ROUNDED_LIMIT_DB else []
    return Layout(sphere, order, repeats, turn, issues)


def _even(file: NearFieldFile, values: Real, samples: Index, name: str) -> tuple[float, float]:
    """The first value and the step of the even axis that holds these values."""
    ascending = np.sort(values)
    gaps = np.diff(ascending)
    step = float(np.median(gaps[gaps > max(gaps.max() / 50, _SAME)]))
    lines = ascending[np.append(True, gaps > step / 2)]
    numbers = np.append(0, np.cumsum(np.rint(np.diff(lines) / step)))
    step, first = np.polyfit(numbers, lines, 1)
    off = np.abs((values - first) / step - np.rint((values - first) / step))
    if off.max() > _OFF_SHARE:
        raise InputError(
            f"{file.name}: {name_sample(file, samples[off.argmax()])} is {off.max():.0%} of a step from an even "
            f"axis of {name} in steps of {step:.4g}° (limit {_OFF_SHARE:.0%}). A spherical scan needs even steps, in "
            "degrees."
        )
    return float(first), float(step)


def _theta_axis(file: NearFieldFile, stated: _Stated) -> tuple[Real, Index, float]:
    """The axis, each sample's place on it, and the largest departure in steps."""
    theta = stated.theta
    if np.ptp(theta) < _SAME:
        return np.array([90.0 if abs(theta[0] - 90) < _SAME else theta[0]]), np.zeros(theta.size, dtype=np.int64), 0.0
    assert file.angles
    first, step = _even(file, theta, stated.sample, file.angles.names[0])
    place = np.rint((theta - first) / step).astype(np.int64)
    ends = np.array([first, first + step * place.max()])
    # Rounded angles of a scan that closes over a pole: on it, or half a step from it.
    halves = np.rint(2 * np.array([ends[0], 180 - ends[1]]) / step)
    closes = (halves <= 1) & (np.abs(2 * np.array([ends[0], 180 - ends[1]]) / step - halves) < 4 * _OFF_SHARE)
    if closes.all():
        step = 180 / (place.max() + halves.sum() / 2)
    ends = np.where(closes, [halves[0] * step / 2, 180 - halves[1] * step / 2], ends)
    if closes[0] and not closes[1]:
        ends[1] = ends[0] + step * place.max()
    elif closes[1] and not closes[0]:
        ends[0] = ends[1] - step * place.max()
    axis = np.linspace(ends[0], ends[1], place.max() + 1)
    return axis, place, float(np.abs(theta - axis[place]).max() / step)


def _phi_axis(file: NearFieldFile, stated: _Stated) -> tuple[Real, Index, float]:
    """A pole's samples may lie off the axis, and their places are then −1."""
    assert file.angles
    phi, counts = stated.phi, ~stated.at_pole
    ascending, name = np.sort(phi[counts]), file.angles.names[1]
    gaps = np.diff(ascending, append=ascending[0] + 360)
    if np.count_nonzero(gaps > _SAME) < 3:
        raise InputError(
            f"{file.name} has only {counted(int(np.sum(gaps > _SAME)), 'half plane')} of {name}. A spherical scan "
            "needs more, and a single cut needs a whole great circle."
        )
    # A partial turn starts after its widest gap, and a full one at its first angle.
    typical = np.median(gaps[gaps > max(np.sort(gaps)[-2] / 50, _SAME)])
    start = ascending[(gaps.argmax() + 1) % gaps.size if gaps.max() > 1.5 * typical else 0] - typical / 4
    unwrapped = (phi - start) % 360 + start
    first, step = _even(file, unwrapped[counts], stated.sample[counts], name)
    place = np.rint((unwrapped - first) / step).astype(np.int64)
    # Round numbers are taken if the angles scatter about them no more than about their own best axis.
    scatter = np.ptp((unwrapped - step * place)[counts]) + 1e-6 * step
    dividing = 360 / round(360 / step)
    moved = np.ptp((unwrapped - dividing * place)[counts])
    if place[counts].max() + 2 >= round(360 / step):  # Hardly less than a full turn.
        if moved > 2 * _OFF_SHARE * step:
            raise InputError(
                f"{file.name}: its step of {step:.6g}° in {name} does not divide 360°, as that of a full turn must. "
                "Use one that does."
            )
        step = dividing
    else:
        step = dividing if moved <= 2 * scatter else float(np.polyfit(place[counts], unwrapped[counts], 1)[0])
    first = float(np.mean((unwrapped - step * place)[counts]))
    if abs((nearest := round(first / step * 2) * step / 2) - first) <= scatter:
        first = nearest
    off = np.abs(unwrapped - first - step * place) / step
    count = int(place[counts].max()) + 1
    return (
        first + step * np.arange(count),
        np.where((off <= 2 * _OFF_SHARE) & (place < count), place, -1),
        float(off[counts].max()),
    )


def _fill(file: NearFieldFile, sphere: Sphere, row: Index, column: Index, given: _Stated) -> tuple[Index, Real, Index]:
    """Each place's sample and the turn of its components, and the pairs of (kept, repeated) samples that share axes."""
    assert file.angles
    phi, turn = given.phi, given.turn
    placed = np.flatnonzero(column >= 0)
    place = (row * sphere.phi.size + column)[placed]
    order = np.full(sphere.size, -1)
    order[place[::-1]] = placed[::-1]
    repeats = np.column_stack([order[place], placed])[order[place] != placed]
    stated = np.column_stack([file.angles.first, file.angles.second])[given.sample]
    if (twins := np.flatnonzero(np.abs(np.diff(stated[repeats], axis=1)).max(axis=(1, 2), initial=0) < _SAME)).size:
        kept, twin = given.sample[repeats[twins[0]]]
        raise InputError(
            f"{file.name}: {name_sample(file, twin)} is a duplicate of {file.locate(int(kept))}. Remove one of them."
        )
    turns, table = turn[order].reshape(-1, sphere.phi.size), order.reshape(-1, sphere.phi.size)
    for ring in np.flatnonzero(np.isin(sphere.theta, (0, 180))):
        # A pole is one direction, so any sample there gives the others, turned.
        source, lacking = int(np.argmax(row == ring)), table[ring] < 0
        table[ring, lacking] = source
        turns[ring, lacking] = turn[source] + np.radians(phi[source] - sphere.phi[lacking]) * (
            1 if sphere.theta[ring] == 0 else -1
        )
    if (missing := np.flatnonzero(order < 0)).size:
        where = sphere.directions(slice(int(missing[0]), int(missing[0]) + 1))
        raise InputError(
            f"{file.name} is missing {counted(missing.size, 'point')} of its {sphere.theta.size} × "
            f"{sphere.phi.size} grid, first at {_as_stated(file, sphere, where)}. Measure what is missing, or crop "
            "the scan to whole cuts."
        )
    return given.sample[order], turns.ravel(), given.sample[repeats[turn[repeats[:, 0]] == turn[repeats[:, 1]]]]


def _as_stated(file: NearFieldFile, sphere: Sphere, where: Directions) -> str:
    assert file.angles
    theta, phi = float(where.theta[0, 0]), float(where.phi[0, 0])
    if sphere.is_cut:
        return f"{phi % 360:g}° along the cut"
    if file.angles.names[0] == "azimuth":
        return f"azimuth {90 - theta:g}°, elevation {(270 - phi) % 360 - 180:g}°"
    return f"θ = {theta:g}°, φ = {phi % 360:g}°"
