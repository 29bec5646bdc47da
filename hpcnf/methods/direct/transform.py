"""The radiation integral as a plain sum over samples: the slow reference for the other methods."""

import math
from typing import Any

import numpy as np

from hpcnf.geometry.planar.plane import RegularPlane
from hpcnf.geometry.polar.rings import Rings
from hpcnf.methods import costs
from hpcnf.methods.base import Method, Settings
from hpcnf.methods.fft.transform import GridPattern
from hpcnf.methods.fourier_bessel.review import review_rings
from hpcnf.methods.fourier_bessel.transform import RingPattern
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Samples
from hpcnf.model.units import format_length
from hpcnf.parallel.partition import blocks
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.patterns.planar import spectrum_to_far_field

_BLOCK_TERMS = 1 << 18


class DirectPattern:
    """F = Σ area · E exp(+j k·r), each sample standing for an equal part of its row's area."""

    def __init__(self, samples: Samples[RegularPlane], settings: Settings) -> None:
        geometry, rows = samples.geometry, samples.rows
        lengths = geometry.row_lengths[rows]
        self._weighted = samples.field * np.repeat(geometry.row_areas[rows] / lengths, lengths)
        self._position = geometry.positions(rows)
        self._wavenumber = samples.wavenumber

    def far_field(self, directions: Directions) -> Complex:
        waves = self._wavenumber * directions.radial().reshape(3, -1)
        spectrum = np.empty((2, waves.shape[1]), dtype=np.complex128)
        for block in blocks(waves.shape[1], max(1, _BLOCK_TERMS // max(len(self._position), 1))):
            spectrum[:, block] = self._weighted @ np.exp(1j * (self._position @ waves[:, block]))
        return spectrum_to_far_field(spectrum.reshape(2, *directions.shape), directions, self._wavenumber, 0.0)


def quick_twin(samples: Samples[Any], settings: Settings) -> Pattern:
    """The fast method that gives the same sum."""
    if isinstance(samples.geometry, Rings):
        return RingPattern(samples, Settings(settings.tolerance, "paper"))
    return GridPattern(samples, settings)


def review_direct(
    samples: Samples[RegularPlane], settings: Settings, widest_theta: float, ranks: RankGrid
) -> list[ScanIssue]:
    rings = samples.geometry
    if not isinstance(rings, Rings):
        return []
    issues = review_rings(
        Samples(rings, samples.rows, samples.frequency, samples.field),
        Settings(settings.tolerance, "paper"),
        widest_theta,
        ranks,
    )
    # A plain sum must sample the product of the field and the plane wave, not just the field.
    limit = samples.wavelength / (1 + math.sin(math.radians(widest_theta)))
    arc = float((2 * np.pi * rings.radius / rings.count).max())
    if arc > limit:
        message = (
            f"samples on a ring are up to {format_length(arc)} apart, and a direct sum out to "
            f"θ = {widest_theta:g}° can alias above {format_length(limit)}. "
            'method = "fourier_bessel" has no such limit.'
        )
        issues.append(ScanIssue("direct_aliasing", message, arc / limit))
    return issues


METHOD = Method("direct", costs.direct_cost, DirectPattern, review_direct, quick_twin)
