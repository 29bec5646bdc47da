"""The method `direct`."""

import math
from dataclasses import dataclass
from typing import Any

from hpcnf.geometry.polar.rings import Rings
from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.methods.fft.method import Fft
from hpcnf.methods.fourier_bessel.method import FourierBessel
from hpcnf.methods.method import Method, PatternRequest, Transformed
from hpcnf.methods.planar import planar_far_field, remove_probe
from hpcnf.model.fields import Pattern
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import NearField, Samples
from hpcnf.model.units import format_length
from hpcnf.parallel.cost import Cost
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.probes.probe import Probe


@dataclass(frozen=True, kw_only=True)
class Direct(Method):
    """A plain sum over the samples. The beam's figures are taken from the fast method that gives the same sum."""

    name = "direct"
    geometries = (Grid, Rings)
    every_rank_holds_rows = False

    def estimate(self, geometry: Grid | Rings, wavenumber: float, directions: float) -> Cost:
        fast: Method = FourierBessel() if isinstance(geometry, Rings) else Fft()
        quick = fast.estimate(geometry, wavenumber, directions)
        review_bytes = 4 * quick.passed if isinstance(geometry, Rings) else 0.0
        return quick + Cost(
            held=100 * geometry.size + review_bytes,
            whole=15e6,
            shared=6e-9 * geometry.size * directions,
            summed=32 * directions,
        )

    def transform(
        self, near: NearField[Any], probe: Probe | None, request: PatternRequest, ranks: RankGrid, advance: Advance
    ) -> Transformed:
        from hpcnf.methods.direct.pattern import DirectPattern
        from hpcnf.methods.fft.pattern import GridPattern
        from hpcnf.methods.fourier_bessel.pattern import RingPattern
        from hpcnf.methods.fourier_bessel.review import review_rings
        from hpcnf.methods.fourier_bessel.ring_sum import RingSum

        samples = near.samples
        quick: Pattern
        issues = []
        if isinstance(samples.geometry, Rings):
            ring_sum = RingSum.of(samples, self.tolerance, radial_rule="paper")
            issues += review_rings(ring_sum, request.widest_theta, ranks)
            issues += _review_arc_steps(samples, request.widest_theta)
            quick = RingPattern(ring_sum)
        else:
            quick = GridPattern(samples)
        transformed = planar_far_field(near, DirectPattern(samples), ranks, quick=quick)
        transformed.issues.extend(issues)
        return remove_probe(transformed, probe, request)


def _review_arc_steps(samples: Samples[Rings], widest_theta: float) -> list[ScanIssue]:
    """Warn of sparse rings. A plain sum must sample the field times the plane wave, not just the field."""
    limit = samples.wavelength / (1 + math.sin(math.radians(widest_theta)))
    arc = float(samples.geometry.arc_steps.max())
    if arc <= limit:
        return []
    message = (
        f"samples on a ring are up to {format_length(arc)} apart, and a direct sum out to "
        f"θ = {widest_theta:g}° can alias above {format_length(limit)}. "
        'method = "fourier_bessel" has no such limit.'
    )
    return [ScanIssue("direct_aliasing", message, arc / limit)]
