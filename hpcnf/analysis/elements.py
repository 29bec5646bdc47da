"""Each panel's or element's excitation, and how far it departs from what the others predict."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from hpcnf.model.arrays import Complex, Index, Mask, Real
from hpcnf.model.elements import Elements

_NEIGHBOURS = 12
_NEIGHBOURS_ON_A_LINE = 5
_SCATTERS = 5  # An outlier departs from the trend by more than this many times its neighbours' scatter.
_FEWEST_FOR_TREND = 16


@dataclass(frozen=True, eq=False)
class MeanRule:
    """A quadrature rule for the mean field over each element: Gauss points, their weights, and their `element`."""

    x: Real
    y: Real
    weight: Real
    element: Index

    def means(self, field: Complex) -> Complex:
        """The means (component, element) of a `field` (component, point)."""
        first_points = np.flatnonzero(np.diff(self.element, prepend=-1))
        return np.add.reduceat(field * self.weight, first_points, axis=1)


def mean_rule(elements: Elements, wavenumber: float) -> MeanRule:
    @cache
    def line(length: float) -> tuple[Real, Real]:
        count = math.ceil(0.3 * wavenumber * length) + 4 if length else 1
        nodes, weights = np.polynomial.legendre.leggauss(count)
        return nodes * length / 2, weights / 2

    x, y, weights, owners = [], [], [], []
    for number in range(elements.x.size):
        across, across_weights = line(elements.width[number])
        up, up_weights = line(elements.height[number])
        x.append(np.tile(elements.x[number] + across, up.size))
        y.append(np.repeat(elements.y[number] + up, across.size))
        weights.append(np.outer(up_weights, across_weights).ravel())
        owners.append(np.full(up.size * across.size, number))
    return MeanRule(np.concatenate(x), np.concatenate(y), np.concatenate(weights), np.concatenate(owners))


def dominant(means: Complex) -> Complex:
    """The component along the array's main polarisation, with the phase of the larger of Ex and Ey."""
    main = np.linalg.eigh(means @ means.conj().T).eigenvectors[:, -1]
    larger = main[np.round(np.abs(main), 6).argmax()]
    return (main * abs(larger) / larger).conj() @ means


def departures(elements: Elements, excitation: Complex, slope: Real, limits: tuple[float, float]) -> tuple[Real, Mask]:
    """How far each element's amplitude (dB) and phase (degrees) are from what is expected, and which are outliers.

    With a stated design, or few elements, the expectation is the design at the median level. Otherwise it is the
    trend of the neighbours, and an outlier must also stand out from their own scatter about it.
    The departures have shape (2, element). `slope` is the beam's (kx, ky), and `limits` are in dB and degrees.
    """
    ratio = excitation / elements.design
    amplitude_stated, phase_stated = elements.stated
    amplitude_by_trend = not amplitude_stated and ratio.size >= _FEWEST_FOR_TREND
    phase_by_trend = not phase_stated and ratio.size >= _FEWEST_FOR_TREND
    if phase_by_trend:
        ratio = ratio * np.exp(1j * (slope[0] * elements.x + slope[1] * elements.y))
    floor = 1e-10 * np.abs(ratio).max() + 1e-300
    level = 20 * np.log10(np.maximum(np.abs(ratio), floor))
    phase = np.angle(ratio * ratio.sum().conj(), deg=True)
    result = np.stack([level - np.median(level), _wrapped(phase - np.median(phase))])

    scatter = np.zeros_like(result)
    if amplitude_by_trend or phase_by_trend:
        near, offset = _neighbours(elements)
        if amplitude_by_trend:
            expected, scatter[0] = _trend(offset, level[near], limits[0])
            result[0] = level - expected
        if phase_by_trend:
            around = ratio[near].sum(axis=1).conj()  # Phases are taken from the neighbours', where none wraps.
            near_phase = np.angle(ratio[near] * around[:, None], deg=True)
            expected, scatter[1] = _trend(offset, near_phase, limits[1])
            result[1] = _wrapped(np.angle(ratio * around, deg=True) - expected)

    threshold = np.maximum(np.array(limits)[:, None], _SCATTERS * scatter)
    return result, (np.abs(result) > threshold).any(axis=0)


def _neighbours(elements: Elements) -> tuple[Index, Real]:
    """The indices (element, neighbour) of each element's nearest others, and their offsets (element, neighbour, 2)."""
    from scipy.spatial import KDTree

    place = np.column_stack([elements.x, elements.y])
    length, breadth = np.linalg.svd(place - place.mean(axis=0), compute_uv=False)
    count = _NEIGHBOURS_ON_A_LINE if breadth < 0.01 * length else _NEIGHBOURS
    _, nearest = KDTree(place).query(place, count + 1)
    near = nearest[:, 1:]  # The nearest of all is the element itself.
    return near, place[near] - place[:, None]


def _wrapped(degrees: Real) -> Real:
    return (degrees + 180) % 360 - 180


def _trend(offset: Real, values: Real, limit: float) -> tuple[Real, Real]:
    """Fit a plane to the `values` (element, neighbour) around each element.

    Returns the plane's value at the element, and the neighbours' median distance from the plane. The fit is reweighted
    again and again, so that outliers among the neighbours do not tilt it.
    """
    terms = np.concatenate([np.ones((*values.shape, 1)), offset / (np.abs(offset).max() or 1.0)], axis=2)
    misfit = values - np.median(values, axis=1, keepdims=True)
    for _ in range(12):
        weighted = terms / (1 + (2 * misfit / limit) ** 2)[..., None]
        normal = weighted.swapaxes(1, 2) @ terms + 1e-9 * np.eye(3)  # Elements on a line fix one slope only.
        plane = np.linalg.solve(normal, weighted.swapaxes(1, 2) @ values[..., None])
        misfit = values - (terms @ plane)[..., 0]
    return plane[:, 0, 0], np.median(np.abs(misfit), axis=1)
