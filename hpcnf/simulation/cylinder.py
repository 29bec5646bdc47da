"""The cylinder that `hpcnf simulate` measures on."""

import math
from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.cylindrical.cylinder import Cylinder, frame_about
from hpcnf.model.arrays import Real
from hpcnf.model.extent import Extent
from hpcnf.model.units import format_length
from hpcnf.simulation.scans import count_steps, enough_samples


def reach_from_axis(model: Extent, axis: str) -> float:
    """How far a flat model reaches from a cylinder's `axis`. About z it stands upright, so its width is across."""
    return model.half_height if axis == "x" else model.half_width


@dataclass(frozen=True)
class CylinderShape:
    """A cylinder about the x, y or z `axis`, whose rings are `step` apart. Lengths are in metres.

    It spans a `turn` in degrees about the model's boresight, in steps of which `ring_samples` make a full turn.
    """

    axis: str
    radius: float
    length: float
    step: float
    turn: float = 360.0
    ring_samples: int | None = None

    def __post_init__(self) -> None:
        if self.axis not in ("x", "y", "z"):
            raise InputError(f"--axis: '{self.axis}' is not known. Use x, y or z.")
        if self.turn > 360:
            raise InputError("--turn is more than a full turn. Make it at most 360°.")

    def geometry(self, wavenumber: float, model: Extent, probe_size: float) -> Cylinder:
        """Lay the scan out. `wavenumber` is that of the highest frequency."""
        reach = reach_from_axis(model, self.axis)
        if self.radius <= reach:
            raise InputError(
                f"the cylinder cuts the model antenna. Make --scan-radius more than {format_length(reach)}."
            )
        steps = count_steps(self.length, self.step, "scan length")
        z = self.step * (np.arange(steps + 1) - steps / 2)
        frame = frame_about(self.axis)
        own_x, own_y, _ = frame[0 if self.axis == "z" else 2]  # Of the boresight.
        count = self.ring_samples or enough_samples(wavenumber * (reach + probe_size))
        return Cylinder(self.radius, self._phi(count, middle=math.degrees(math.atan2(own_y, own_x))), z, frame)

    def _phi(self, in_full_turn: int, middle: float) -> Real:
        step = 360 / in_full_turn
        each_side = math.ceil(self.turn / 2 / step - 1e-9)
        if 2 * each_side + 1 >= in_full_turn:
            return step * np.arange(in_full_turn, dtype=np.float64)
        return middle + step * np.arange(-each_side, each_side + 1, dtype=np.float64)
