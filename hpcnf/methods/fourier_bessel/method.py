"""The method `fourier_bessel`."""

import math
from dataclasses import dataclass, replace

from hpcnf.geometry.polar.rings import Rings
from hpcnf.methods.fourier_bessel import RadialRule
from hpcnf.methods.method import Method, PatternRequest, Transformed
from hpcnf.methods.planar import planar_far_field, remove_probe
from hpcnf.model.scan import NearField
from hpcnf.parallel.cost import Cost
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.probes.probe import Probe


@dataclass(frozen=True, kw_only=True)
class FourierBessel(Method):
    """An FFT round each ring, and a sum of Bessel functions over the rings.

    `mode_filter` is the radius a of Gregson's equation 15, in metres. Modes that it cannot cause are left out.
    """

    name = "fourier_bessel"
    geometries = (Rings,)

    radial_rule: RadialRule = "accurate"
    mode_filter: float | None = None

    def estimate(self, geometry: Rings, wavenumber: float, directions: float) -> Cost:
        kr = wavenumber * geometry.reach
        orders = min(kr + 8 * math.cbrt(kr), geometry.count.max() / 2)
        mean_orders = orders * (1 - orders / (2.2 * kr + 100))  # Small radii, and small θ, need fewer.
        table_nodes = (kr + math.sqrt(160 * kr) + kr / 10) / math.pi + 40
        radii = geometry.radius.size + 80
        terms_bytes = 64 * radii * mean_orders
        table_bytes = 64 * table_nodes * mean_orders
        cut_seconds = 6e-10 * radii * mean_orders

        cost = Cost(samples=32 * geometry.size, whole=2.2e4 * orders, set_up=3e-8 * geometry.size)
        if not geometry.is_flat:  # Each cut is summed twice, and the review sums three more patterns.
            cuts = 1.7 * kr + directions / (2 * kr + 40)
            return cost + Cost(
                held=4 * terms_bytes,
                samples=130 * geometry.size,
                shared=4 * cuts * cut_seconds,
                summed=32 * directions,
                serial=6e-8 * directions,
            )
        if geometry.radial_step is None:  # The review compares two more patterns.
            cost += Cost(held=2 * (terms_bytes + table_bytes), shared=3 * table_nodes * cut_seconds)
        seconds = table_nodes * cut_seconds + 6e-8 * directions + 6e-8 * kr * mean_orders
        return cost + Cost(held=table_bytes, passed=table_bytes, summed=table_bytes, shared=seconds)

    def transform(
        self, near: NearField[Rings], probe: Probe | None, request: PatternRequest, ranks: RankGrid, advance: Advance
    ) -> Transformed:
        from hpcnf.methods.fourier_bessel.pattern import RingPattern
        from hpcnf.methods.fourier_bessel.review import review_rings

        ranks = replace(ranks, rings=ranks.everyone)  # Every rank's rings give a part of every direction.
        issues = review_rings(
            near.samples,
            request.widest_theta,
            ranks,
            tolerance=self.tolerance,
            radial_rule=self.radial_rule,
            filter_radius=self.mode_filter,
        )
        pattern = RingPattern(near.samples, self.tolerance, self.radial_rule, filter_radius=self.mode_filter)
        if request.everywhere:
            ranks = pattern.complete_table(ranks)
            advance(1 / ranks.everyone.size)
        transformed = planar_far_field(near, pattern, ranks)
        transformed.issues.extend(issues)
        return remove_probe(transformed, probe, request)
