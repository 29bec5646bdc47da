"""A scan that is yet to be measured."""

from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Index, Real
from hpcnf.model.geometry import Geometry, Grid
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Extent
from hpcnf.model.units import SAME_FREQUENCY, format_frequency, format_length


@dataclass(frozen=True, eq=False)
class ScanPlan:
    """A `geometry` that suffices up to `frequency` for an antenna of `aut_radius`. `name` is its file's."""

    geometry: Geometry
    frequency: float
    aut_radius: float
    name: str = "the plan"

    @property
    def travel_order(self) -> Index:
        """The geometry's samples as they are visited: a grid's lines there and back, and all else as it is stored."""
        order = np.arange(self.geometry.size)
        if isinstance(self.geometry, Grid):
            lines = order.reshape(self.geometry.y.size, -1)
            lines[1::2] = lines[1::2, ::-1].copy()
        return order

    def review_antenna(self, antenna: Extent) -> list[ScanIssue]:
        """A grid's spacing does not depend on the antenna's size."""
        message = (
            f"The antenna's radius is {format_length(antenna.radius)}, but {self.name} was planned for "
            f"{format_length(self.aut_radius)}. What it radiates from beyond that aliases. Plan and measure again."
        )
        too_large = antenna.radius > 1.001 * self.aut_radius and not isinstance(self.geometry, Grid)
        return ScanIssue("beyond_plan", message).only_if(too_large)

    def check_band(self, frequency: Real) -> None:
        if frequency.max() > self.frequency * (1 + SAME_FREQUENCY):
            raise InputError(
                f"{self.name} was planned for frequencies up to {format_frequency(self.frequency)}, and its samples "
                f"are too far apart for {format_frequency(frequency.max())}. Leave that frequency out, or plan and "
                "measure again for the top of the band."
            )
