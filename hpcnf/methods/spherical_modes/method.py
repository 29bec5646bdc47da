"""The method `spherical_modes`."""

from collections.abc import Container
from dataclasses import dataclass

from hpcnf.errors import InputError
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.method import PatternRequest, Transformed
from hpcnf.methods.spherical.method import SphericalMethod, held_orders
from hpcnf.model.scan import NearField, Scan
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.probes.probe import Probe


@dataclass(frozen=True, kw_only=True)
class SphericalModes(SphericalMethod):
    """Expands a sphere in modes, and divides each degree by the probe's response. A partial one is zero-filled."""

    name = "spherical_modes"

    def suits(self, scan: Scan, stated: Container[str]) -> tuple[bool, str | None]:
        if _is_whole_sphere(scan):
            return True, "the scan is a whole sphere"
        return False, "the scan is only part of a sphere"

    def check(self, scan: Scan) -> None:
        if scan.geometry.is_cut:
            raise InputError(
                "transform.method: spherical_modes needs more than the single cut that this scan is. Use auto or "
                "plane_wave_synthesis."
            )
        self.check_radii(scan.geometry.reach, self.stated_radius(scan))

    def marks_doubtful(self, scan: Scan) -> bool:
        return not _is_whole_sphere(scan)

    def table_bytes(self, sphere: Sphere, wavenumber: float) -> float:
        """The coefficients, beside first the rings' modes and then the pattern's.

        A partial sphere holds its rings' modes again with weights, and later its meridians for the review.
        """
        degree, rings = sphere.highest_degree, sphere.theta.size
        column = 64 * held_orders(sphere)
        if sphere.is_whole:
            return column * (degree + max(rings, 1.6 * degree))
        return column * degree + max(column * (3 * rings + 16), column * 1.6 * degree + 32 * sphere.size)

    def transform(
        self, near: NearField[Sphere], probe: Probe | None, request: PatternRequest, ranks: RankGrid, advance: Advance
    ) -> Transformed:
        from hpcnf.methods.spherical_modes.transform import transform_by_modes

        transformed = transform_by_modes(near, probe, self.tolerance, self.range, ranks)
        advance(1 / ranks.everyone.size)
        return transformed


def _is_whole_sphere(scan: Scan) -> bool:
    return isinstance(scan.geometry, Sphere) and scan.geometry.is_whole
