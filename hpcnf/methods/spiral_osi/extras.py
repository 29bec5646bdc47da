"""The near field that is interpolated from a spiral, on a grid of the user's choice."""

from dataclasses import dataclass

from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.methods.extras import ExtraArrays, ExtraRequest, RowValues
from hpcnf.methods.spiral_osi.interpolation import Interpolator
from hpcnf.methods.spiral_osi.resample import grid_over, interpolate_lines
from hpcnf.model.arrays import Real
from hpcnf.model.scan import Samples, Scan
from hpcnf.model.units import wavelength_of
from hpcnf.parallel.cost import Cost
from hpcnf.store.layout import GroupLayout


@dataclass(frozen=True, eq=False)
class InterpolatedField(ExtraArrays):
    """The probe's two channels at the points `x` and `y` of the `spiral`'s plane, as the transform takes them."""

    spiral: Spiral
    x: Real
    y: Real

    @classmethod
    def requested(cls, spiral: Spiral, frequency: float, request: ExtraRequest) -> "InterpolatedField":
        """An axis that the job leaves out is that of the transform's own grid at this `frequency`."""
        request.allow_only("x", "y")
        grid = grid_over(spiral, wavelength_of(frequency))
        return cls(spiral, grid.x if request.x is None else request.x, grid.y if request.y is None else request.y)

    @property
    def layout(self) -> GroupLayout:
        spiral = self.spiral
        attributes = {
            "z": spiral.distance,
            "guarded_radius": spiral.guarded_radius,
            "fade_radius": spiral.middle_to_edge,
            "scan_radius": spiral.reach,
        }
        axes = {"y": (self.y, "m"), "x": (self.x, "m")}
        return GroupLayout("near_field", axes, {"e_x": "V/m", "e_y": "V/m"}, attributes=attributes)

    def estimate(self, scan: Scan) -> Cost:
        """The interpolator takes the memory that the transform's had."""
        return Cost(whole=32 * self.spiral.size, shared=1.5e-6 * self.layout.points)

    def prepare(self, workings: Samples[Spiral]) -> RowValues:
        interpolator = Interpolator(self.spiral, workings.field, workings.wavenumber, self.spiral.retained)
        return lambda rows: list(interpolate_lines(interpolator, self.spiral, self.x, self.y[rows]))
