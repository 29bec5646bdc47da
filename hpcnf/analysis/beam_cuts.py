"""A beam's two cuts, evaluated all the way round and read from the peak outwards."""

import numpy as np

from hpcnf.analysis.beam import Beam
from hpcnf.analysis.co_polar import SPHERICAL, CoPolar
from hpcnf.analysis.cut_figures import Flank
from hpcnf.analysis.cuts import CutPlanes, half_cuts, whole_turn
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions


class BeamCuts:
    """The cuts "x" and "y" through a beam's peak. All ranks build them together.

    `co_and_cross` (2, cut, offset) is the field at the `offsets` that are stored, and `opposite` is (Eθ, Eφ) opposite
    the peak. Each cut that shows the beam has `flanks` below and above the peak, read within `max_theta`.
    """

    def __init__(self, beam: Beam, co_polar: CoPolar, offsets: Real, max_theta: float) -> None:
        self.planes = CutPlanes(beam.peak, beam.settings.cut_angle, _kind_of_planes(beam, co_polar))
        self.is_ring = beam.is_omnidirectional and self.planes.kind == "theta_phi"
        all_offsets, stored = whole_turn(offsets)
        directions = self.planes.both(all_offsets)
        field = _field_within_cone(beam, directions)
        stored_directions = Directions(directions.theta[:, stored], directions.phi[:, stored])
        self.co_and_cross = co_polar.components(field[..., stored], stored_directions, behind=False)
        self.opposite = field[:, self.planes.great_circle, 0]  # That cut starts there.

        self.flanks: dict[str, tuple[Flank, Flank]] = {}
        if co_polar.name in SPHERICAL and beam.is_on_pole:
            return  # The cuts would show only how the unit vectors turn.
        for cut, name in enumerate("xy"):
            one = slice(cut, cut + 1)
            if halves := half_cuts(all_offsets, directions.rows(one), field[:, one], co_polar):
                self.flanks[name] = Flank.read(halves[0], max_theta), Flank.read(halves[1], max_theta)

    def along(self, name: str, offsets: Real) -> Directions:
        return self.planes.along("xy".index(name), offsets)


def _kind_of_planes(beam: Beam, co_polar: CoPolar) -> str:
    if beam.fan_axis and not beam.settings.cut_angle:
        return CutPlanes.kind_round(beam.fan_axis)
    if beam.is_omnidirectional and not beam.settings.cut_angle:
        return "theta_phi"
    return "theta_across" if beam.is_omnidirectional or co_polar.name in SPHERICAL else "x_y"


def _field_within_cone(beam: Beam, directions: Directions) -> Complex:
    """The field, which is NaN beyond the beam's cone."""
    is_inside = np.abs(directions.theta) <= beam.cone + 1e-9
    inside = Directions(directions.theta[is_inside, None], directions.phi[is_inside, None])
    field = np.full((2, *directions.shape), np.nan, dtype=np.complex128)
    field[:, is_inside] = beam.field(inside)[..., 0]
    return field
