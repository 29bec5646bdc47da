"""The options that both spherical methods have."""

from dataclasses import dataclass

from hpcnf.errors import InputError
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.method import Method
from hpcnf.model.units import format_length
from hpcnf.parallel.cost import Cost


@dataclass(frozen=True, kw_only=True)
class SphericalMethod(Method):
    """A method for scans over a sphere.

    With a `range` in metres, it gives the field at that distance in place of the far field.
    """

    geometries = (Sphere,)

    range: float | None = None

    def estimate(self, geometry: Sphere, wavenumber: float, directions: float) -> Cost:
        count = geometry.size
        return Cost(whole=250 * count, serial=5e-7 * count, shared=2e-7 * directions, summed=32 * count)

    def check_radii(self, scan_radius: float, antenna_radius: float | None) -> None:
        """Refuse an antenna that is not inside the scan's sphere, and a range that is."""
        if antenna_radius and antenna_radius >= scan_radius:
            raise InputError(
                f"the antenna's radius of {format_length(antenna_radius)} is not inside the scan's of "
                f"{format_length(scan_radius)}. Check both, and their units."
            )
        if self.range and self.range < scan_radius * (1 - 1e-9):
            raise InputError(
                f"transform.range is {format_length(self.range)}, inside the scan's radius of "
                f"{format_length(scan_radius)}, where the samples do not determine the field. Raise it, or use "
                "[aperture]."
            )
