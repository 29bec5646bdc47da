"""The transform of a cylinder. Ranks first own rings, and then orders, whose far fields add up to the pattern."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hpcnf.geometry.cylindrical.cylinder import Cylinder
from hpcnf.geometry.cylindrical.region import Envelope, ValidRegion
from hpcnf.methods.cylindrical_modes.pattern import OrderSum, node_count, theta_nodes
from hpcnf.methods.cylindrical_modes.response import inverse_response
from hpcnf.methods.cylindrical_modes.review import region_for_probe, review_probe_fit, review_region
from hpcnf.methods.cylindrical_modes.spectrum import RingModes
from hpcnf.methods.method import CrossingPower, Transformed
from hpcnf.model.arrays import Complex, Mask, Real
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import NearField
from hpcnf.numerics.bessel import order_limit
from hpcnf.parallel.partition import blocks
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.patterns.cone import SourceRegion
from hpcnf.patterns.turned import TurnedPattern
from hpcnf.probes.dipole_lattice import fit_any_probe
from hpcnf.probes.dipoles import IDEAL, Dipoles
from hpcnf.probes.probe import NOISE_WARNING_DB, Probe

_BLOCK_VALUES = 1 << 16
_STRAY_GAIN_DB = 6.0  # The most by which probe correction may raise the noise in a wave that the antenna cannot cause.


def transform_cylinder(
    near: NearField[Cylinder], probe: Probe | None, highest_order: int, ranks: RankGrid
) -> Transformed:
    """Find the pattern, and the directions in which it can be trusted. All ranks call this together."""
    cylinder, wavenumber, everyone = near.samples.geometry, near.wavenumber, ranks.everyone
    envelope = cylinder.envelope(near.scan.antenna)
    theta = theta_nodes(node_count(cylinder, wavenumber))
    modes = RingModes.of(near.samples, highest_order, everyone)

    dipoles = IDEAL
    if probe:
        room = (cylinder.radius - envelope.radius) / 2
        dipoles = everyone.on_root(lambda: fit_any_probe(probe.pattern, wavenumber, probe.max_theta, room))
    table, noise_gain = _solve_waves(modes, wavenumber, theta, dipoles, envelope, probe.mask_db if probe else None)

    region = cylinder.valid_region(near.scan.antenna)
    issues: list[ScanIssue] = []
    if probe:
        region, issues = region_for_probe(region, probe, theta, everyone.allreduce_max(noise_gain))
        issues += [*probe.issues, *review_probe_fit(dipoles)]
    issues += review_region(near, region)

    pattern = TurnedPattern(OrderSum(modes.orders, table), cylinder.frame)
    trusted = _Trusted(pattern, region)
    return Transformed(
        frequency=near.frequency,
        pattern=pattern,
        source=_source_region(cylinder, envelope, wavenumber),
        ranks=replace(ranks, rings=everyone),
        quick=pattern if region.is_empty else trusted,
        crossing_power=_crossing_power(cylinder, theta, table, everyone),
        zero_filled=pattern,
        doubtful=trusted.masks,
        diagnostics={
            "valid_angle_deg": region.cone or None,
            "valid_region": region.describe().replace("°", " deg"),
            "edge_level_db": near.levels.edge_db,
            "noise_db": near.levels.noise_db,
            "highest_order": highest_order,
        },
        issues=issues,
    )


def _solve_waves(
    modes: RingModes, wavenumber: float, theta: Real, probe: Dipoles, envelope: Envelope, mask_db: float | None
) -> tuple[Complex, Real]:
    """The far field of this rank's orders, as `OrderSum` holds it, and the probe's worst noise gain at each `theta`.

    The gain is that over an ideal probe's, among the waves that come from the antenna. `mask_db` is its limit.
    """
    cylinder, orders = modes.cylinder, modes.orders
    table = np.zeros((theta.size, 2, orders.size), dtype=np.complex128)
    worst_gain = np.zeros(theta.size)
    if not orders.size:
        return table, worst_gain

    for block in blocks(theta.size, _BLOCK_VALUES // max(orders.size * len(probe.places), cylinder.z.size // 8) + 1):
        inverse = inverse_response(probe, cylinder.radius, wavenumber, theta[block], orders)
        if mask_db is not None:
            ideal = inverse_response(IDEAL, cylinder.radius, wavenumber, theta[block], orders)
            gain = np.linalg.norm(inverse, axis=(0, 1)) / np.maximum(np.linalg.norm(ideal, axis=(0, 1)), 1e-30)
            antenna_order = wavenumber * envelope.radius * np.sin(np.radians(theta[block]))
            worst_gain[block] = gain.max(axis=1, where=np.abs(orders) <= antenna_order[:, None] + 1, initial=0)

            last_order = np.array([order_limit(each, 1e-5) for each in antenna_order])[:, None]
            stray_db = _STRAY_GAIN_DB if envelope.is_stated else NOISE_WARNING_DB
            inverse *= gain <= 10 ** (np.where(np.abs(orders) <= last_order, mask_db, stray_db) / 20)
        spectrum = modes.spectrum(wavenumber * np.cos(np.radians(theta[block])))
        table[block] = np.einsum("cptn,ptn->tcn", inverse, spectrum)

    # The order zero vanishes on the axis. What truncation leaves of it would grow without limit there, so it is faded.
    to_rim = np.where(theta < 90, *np.sin(np.radians(_rim_angles(cylinder))))
    fade = np.minimum(2 * np.sin(np.radians(theta)) / to_rim, 1) ** 2
    table[:, :, orders == 0] *= fade[:, None, None]
    return table, worst_gain


def _rim_angles(cylinder: Cylinder) -> Real:
    """The θ of the upper and of the lower rim, in degrees."""
    return np.degrees(np.arctan2(cylinder.radius, cylinder.z[[-1, 0]]))


def _crossing_power(cylinder: Cylinder, theta: Real, table: Complex, ranks: RankGroup) -> CrossingPower:
    """The power in the directions between the rims, by Parseval's theorem."""
    first, last = _rim_angles(cylinder)
    parts = table.view(np.float64)
    on_cones = ranks.allreduce_sum(np.einsum("tcn,tcn->t", parts, parts))
    solid_angle = 2 * np.pi * np.sin(np.radians(theta)) * np.pi / theta.size * ((theta > first) & (theta < last))
    share_of_turn = cylinder.phi.size * cylinder.phi_step / 360
    return CrossingPower(float(on_cones @ solid_angle), float(solid_angle.sum()) * share_of_turn, cone=180.0)


def _source_region(cylinder: Cylinder, envelope: Envelope, wavenumber: float) -> SourceRegion:
    """The scan, but no more of it than holds twice the antenna and five wavelengths, if that size is known."""
    limit = math.inf
    if envelope.is_stated:
        limit = 2 * max(envelope.radius, envelope.half_length) + 10 * np.pi / wavenumber
    lowest, highest = np.clip(cylinder.heights, -limit, limit).tolist()
    return SourceRegion(min(cylinder.reach, limit), (lowest, highest), max_theta=180.0)


@dataclass(frozen=True, eq=False)
class _Trusted:
    """A `pattern` that is NaN outside its valid `region`."""

    pattern: Pattern
    region: ValidRegion

    def far_field(self, directions: Directions) -> Complex:
        return np.where(self.masks(directions), np.nan, self.pattern.far_field(directions))

    def masks(self, directions: Directions) -> Mask:
        return self.region.margin(self.region.own_angles(directions)) < -1e-7
