"""The Fourier-Bessel sum (Gregson et al., equations 7, 10 and 12).

With ring n's field written as Σ_m f_mn exp(jmφ′), and u = k sin θ:

    F(θ, φ) = Σ_m j^|m| exp(jmφ) Σ_n area_n · f_mn · J_|m|(uρ_n) · exp(+jk z_n cos θ)

The paper prints ρ twice in its equations; the area element enters once.
"""

import numpy as np

from hpcnf.methods.base import Settings
from hpcnf.methods.fourier_bessel.modes import antenna_orders, ring_modes
from hpcnf.methods.fourier_bessel.radial import Quadrature, radial_quadrature
from hpcnf.methods.planar import spectrum_to_far_field
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.geometry import Rings
from hpcnf.model.scan import Samples
from hpcnf.numerics.bessel import LANES, bessel_sums, order_limit
from hpcnf.numerics.fourier import sum_modes

_POWERS_OF_J = (1, 1j, -1, -1j)


class RingPattern:
    """The part of the far field that some rings of a plane-polar scan contribute."""

    def __init__(self, samples: Samples[Rings], settings: Settings, rule: Quadrature | None = None) -> None:
        rings = samples.geometry
        self._wavenumber = samples.wavenumber
        self._tolerance = settings.tolerance / 10  # For each J_m, of which many add up.
        self._flat_height = float(rings.z[0]) if rings.is_flat else None
        rule = rule or radial_quadrature(rings, self._wavenumber, settings.radial_rule)
        self._nodes = rule.for_rings(samples.rows)
        self._terms = np.empty((0, 0, 8))
        if self._nodes.radius.size:
            visible = order_limit(self._wavenumber * self._nodes.radius[-1], self._tolerance) + 1
            highest = min(visible, int(rings.count[samples.rows].max()) // 2)
            self._terms = _terms(samples, self._nodes, highest, settings.mode_filter)

    def far_field(self, directions: Directions) -> Complex:
        if not self._terms.size:
            return np.zeros((2, *directions.shape), dtype=np.complex128)
        spectrum = sum_modes(self._mode_sums, (len(self._terms), 2), directions.theta, directions.phi, LANES)
        return spectrum_to_far_field(spectrum, directions, self._wavenumber, self._flat_height or 0.0)

    def _mode_sums(self, theta: Real) -> Complex:
        """The sums over radius for up to LANES cuts, shape (order, theta, sign, component)."""
        radius, polar = self._nodes.radius, np.radians(np.resize(theta, LANES))
        u = self._wavenumber * np.abs(np.sin(polar))

        def weighted(weight: Real) -> Complex:
            sums = bessel_sums(u, radius, weight, self._terms, self._tolerance)
            return sums.view(np.complex128).reshape(-1, LANES, 2, 2)

        if self._flat_height is None:
            phase = self._wavenumber * np.outer(self._nodes.z, np.cos(polar))
            sums = weighted(np.cos(phase)) + 1j * weighted(np.sin(phase))
        else:
            sums = weighted(np.ones((radius.size, LANES)))
        sums[1::2, polar < 0] *= -1
        return sums[:, : theta.size]


def _terms(samples: Samples[Rings], nodes: Quadrature, highest: int, filter_radius: float | None) -> Real:
    """j^|m| · area · f_mn at the nodes, shape (order, node, 8): two signs of two complex components."""
    first = samples.rows.start
    modes = np.zeros((len(samples.rows), highest + 1, 2, 2), dtype=np.complex128)
    for run, run_modes in ring_modes(samples):
        kept = run_modes[: highest + 1].swapaxes(0, 1)
        modes[run.start - first : run.stop - first, : kept.shape[1]] = kept
    if filter_radius is not None:
        limit = np.ceil(antenna_orders(samples.geometry.radius[samples.rows], samples.frequency, filter_radius))
        modes[np.arange(highest + 1) > limit[:, None]] = 0

    terms = np.empty((highest + 1, nodes.radius.size, 4), dtype=np.complex128)
    for phase, factor in enumerate(_POWERS_OF_J[: highest + 1]):
        matrix = nodes.odd if phase % 2 else nodes.even
        at_nodes = matrix @ modes[:, phase::4].reshape(len(modes), -1).view(np.float64)
        by_order = at_nodes.view(np.complex128).reshape(nodes.radius.size, -1, 4).swapaxes(0, 1)
        np.multiply(by_order, factor, out=terms[phase::4])
    return terms.view(np.float64)
