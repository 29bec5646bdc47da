"""What a first-order probe on the scan's sphere reads for each degree of the antenna's far field.

Against an ideal probe, it weights the plane waves of each helicity by a function of cos θ, where θ is the angle off its
axis. That function is fitted by a polynomial. cos θ acts on the degrees as a tridiagonal matrix, so the polynomial of
that matrix turns the ideal probe's response into this one's. It is the usual translation of the probe's modes, and
needs no pattern behind the probe.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from hpcnf.errors import InputError
from hpcnf.methods.spherical.degrees import recurrence, to_range
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.model.findings import Finding
from hpcnf.model.units import decibels
from hpcnf.probes.probe import NOISE_WARNING_DB, Probe

_MOST_TERMS = 90
_EXACT = 1e-8
_FIT_LIMIT_DB = -50.0
_MARGIN = 25.0  # Degrees of the pattern that are fitted beyond those which see the antenna.


@dataclass(frozen=True, eq=False)
class Response:
    """At kR = `size`. `series` (out, in, term) holds the Chebyshev coefficients of the probe's functions."""

    size: float
    series: Complex
    findings: list[Finding]

    def matrices(self, count: int) -> Complex:
        """From the far field to R·exp(jkR) times the two channels."""
        longer = count + self.series.shape[2]
        scale, ideal = np.sqrt(2 * np.arange(1, longer + 1) + 1), to_range(longer, self.size)
        matrices = np.empty((count, 2, 2), dtype=np.complex128)
        for out, given in np.ndindex(2, 2):
            diagonal, beside = recurrence(longer, 1 if out == given else -1)
            start = scale * ideal[:, out, given]
            later = last = np.zeros_like(start)
            for term, coefficient in reversed(list(enumerate(self.series[out, given]))):  # Clenshaw's sum.
                product = diagonal * last + np.append(beside * last[1:], 0) + np.append(0, beside * last[:-1])
                later, last = last, coefficient * start + (2 if term else 1) * product - later
            matrices[:, out, given] = (last / scale)[:count]
        return matrices


def probe_response(probe: Probe | None, size: float, antenna_size: float) -> Response:
    """On a sphere of kR = `size`, round an antenna of ka = `antenna_size`."""
    if probe is None:
        return Response(size, np.ones((2, 2, 1), dtype=np.complex128), [])
    seen = math.degrees(math.asin(min(antenna_size / size, 1)))
    if probe.max_theta < seen - 1e-6:
        raise InputError(
            f"the probe's pattern stops at θ = {probe.max_theta:g}°, but from the scan's sphere the antenna fills "
            f"{seen:.1f}°. Use a probe file that reaches further, or state the antenna's radius."
        )
    theta = np.linspace(0, min(probe.max_theta, seen + _MARGIN), 4 * _MOST_TERMS)
    (first, second), cosine = probe.response(Directions.grid(theta, np.zeros(1)))[..., 0], np.cos(np.radians(theta))
    channels = np.array([first + 1j * second, first - 1j * second])
    weights = np.stack([channels[:, 0] - 1j * channels[:, 1], channels[:, 0] + 1j * channels[:, 1]], axis=1) / 2
    # The probe's own modes must not reach the antenna's, where the Hankel functions would magnify any misfit.
    most = int(np.clip(size - antenna_size, 4, _MOST_TERMS))
    fits = []
    for terms in np.unique(np.geomspace(1, most, 24).round().astype(int)):
        series, misfit = np.empty((2, 2, terms), dtype=np.complex128), 0.0
        for out, given in np.ndindex(2, 2):
            basis = chebyshev.chebvander(cosine, terms - 1) * (cosine + (1 if out == given else -1))[:, None] / 2
            series[out, given] = np.linalg.lstsq(basis, weights[out, given], rcond=_EXACT / 10)[0]
            misfit = max(misfit, np.abs(basis @ series[out, given] - weights[out, given]).max())
        # Large coefficients are a wild pattern behind the probe, which rounding and the nearest modes would show.
        fits.append((max(misfit, _EXACT * np.abs(series).max() / 10), series))
        if fits[-1][0] < _EXACT:
            break
    best = min(error for error, _ in fits)
    error, series = next(fit for fit in fits if fit[0] <= 2 * best)
    weakest = -decibels(np.abs(weights[[0, 1], [0, 1]][:, theta <= seen]).min())
    rough = (
        f"the probe's pattern fits spherical modes only to {decibels(error):.0f} dB (limit {_FIT_LIMIT_DB:.0f} dB). "
        "It is noisy, or the probe is too large for this range. Use a smoother pattern, or a longer range."
    )
    weak = (
        f"the probe is {weakest:.0f} dB down within the {seen:.0f}° that the antenna fills (limit "
        f"{NOISE_WARNING_DB:.0f} dB), so correcting it raises noise by as much. Use a broader probe, or state a "
        "smaller antenna."
    )
    findings = [
        *probe.findings,
        *Finding("probe_fit", rough, error).only_if(decibels(error) > _FIT_LIMIT_DB),
        *Finding("probe_noise", weak, weakest).only_if(weakest > NOISE_WARNING_DB),
    ]
    return Response(size, series, findings)
