"""The options that both spherical methods have."""

from abc import abstractmethod
from dataclasses import dataclass

from hpcnf.errors import InputError
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.method import Method
from hpcnf.model.scan import Scan
from hpcnf.model.units import format_length
from hpcnf.parallel.cost import Cost
from hpcnf.probes.probe import Probe


@dataclass(frozen=True, kw_only=True)
class SphericalMethod(Method):
    """A method for scans over a sphere.

    With a `range` in metres, it gives the field at that distance in place of the far field.
    """

    geometries = (Sphere,)

    range: float | None = None

    def estimate(self, geometry: Sphere, wavenumber: float, directions: float) -> Cost:
        tables = Cost(samples=32 * geometry.size, held=self.table_bytes(geometry, wavenumber))
        return tables + self.work(geometry, wavenumber, directions)

    def estimate_streamed(self, geometry: Sphere, wavenumber: float, directions: float) -> Cost:
        # The scratch files are written and read about twice over, and each sweep reads the pattern's.
        tables = self.table_bytes(geometry, wavenumber)
        return Cost(written=1.5 * tables, read=3 * tables) + self.work(geometry, wavenumber, directions)

    @abstractmethod
    def table_bytes(self, sphere: Sphere, wavenumber: float) -> float:
        """The most that all ranks' tables of orders hold at once, in memory or in scratch files."""

    def work(self, sphere: Sphere, wavenumber: float, directions: float) -> Cost:
        """The time, and the memory for a block of orders or a run of rings, wherever the tables are kept."""
        degree, order = sphere.highest_degree, held_orders(sphere)
        return Cost(
            whole=25e6 + 7e3 * max(sphere.theta.size, degree),
            exchanged=64 * order * sphere.theta.size + 32 * directions,
            meetings=600,
            exchanges=180,
            set_up=6e-7 * sphere.size + 6e-10 * order * degree**2,
            shared=2.2e-7 * directions,
        )

    def check_probe(self, probe: Probe, scan: Scan) -> None:
        from hpcnf.methods.spherical.response import filled_angle

        if radius := self.stated_radius(scan):
            filled_angle(probe, scan.geometry.reach, radius)

    def stated_radius(self, scan: Scan) -> float | None:
        """The radius of the sphere that holds the antenna, if the user has given one."""
        return scan.antenna.radius if scan.antenna else None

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


def held_orders(sphere: Sphere) -> int:
    """How many orders the tables hold. Those of a partial sphere have a place for every order of every degree."""
    return sphere.highest_order if sphere.is_whole else sphere.highest_degree
