"""What both methods say of a partial sphere, which supports only the directions with a whole cap of it round them.

Caps are given by their half angle, in degrees.
"""

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.method import CrossingPower
from hpcnf.methods.spherical.sphere_field import SphereField
from hpcnf.methods.spherical.spread_expansion import SpreadExpansion
from hpcnf.model.issues import ScanIssue


def usable_theta(sphere: Sphere, cap: float) -> float:
    """The θ beyond which the scan supports no direction, if those that it does support form a cone about +z."""
    cone = sphere.cone_within(cap)
    return cone if cone and _has_pole_on_boresight(sphere) else 180.0


def crossing_power(sphere: Sphere, far_field: SpreadExpansion) -> CrossingPower:
    """The power in the `far_field` of a scan that is taken as zero beyond its edge. The ranks call this together."""
    scanned_cone = float(sphere.theta[-1]) if _has_pole_on_boresight(sphere) else 180.0
    return CrossingPower(radiated=float(far_field.power().sum()), solid_angle=sphere.solid_angle, cone=scanned_cone)


def review_peak(scan: SphereField, cap: float, unsupported: str) -> list[ScanIssue]:
    """Warn if the scan does not support the direction of its strongest sample. `unsupported` is the word for that."""
    _, strongest = scan.strongest
    its_direction = scan.sphere.directions(slice(strongest, strongest + 1))
    if scan.sphere.margin(its_direction)[0, 0] >= cap:
        return []
    message = (
        f"the strongest sample is in a {unsupported} direction, so the figures may not be the main beam's. Scan round "
        "it."
    )
    return [ScanIssue("peak_masked", message)]


def _has_pole_on_boresight(sphere: Sphere) -> bool:
    north, _ = sphere.poles
    return north and not sphere.is_turned
