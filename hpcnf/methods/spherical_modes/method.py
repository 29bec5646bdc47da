"""The method `spherical_modes`."""

from collections.abc import Container
from dataclasses import dataclass

from hpcnf.errors import InputError
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.method import PatternRequest, Transformed
from hpcnf.methods.spherical.method import SphericalMethod
from hpcnf.model.scan import NearField, Scan
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.probes.probe import Probe


@dataclass(frozen=True, kw_only=True)
class SphericalModes(SphericalMethod):
    """Expands a whole sphere in modes, and divides each degree by the probe's response."""

    name = "spherical_modes"

    def suits(self, scan: Scan, stated: Container[str]) -> tuple[bool, str | None]:
        if _is_whole_sphere(scan):
            return True, "the scan is a whole sphere"
        return False, "the scan is only part of a sphere"

    def check(self, scan: Scan) -> None:
        if not _is_whole_sphere(scan):
            raise InputError(
                "transform.method: spherical_modes needs a whole sphere, and this scan is not. Use auto or "
                "plane_wave_synthesis."
            )
        self.check_radii(scan.geometry.reach, scan.antenna.radius if scan.antenna else None)

    def table_bytes(self, sphere: Sphere, wavenumber: float) -> float:
        """The coefficients, beside first the rings' modes and then the pattern's."""
        degree = sphere.highest_degree
        return 64 * degree * (degree + max(sphere.theta.size, 1.6 * degree))

    def transform(
        self, near: NearField[Sphere], probe: Probe | None, request: PatternRequest, ranks: RankGrid, advance: Advance
    ) -> Transformed:
        from hpcnf.methods.spherical_modes.transform import transform_by_modes

        transformed = transform_by_modes(near, probe, self.tolerance, self.range, ranks)
        advance(1 / ranks.everyone.size)
        return transformed


def _is_whole_sphere(scan: Scan) -> bool:
    return isinstance(scan.geometry, Sphere) and scan.geometry.is_whole
