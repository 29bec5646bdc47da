"""The method `spherical_fit`."""

import math
from collections.abc import Container
from dataclasses import dataclass, replace
from typing import Self

from hpcnf.errors import InputError
from hpcnf.geometry.cylindrical.cylinder import Cylinder
from hpcnf.geometry.irregular.scatter import Scatter
from hpcnf.geometry.poses.poses import Poses
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.method import Method, PatternRequest, Transformed
from hpcnf.methods.spherical_fit.cost import fit_cost
from hpcnf.methods.spherical_fit.enclosure import Enclosure, why_inside
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import POSITIONS
from hpcnf.model.scan import NearField, Scan
from hpcnf.model.units import SPEED_OF_LIGHT
from hpcnf.parallel.cost import Cost
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.probes.probe import Probe


@dataclass(frozen=True, kw_only=True)
class SphericalFit(Method):
    """Fits the antenna's spherical waves to readings at any places, by a probe of any order in any pose.

    With a `range` in metres, it gives the field at that distance in place of the far field. `antenna_radius` and
    `has_probe` are no options: they tell `estimate` about the job.
    """

    name = "spherical_fit"
    geometries = (Poses, Sphere, Cylinder, Scatter)
    table = "spherical_fit"
    corrects_any_probe = True

    max_iterations: int = 200
    range: float | None = None
    antenna_radius: float | None = None
    has_probe: bool = False

    def suits(self, scan: Scan, stated: Container[str]) -> tuple[bool, str | None]:
        if isinstance(scan.geometry, Poses):
            return True, "each sample has its own place and orientation"
        return not scan.geometry.is_cut, None

    def check(self, scan: Scan) -> None:
        geometry = scan.geometry
        if geometry.is_cut:
            raise InputError(
                "transform.method: spherical_fit needs more than the single cut that this scan is. Use auto or "
                "plane_wave_synthesis."
            )
        if scan.probe_angle:
            raise InputError("transform.method: spherical_fit takes no scan in (ρ, φ) components. Use auto.")
        if scan.antenna and not geometry.is_planar:
            radius, (nearest, _) = scan.antenna.radius, _distances(geometry)
            if not Enclosure.clear_of(radius, nearest, geometry.heights[0]):
                raise InputError(why_inside(radius, nearest))

    def for_job(self, scan: Scan, has_probe: bool) -> Self:
        return replace(self, antenna_radius=scan.antenna.radius if scan.antenna else None, has_probe=has_probe)

    def estimate(self, geometry: Geometry, wavenumber: float, directions: float) -> Cost:
        nearest, furthest = _distances(geometry)
        radius = self.antenna_radius or geometry.largest_antenna(wavenumber * SPEED_OF_LIGHT / (2 * math.pi)).radius
        enclosure = Enclosure.clear_of(radius, nearest, geometry.heights[0]) or Enclosure(radius)
        return fit_cost(
            readings=geometry.readings if isinstance(geometry, Poses) else 2 * geometry.size,
            has_probe=self.has_probe,
            antenna_kr=wavenumber * enclosure.radius,
            scan_kr=(wavenumber * (nearest + enclosure.depth), wavenumber * (furthest + enclosure.depth)),
            directions=directions,
        )

    def transform(
        self, near: NearField[Geometry], probe: Probe | None, request: PatternRequest, ranks: RankGrid, advance: Advance
    ) -> Transformed:
        from hpcnf.methods.spherical_fit.solver import Solver
        from hpcnf.methods.spherical_fit.transform import transform_by_fit

        solver = Solver(self.max_iterations, ranks.everyone, ranks.checkpoints, advance)
        return transform_by_fit(near, probe, solver, self.tolerance, self.range, ranks)

    def answered_issues(self, scan: Scan) -> tuple[str, ...]:
        return (POSITIONS,) if scan.departure else ()


def _distances(geometry: Geometry) -> tuple[float, float]:
    """Bounds on the samples' distances from the origin."""
    if isinstance(geometry, Poses):
        return geometry.distances
    if isinstance(geometry, Sphere):
        return geometry.radius, geometry.radius
    lowest, highest = geometry.heights
    nearest = lowest if geometry.is_planar and lowest > 0 else geometry.reach
    return nearest, math.hypot(geometry.reach, max(-lowest, highest))
