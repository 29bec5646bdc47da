"""The scans of `hpcnf simulate` that surround the antenna: a regular sphere, and the paths of robots and drones.

Each path is a rule that gives any pose from its number, so that no rank holds them all.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.poses.poses import Poses
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Index, Real
from hpcnf.model.directions import Directions
from hpcnf.model.extent import Extent
from hpcnf.model.long_array import LongArray
from hpcnf.model.units import format_length
from hpcnf.numerics.bessel import order_limit
from hpcnf.simulation.scans import count_steps

_OVERSAMPLING = 1.25
_GOLDEN_ANGLE = 180 * (3 - math.sqrt(5))
_DOME_RISE = 0.2  # Of its radius: how much further away a flight is overhead.
# The probe's two axes on each face of a box. Their cross product points outwards.
_X, _Y, _Z = np.eye(3)
_FACES = np.array([(_X, _Y), (_Y, _Z), (_Z, _X), (_Y, _X), (_Z, _Y), (_X, _Z)])


@dataclass(frozen=True)
class RoundShape:
    """A scan at `radius` metres from the origin, which is half the side of a box, from +z down to `max_theta` degrees.

    Its samples are about `step` metres apart, or else as far apart as the antenna's size allows.
    """

    kind: str
    radius: float
    step: float | None = None
    max_theta: float = 180.0

    def __post_init__(self) -> None:
        if self.max_theta > 180:
            raise InputError("--max-theta is beyond the south pole. Make it at most 180°.")

    def geometry(self, wavenumber: float, model: Extent, probe_size: float) -> Sphere | Poses:
        """Lay the scan out. `wavenumber` is that of the highest frequency."""
        if self.radius <= model.radius:
            raise InputError(
                f"the scan meets the sphere that holds the model antenna. Make --scan-radius more than "
                f"{format_length(model.radius, 3)}."
            )
        degree = order_limit(wavenumber * (model.radius + probe_size), 1e-3)
        step = self.step or math.pi * self.radius / (_OVERSAMPLING * degree)
        count_steps(self.radius, step, "scan radius")
        steps = 2 * math.ceil(math.pi * self.radius / step / 2)  # From pole to pole, with a ring on the equator.
        if self.max_theta * steps < 3 * 180:
            raise InputError(f"--max-theta holds fewer than 3 steps of {180 / steps:.3g}°. Raise it.")
        layouts: dict[str, Callable[[float], Sphere | Poses]] = {
            "spherical": self._sphere,
            "thinned": self._thinned,
            "scattered": self._scattered,
            "box": self._box,
            "arcs": self._arcs,
            "flight": self._flight,
        }
        return layouts[self.kind](180 / steps)

    # Each layout takes the `step` in degrees that neighbouring samples subtend at the origin.

    def _sphere(self, step: float) -> Sphere:
        return Sphere(self.radius, self._rings(step), step * np.arange(round(360 / step), dtype=np.float64))

    def _thinned(self, step: float) -> Poses:
        """Rings of one θ, which hold fewer samples towards the poles."""
        theta = self._rings(step)
        count = np.ceil(360 / step * np.sin(np.radians(theta)) - 1e-9).astype(np.int64) + 1
        first = np.cumsum(count) - count

        def pose(number: Index) -> tuple[Real, Real]:
            ring = np.searchsorted(first, number, side="right") - 1
            return _facing_origin(self.radius, theta[ring], 360 * (number - first[ring]) / count[ring])

        return _path(int(count.sum()), pose)

    def _scattered(self, step: float) -> Poses:
        """A Fibonacci lattice, which covers the sphere evenly and has no two samples at one θ or φ."""
        count, theta_of = self._equal_areas(step)

        def pose(number: Index) -> tuple[Real, Real]:
            return _facing_origin(self.radius, theta_of(number), _GOLDEN_ANGLE * number.astype(np.float64))

        return _path(count, pose)

    def _box(self, step: float) -> Poses:
        """A square grid on each face of a cube. The probe looks straight in."""
        side = math.ceil(2 / math.radians(step))

        def pose(number: Index) -> tuple[Real, Real]:
            face, row, column = np.unravel_index(number, (len(_FACES), side, side))
            axes = _FACES[face]
            on_face = (2 * np.column_stack([column, row]) + 1) / side - 1
            outwards = np.cross(axes[:, 0], axes[:, 1])
            return self.radius * (outwards + np.einsum("sc,scx->sx", on_face, axes)), axes

        return _path(len(_FACES) * side**2, pose)

    def _arcs(self, step: float) -> Poses:
        """Arcs over the top, from one side to the other, with the antenna turned by a step between them."""
        rings = self._rings(step)
        theta = np.append(-rings[:0:-1], rings)

        def pose(number: Index) -> tuple[Real, Real]:
            arc, along = np.divmod(number, theta.size)
            return _facing_origin(self.radius, theta[along], step * arc)

        return _path(round(180 / step) * theta.size, pose)

    def _flight(self, step: float) -> Poses:
        """One path that winds down a dome, a step lower at each turn."""
        count, theta_of = self._equal_areas(step)

        def pose(number: Index) -> tuple[Real, Real]:
            theta = theta_of(number)
            distance = self.radius * (1 + _DOME_RISE * np.cos(np.radians(theta)) ** 2)
            return _facing_origin(distance, theta, 360 * theta / step)

        return _path(count, pose)

    def _rings(self, step: float) -> Real:
        return step * np.arange(math.ceil(self.max_theta / step - 1e-9) + 1, dtype=np.float64)

    def _equal_areas(self, step: float) -> tuple[int, Callable[[Index], Real]]:
        """The number of samples, and the θ of each, at which every one stands for a square of this `step`."""
        height = 1 - math.cos(math.radians(self.max_theta))
        count = math.ceil(2 * math.pi * height / math.radians(step) ** 2)
        return count, lambda number: np.degrees(np.arccos(1 - height * (number + 0.5) / count))


def _facing_origin(distance: Real | float, theta: Real, phi: Real) -> tuple[Real, Real]:
    """The positions (sample, xyz) and the axes (sample, 2, xyz) of a probe that reads the θ and φ components."""
    directions = Directions(theta[:, None], phi[:, None])
    return (distance * directions.radial()[..., 0]).T, np.moveaxis(directions.tangents()[..., 0], -1, 0)


def _path(count: int, pose: Callable[[Index], tuple[Real, Real]]) -> Poses:
    number = LongArray(count, lambda samples: np.arange(samples.start, samples.stop))
    return Poses.surveyed(number.map(lambda run: pose(run)[0]), number.map(lambda run: pose(run)[1]))
