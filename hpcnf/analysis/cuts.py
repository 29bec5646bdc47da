"""Two cuts through a beam's peak, each all the way round: where they lie, and the co-polar field along them."""

import math
from dataclasses import dataclass

import numpy as np

from hpcnf.analysis.co_polar import HORIZON, CoPolar
from hpcnf.model.arrays import Complex, Index, Mask, Real
from hpcnf.model.directions import Directions
from hpcnf.model.scan import rotated
from hpcnf.numerics.interpolation import FEWEST_TO_REFINE, refined

_FINER = 16  # Figures are read from a cut that is interpolated to this many times as many angles.
_OVERLAP = 12  # The samples by which a closed cut is continued at each end, to interpolate there.
_TWISTED = 165.0  # Further from its axis, Ludwig 3 twists too fast to be interpolated.


def cut_offsets(electrical_radius: float) -> Real:
    """Angles from the peak, in degrees: four on every lobe of a source within kr = `electrical_radius`."""
    steps = max(math.ceil(electrical_radius), 90)
    return 90 / steps * np.arange(-steps, steps + 1, dtype=np.float64)


def whole_turn(offsets: Real) -> tuple[Real, slice]:
    """Continue `cut_offsets` from ±90° to ±180°. Return those angles, and where the given ones lie among them."""
    steps = offsets.size // 2
    return 90 / steps * np.arange(-2 * steps, 2 * steps + 1, dtype=np.float64), slice(steps, 3 * steps + 1)


class CutPlanes:
    """Two perpendicular cuts through the `peak`, of one of five kinds.

    The `kind` "x_y" is great circles, which on boresight lie at φ = `cut_angle` and 90° more. A steered beam carries
    them along. Those of "theta_across" start along θ and along φ, turned by `cut_angle`. With "theta_phi" the second
    cut is the cone of the peak's θ instead. With "round_x" and "round_y" the cuts are likewise a cone round that axis
    and a meridian through it, and on boresight they are those of "x_y".
    """

    def __init__(self, peak: Directions, cut_angle: float, kind: str) -> None:
        self.kind = kind
        self._peak = peak
        self._outward = peak.radial()
        axes = peak.beam_axes()[:2] if kind == "x_y" else peak.tangents()[:, :, 0, 0]
        self._across = rotated(axes, -np.radians(cut_angle))
        self._along_theta = np.cos(np.radians([cut_angle, cut_angle + 90]))

    @staticmethod
    def kind_round(axis: str) -> str:
        """The kind of which one cut is a cone round the antenna's x, y or z `axis`."""
        return "theta_phi" if axis == "z" else f"round_{axis}"

    @property
    def great_circle(self) -> int:
        """The first of the cuts that is a great circle."""
        return 1 if self.kind == "round_y" else 0

    def along(self, cut: int, offsets: Real) -> Directions:
        """The directions (1, offset) at these angles from the peak, on the first or the second `cut`."""
        theta, phi = self._peak.theta, self._peak.phi
        if self.kind in ("round_x", "round_y"):
            return self._about_axis(cut, np.radians(offsets))
        if self.kind == "theta_phi" and cut == 1:
            return Directions(theta + 0 * offsets, phi + offsets)
        if self.kind != "x_y" and abs(self._along_theta[cut]) > 1 - 1e-12:
            # On a meridian θ takes a sign, so that the unit vectors do not reverse at the poles.
            return Directions((theta + np.sign(self._along_theta[cut]) * offsets + 180) % 360 - 180, phi + 0 * offsets)
        angle = np.radians(offsets)
        return Directions.of_vectors(
            *(self._outward * np.cos(angle) + self._across[cut, :, None, None] * np.sin(angle))
        )

    def _about_axis(self, cut: int, offsets: Real) -> Directions:
        """Step in elevation from the plane normal to the axis, or in azimuth round it."""
        x, y, z = self._outward[:, 0, 0]
        along, across = (x, y) if self.kind == "round_x" else (y, x)
        is_meridian = cut == self.great_circle
        elevation = math.atan2(along, math.hypot(across, z)) + offsets[None] * is_meridian
        azimuth = math.atan2(across, z) + offsets[None] * (not is_meridian)
        along, across = np.sin(elevation), np.cos(elevation) * np.sin(azimuth)
        x, y = (along, across) if self.kind == "round_x" else (across, along)
        return Directions.of_vectors(x, y, np.cos(elevation) * np.cos(azimuth))

    def both(self, offsets: Real) -> Directions:
        """The directions (cut, offset) of both cuts."""
        first, second = self.along(0, offsets), self.along(1, offsets)
        return Directions(np.vstack([first.theta, second.theta]), np.vstack([first.phi, second.phi]))


@dataclass(frozen=True, eq=False)
class HalfCut:
    """The co-polar field over that at the peak, from there outwards in steps of `step` degrees, negative below it.

    `field` keeps one basis nearly all the way, since a wide beam passes the horizon. `power` is for the side lobes, and
    takes the rear basis behind the antenna. `theta` is each direction's own. A half that `is_closed` comes back to
    the peak.
    """

    step: float
    field: Complex
    power: Real
    theta: Real
    is_closed: bool

    def count_within(self, max_theta: float) -> int:
        """How many values there are before the cut first leaves this cone."""
        outside = self.theta > max_theta + 1e-9
        return int(outside.argmax()) if outside.any() else outside.size


def half_cuts(
    offsets: Real, directions: Directions, field: Complex, co_polar: CoPolar
) -> tuple[HalfCut, HalfCut] | None:
    """The halves below and above the peak of one cut, or None if it has too few values.

    `field` is (Eθ, Eφ) in the `directions`, with shape (2, 1, offset). Each half runs until the pattern ends.
    """
    turn = offsets.size - 1  # The last offset is the first direction again.
    is_known = np.isfinite(field[0, 0, :turn])
    is_closed = bool(is_known.all())
    below, above = (_OVERLAP, turn + _OVERLAP) if is_closed else _known_round(is_known)
    if below + above + 1 < FEWEST_TO_REFINE:
        return None
    samples = (turn // 2 + np.arange(-below, above + 1)) % turn
    peak = below * _FINER

    def co(behind: bool) -> Complex:
        return refined(co_polar.components(field, directions, behind)[0, 0, samples], _FINER)

    front = co(behind=False)
    at_peak = front[peak]
    if not abs(at_peak):
        return None
    from_axis = _finer(co_polar.angle_from_axis(directions)[0], samples)
    main = lobes = front / at_peak
    if from_axis.max() > HORIZON:
        rear = co(behind=True) / at_peak
        lobes = np.where(from_axis > HORIZON, rear, main)
        main = np.where(from_axis > _TWISTED, rear, main)
    power = lobes.real**2 + lobes.imag**2
    theta = _finer(np.abs(directions.theta[0]), samples)

    step = float(offsets[1] - offsets[0]) / _FINER
    if is_closed:
        again = peak + turn * _FINER
        down, up = slice(again, peak, -1), slice(peak, again)
    else:
        down, up = slice(peak, None, -1), slice(peak, None)
    return (
        HalfCut(-step, main[down], power[down], theta[down], is_closed),
        HalfCut(step, main[up], power[up], theta[up], is_closed),
    )


def _known_round(is_known: Mask) -> tuple[int, int]:
    """How many samples are known below the middle one and above it, going round until the first gap."""
    from_middle = np.roll(is_known, -(is_known.size // 2))
    return int(from_middle[::-1].argmin()), int(from_middle.argmin()) - 1 if from_middle[0] else -is_known.size


def _finer(angles: Real, samples: Index) -> Real:
    return np.interp(np.arange((samples.size - 1) * _FINER + 1) / _FINER, np.arange(samples.size), angles[samples])
