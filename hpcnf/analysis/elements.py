"""Each panel's or element's excitation, and how far it departs from what its fellows predict."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from hpcnf.model.arrays import Complex, Index, Mask, Real
from hpcnf.model.elements import Elements

_NEIGHBOURS, _NEIGHBOURS_ON_A_LINE = 12, 5
_SCATTERS = 5
_FEWEST_FOR_TREND = 16


@dataclass(frozen=True, eq=False)
class MeanRule:
    """Gauss points whose weighted field, summed by `element`, is each element's mean."""

    x: Real
    y: Real
    weight: Real
    element: Index

    def means(self, field: Complex) -> Complex:
        """From (component, point) to (component, element)."""
        return np.add.reduceat(field * self.weight, np.flatnonzero(np.diff(self.element, prepend=-1)), axis=1)


def mean_rule(elements: Elements, wavenumber: float) -> MeanRule:
    @cache
    def line(length: float) -> tuple[Real, Real]:
        nodes, weights = np.polynomial.legendre.leggauss(math.ceil(0.3 * wavenumber * length) + 4 if length else 1)
        return nodes * length / 2, weights / 2

    parts = []
    for number, (x, y, width, height) in enumerate(
        zip(elements.x, elements.y, elements.width, elements.height, strict=True)
    ):
        (across, across_weights), (up, up_weights) = line(width), line(height)
        weight = np.outer(up_weights, across_weights).ravel()
        parts.append(
            (np.tile(x + across, up.size), np.repeat(y + up, across.size), weight, np.full(weight.size, number))
        )
    return MeanRule(*map(np.concatenate, zip(*parts, strict=True)))


def dominant(means: Complex) -> Complex:
    """The component along the array's main polarisation, with the phase of the larger of Ex and Ey."""
    main = np.linalg.eigh(means @ means.conj().T)[1][:, -1]
    larger = main[np.round(np.abs(main), 6).argmax()]
    return (main * abs(larger) / larger).conj() @ means


def departures(elements: Elements, excitation: Complex, slope: Real, limits: tuple[float, float]) -> tuple[Real, Mask]:
    """Amplitude (dB) and phase (degrees) beside what is expected, shape (2, element), and which are outliers.

    With a stated design, or few elements, that is the design at the median level. Otherwise it is the
    trend of the neighbours, and an outlier must also stand out from their own scatter about it.
    `slope` is the beam's (kx, ky).
    """
    ratio = excitation / elements.design
    use_trend = [not stated and ratio.size >= _FEWEST_FOR_TREND for stated in elements.stated]
    if use_trend[1]:
        ratio = ratio * np.exp(1j * (slope[0] * elements.x + slope[1] * elements.y))
    level = 20 * np.log10(np.maximum(np.abs(ratio), 1e-10 * np.abs(ratio).max() + 1e-300))
    phase = np.angle(ratio * ratio.sum().conj(), deg=True)
    result = np.stack([level - np.median(level), _wrapped(phase - np.median(phase))])
    scatter = np.zeros_like(result)
    if any(use_trend):
        from scipy.spatial import KDTree

        place = np.column_stack([elements.x, elements.y])
        length, breadth = np.linalg.svd(place - place.mean(axis=0), compute_uv=False)
        count = _NEIGHBOURS_ON_A_LINE if breadth < 0.01 * length else _NEIGHBOURS
        near = KDTree(place).query(place, count + 1)[1][:, 1:]
        offset = place[near] - place[:, None]
        if use_trend[0]:
            expected, scatter[0] = _trend(offset, level[near], limits[0])
            result[0] = level - expected
        if use_trend[1]:
            around = ratio[near].sum(axis=1).conj()  # Phases are taken from the neighbours', where none wraps.
            expected, scatter[1] = _trend(offset, np.angle(ratio[near] * around[:, None], deg=True), limits[1])
            result[1] = _wrapped(np.angle(ratio * around, deg=True) - expected)
    return result, (np.abs(result) > np.maximum(np.array(limits)[:, None], _SCATTERS * scatter)).any(axis=0)


def _wrapped(degrees: Real) -> Real:
    return (degrees + 180) % 360 - 180


def _trend(offset: Real, values: Real, limit: float) -> tuple[Real, Real]:
    """At each element, the plane through its neighbours' `values`, which their own outliers do not tilt,
    and their median distance from it."""
    terms = np.concatenate([np.ones((*values.shape, 1)), offset / (np.abs(offset).max() or 1.0)], axis=2)
    misfit = values - np.median(values, axis=1, keepdims=True)
    for _ in range(12):
        weighted = terms / (1 + (2 * misfit / limit) ** 2)[..., None]
        normal = weighted.swapaxes(1, 2) @ terms + 1e-9 * np.eye(3)  # Elements on a line fix one slope only.
        plane = np.linalg.solve(normal, weighted.swapaxes(1, 2) @ values[..., None])
        misfit = values - (terms @ plane)[..., 0]
    return plane[:, 0, 0], np.median(np.abs(misfit), axis=1)
