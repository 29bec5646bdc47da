"""The planar geometries that `hpcnf simulate` measures on."""

import math
from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.planar.plane import RegularPlane
from hpcnf.geometry.polar.rings import Rings
from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.model.arrays import Real
from hpcnf.model.units import format_length
from hpcnf.numerics.bessel import order_limit

_MOST_STEPS = 50_000


@dataclass(frozen=True)
class ScanShape:
    """A planar scan as the options of `hpcnf simulate` describe it, in metres.

    `radius` is half the side of a rectangular scan, whose samples are `line_step` apart along x. A polar scan's rim is
    `sag` nearer to the antenna than its centre, and `ring_samples` gives all its rings one count.
    """

    kind: str
    radius: float
    distance: float
    step: float
    sag: float = 0.0
    ring_samples: int | None = None
    line_step: float | None = None

    def geometry(self, wavenumber: float, antenna_radius: float) -> RegularPlane:
        """Lay the scan out. `wavenumber` is that of the highest frequency."""
        if self.kind == "rectangular":
            return self._grid()
        return self._rings(wavenumber, antenna_radius)

    def _grid(self) -> Grid:
        x = self._steps(self.line_step or self.step)
        y = self._steps(self.step)
        return Grid(np.append(-x[:0:-1], x), np.append(-y[:0:-1], y), self.distance)

    def _rings(self, wavenumber: float, antenna_radius: float) -> Rings:
        if self.sag >= self.distance:
            raise InputError("--sag takes the scan's rim down to the antenna's plane. Make it less than --distance.")
        radius = self._steps(self.step)
        count = [self.ring_samples or enough_samples(wavenumber * min(rho, antenna_radius)) for rho in radius[1:]]
        z = self.distance - self.sag * (radius / radius[-1]) ** 2
        return Rings(radius, z, count=np.array([1, *count]), start=np.zeros(radius.size))

    def _steps(self, step: float) -> Real:
        """Even steps from the axis out to the scan's radius."""
        return step * np.arange(count_steps(self.radius, step, "scan radius") + 1, dtype=np.float64)


def count_steps(length: float, step: float, name: str) -> int:
    """The whole steps in a `length` of this `name`. So few or so many that a unit must be wrong are refused."""
    steps = math.floor(length / step + 1e-9)
    if not 3 <= steps <= _MOST_STEPS:
        option = "--" + name.replace(" ", "-")
        raise InputError(
            f"a {name} of {format_length(length)} holds {steps:,} steps of {format_length(step)}, "
            f"and must hold 3 to {_MOST_STEPS:,}. Check {option}, --step and --frequency, and their units."
        )
    return steps


def enough_samples(electrical_radius: float) -> int:
    """The samples that a ring needs: two for each mode that matters, in multiples of eight."""
    return 8 * math.ceil(2 * order_limit(electrical_radius, 1e-3) / 8)
