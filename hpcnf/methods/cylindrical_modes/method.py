"""The method `cylindrical_modes`."""

import math
from collections.abc import Container
from dataclasses import dataclass, replace
from typing import Self

from hpcnf.errors import InputError
from hpcnf.geometry.cylindrical.cylinder import Cylinder
from hpcnf.methods.cylindrical_modes.pattern import node_count
from hpcnf.methods.method import Method, PatternRequest, Transformed
from hpcnf.model.scan import NearField, Scan
from hpcnf.numerics.bessel import order_limit
from hpcnf.parallel.cost import Cost
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.probes.probe import Probe


@dataclass(frozen=True, kw_only=True)
class CylindricalModes(Method):
    """Expands a cylinder in modes, and solves for each with the probe's response. It is zero beyond its edges.

    `has_probe` is no option: it tells `estimate` about the job.
    """

    name = "cylindrical_modes"
    geometries = (Cylinder,)
    corrects_any_probe = True

    has_probe: bool = False

    def suits(self, scan: Scan, stated: Container[str]) -> tuple[bool, str | None]:
        return True, "the scan is a cylinder"

    def check_probe(self, probe: Probe, scan: Scan) -> None:
        assert isinstance(scan.geometry, Cylinder)
        filled = math.degrees(math.asin(scan.geometry.envelope(scan.antenna).radius / scan.geometry.radius))
        if probe.max_theta <= filled:
            raise InputError(
                f"the probe's pattern stops at θ = {probe.max_theta:g}°, but from the scan's cylinder the antenna "
                f"fills {filled:.1f}°. Use a probe file that reaches further, or state the antenna's size."
            )

    def for_job(self, scan: Scan, has_probe: bool) -> Self:
        return replace(self, has_probe=has_probe)

    def marks_doubtful(self, scan: Scan) -> bool:
        return True

    def highest_order(self, cylinder: Cylinder, wavenumber: float) -> int:
        """Higher orders either alias, or do not radiate from within the cylinder."""
        return min(cylinder.highest_order, order_limit(wavenumber * cylinder.radius, self.tolerance))

    def estimate(self, geometry: Cylinder, wavenumber: float, directions: float) -> Cost:
        orders = 2 * self.highest_order(geometry, wavenumber) + 1
        ring_modes = 32 * geometry.z.size * orders
        nodes = node_count(geometry, wavenumber)
        # The probe's fit, at its largest, and the response of a usual number of dipoles.
        probe = Cost(whole=130e6, serial=2.0, set_up=5e-6 * nodes * orders) if self.has_probe else Cost()
        return probe + Cost(
            samples=32 * geometry.size + ring_modes,
            held=ring_modes + 32 * nodes * orders,
            whole=60e6,
            exchanged=ring_modes,
            exchanges=1,
            meetings=10,
            summed=32 * directions,
            set_up=orders * (1e-9 * geometry.size + nodes * (1e-9 * geometry.z.size + 5e-7)),
            shared=directions * orders * (4e-8 if geometry.is_turned else 1e-9),
            serial=4e-8 * nodes * geometry.z.size + directions * (1e-6 if geometry.is_turned else 1e-7),
        )

    def transform(
        self, near: NearField[Cylinder], probe: Probe | None, request: PatternRequest, ranks: RankGrid, advance: Advance
    ) -> Transformed:
        from hpcnf.methods.cylindrical_modes.transform import transform_cylinder

        highest_order = self.highest_order(near.samples.geometry, near.wavenumber)
        transformed = transform_cylinder(near, probe, highest_order, ranks)
        advance(1 / ranks.everyone.size)
        return transformed
