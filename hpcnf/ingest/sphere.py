"""Recognising a spherical scan, however its positioner covered the sphere."""

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.listing import Listing
from hpcnf.ingest.layout import Layout, name_sample
from hpcnf.model.arrays import Index, Mask, Real
from hpcnf.model.directions import Directions
from hpcnf.model.findings import POSITIONS, Finding
from hpcnf.model.sphere import Sphere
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


def detect_sphere(listing: Listing, boresight: str) -> tuple[Layout, list[Finding]]:
    angles = listing.angles
    assert angles is not None
    first, second, frame = angles.first, angles.second, BORESIGHTS[boresight]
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

    at_pole = (theta < _SAME) | (theta > 180 - _SAME)
    if np.count_nonzero(~at_pole) < 4:
        raise InputError(
            f"{listing.name}: it has {counted(theta.size, 'direction')}, too few for a spherical scan. Check its "
            "angles."
        )
    (rings, row, off_theta), (meridians, column, off_phi) = (
        _theta_axis(listing, theta),
        _phi_axis(listing, phi, ~at_pole),
    )
    sphere = Sphere(angles.radius, rings, meridians, frame)
    if sphere.is_cut and (abs(rings[0] - 90) > _SAME or meridians.size < sphere.turn):
        raise InputError(
            f"{listing.name} is a single cut, but not a whole great circle. Give θ over a full turn at one φ, or a "
            "full turn of φ at θ = 90°."
        )
    order, turn, repeats = _fill(listing, sphere, row, column, phi, turn)
    level = decibels(np.pi * max(off_theta, off_phi))
    message = (
        f"{listing.name}: angles lie up to {max(off_theta, off_phi):.1%} of a step from their even places, where the "
        f"transform puts them. If that is not rounding, the error is up to {level:.0f} dB (limit "
        f"{_ROUNDED_LIMIT_DB:.0f} dB)."
    )
    return Layout(sphere, order, repeats, turn), Finding(POSITIONS, message, level).only_if(level > _ROUNDED_LIMIT_DB)


def _even(listing: Listing, values: Real, samples: Index, name: str) -> tuple[float, float]:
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
            f"{listing.name}: {name_sample(listing, samples[off.argmax()])} is {off.max():.0%} of a step from an even "
            f"axis of {name} in steps of {step:.4g}° (limit {_OFF_SHARE:.0%}). A spherical scan needs even steps, in "
            "degrees."
        )
    return float(first), float(step)


def _theta_axis(listing: Listing, theta: Real) -> tuple[Real, Index, float]:
    """The axis, each sample's place on it, and the largest departure in steps."""
    if np.ptp(theta) < _SAME:
        return np.array([90.0 if abs(theta[0] - 90) < _SAME else theta[0]]), np.zeros(theta.size, dtype=np.int64), 0.0
    assert listing.angles
    first, step = _even(listing, theta, np.arange(theta.size), listing.angles.names[0])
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


def _phi_axis(listing: Listing, phi: Real, counts: Mask) -> tuple[Real, Index, float]:
    """From the samples that `counts`. The others' places may lie off the axis, and are then −1."""
    assert listing.angles
    ascending, name = np.sort(phi[counts]), listing.angles.names[1]
    gaps = np.diff(ascending, append=ascending[0] + 360)
    if np.count_nonzero(gaps > _SAME) < 3:
        raise InputError(
            f"{listing.name} has only {counted(int(np.sum(gaps > _SAME)), 'half plane')} of {name}. A spherical scan "
            "needs more, and a single cut needs a whole great circle."
        )
    # A partial turn starts after its widest gap, and a full one at its first angle.
    typical = np.median(gaps[gaps > max(np.sort(gaps)[-2] / 50, _SAME)])
    start = ascending[(gaps.argmax() + 1) % gaps.size if gaps.max() > 1.5 * typical else 0] - typical / 4
    unwrapped = (phi - start) % 360 + start
    first, step = _even(listing, unwrapped[counts], np.flatnonzero(counts), name)
    span = np.ptp(unwrapped[counts]) / step
    if abs(360 / step - round(360 / step)) * span * step / 360 > 2 * _OFF_SHARE:
        raise InputError(f"{listing.name}: its step of {step:.6g}° in {name} does not divide 360°. Use one that does.")
    step = 360 / round(360 / step)
    place = np.rint((unwrapped - first) / step).astype(np.int64)
    first = float(np.mean((unwrapped - step * place)[counts]))
    first = (
        round(first / step * 2) * step / 2 if abs(first / step * 2 - round(first / step * 2)) < _OFF_SHARE else first
    )
    off = np.abs(unwrapped - first - step * place) / step
    count = int(place[counts].max()) + 1
    return (
        first + step * np.arange(count),
        np.where((off <= 2 * _OFF_SHARE) & (place < count), place, -1),
        float(off[counts].max()),
    )


def _fill(
    listing: Listing, sphere: Sphere, row: Index, column: Index, phi: Real, turn: Real
) -> tuple[Index, Real, Index]:
    """Each place's sample and the turn of its components, and the pairs of (kept, repeated) samples that share axes."""
    assert listing.angles
    placed = np.flatnonzero(column >= 0)
    place = (row * sphere.phi.size + column)[placed]
    order = np.full(sphere.size, -1)
    order[place[::-1]] = placed[::-1]
    repeats = np.column_stack([order[place], placed])[order[place] != placed]
    stated = np.column_stack([listing.angles.first, listing.angles.second])
    if (twins := np.flatnonzero(np.abs(np.diff(stated[repeats], axis=1)).max(axis=(1, 2), initial=0) < _SAME)).size:
        kept, twin = repeats[twins[0]]
        raise InputError(
            f"{listing.name}: {name_sample(listing, twin)} is a duplicate of {listing.locate(int(kept))}. Remove one "
            "of them."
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
            f"{listing.name} is missing {counted(missing.size, 'point')} of its {sphere.theta.size} × "
            f"{sphere.phi.size} grid, first at {_as_stated(listing, sphere, where)}. Measure what is missing, or crop "
            "the scan to whole cuts."
        )
    return order, turns.ravel(), repeats[turn[repeats[:, 0]] == turn[repeats[:, 1]]]


def _as_stated(listing: Listing, sphere: Sphere, where: Directions) -> str:
    assert listing.angles
    theta, phi = float(where.theta[0, 0]), float(where.phi[0, 0])
    if sphere.is_cut:
        return f"{phi % 360:g}° along the cut"
    if listing.angles.names[0] == "azimuth":
        return f"azimuth {90 - theta:g}°, elevation {(270 - phi) % 360 - 180:g}°"
    return f"θ = {theta:g}°, φ = {phi % 360:g}°"
