"""The method `fourier_bessel`."""

from dataclasses import dataclass, replace

from hpcnf.geometry.polar.rings import Rings
from hpcnf.methods.fourier_bessel import RadialRule
from hpcnf.methods.fourier_bessel.cost import cost_in_memory, cost_streamed
from hpcnf.methods.method import Method, PatternRequest, Transformed
from hpcnf.methods.planar import planar_far_field, remove_probe
from hpcnf.model.fields import Pattern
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
        return cost_in_memory(geometry, wavenumber, directions, self.radial_rule)

    def estimate_streamed(self, geometry: Rings, wavenumber: float, directions: float) -> Cost:
        return cost_streamed(geometry, wavenumber, directions, self.radial_rule)

    def transform(
        self, near: NearField[Rings], probe: Probe | None, request: PatternRequest, ranks: RankGrid, advance: Advance
    ) -> Transformed:
        from hpcnf.methods.fourier_bessel.pattern import RingPattern
        from hpcnf.methods.fourier_bessel.review import review_rings
        from hpcnf.methods.fourier_bessel.ring_sum import RingSum
        from hpcnf.methods.fourier_bessel.tabulated import ranks_for_tables, tabulate

        ranks = replace(ranks, rings=ranks.everyone)  # Every rank's rings give a part of every direction.
        ring_sum = RingSum.of(near, self.tolerance, self.radial_rule, self.mode_filter)
        tabulated = request.everywhere or ranks.streamed
        issues = review_rings(ring_sum, request.widest_theta, ranks, tabulated)
        pattern: Pattern
        if tabulated:
            pattern = tabulate(ring_sum, 90.0, ranks, advance)
            ranks = ranks_for_tables(ring_sum, ranks)
        else:
            pattern = RingPattern(ring_sum)
        transformed = planar_far_field(near, pattern, ranks)
        transformed.issues.extend(issues)
        return remove_probe(transformed, probe, request)
