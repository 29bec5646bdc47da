"""The mean field over panels, and how far any excitations depart from what is expected of them."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from hpcnf.analysis.excitations.design import steering
from hpcnf.analysis.excitations.few_faults import Split, Terms, solve_few_faults
from hpcnf.model.arrays import Complex, Index, Mask, Real
from hpcnf.model.elements import Elements

_SCATTERS = 5  # From an inferred design, an outlier departs by more than this many times the median departure.
_FEWEST_FOR_DESIGN = 16
_FEWEST_FOR_CLOSE_FIT = 64
_LOOSE = 0.03  # How closely a design must follow known excitations, over their rms.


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


def split_of(elements: Elements, excitation: Complex, wavelength: float, fitted: Split | None = None) -> Split:
    """Split excitations, scaled to a mean square of one, into a design and faults.

    The split that they were `fitted` with is kept, unless they are so few that it could hide a fault at the edge.
    """
    if fitted and excitation.size >= _FEWEST_FOR_CLOSE_FIT:
        return fitted
    x, y = ((each - each.mean()) / wavelength for each in (elements.x, elements.y))
    excitation = excitation / (np.sqrt(np.mean(np.abs(excitation) ** 2)) or 1.0)
    intended = elements.design * steering(x, y, excitation * np.conj(elements.design))
    taper = intended
    for _ in range(2):
        split = solve_few_faults(Terms(x, y, intended, taper), lambda values: values, excitation, _LOOSE)
        taper = split.smooth
    return replace(split, faults=excitation - split.smooth - split.lines)


def departures(elements: Elements, split: Split, limits: tuple[float, float]) -> tuple[Real, Mask]:
    """How far each element's amplitude (dB) and phase (degrees) are from what is expected, and which are outliers.

    With a stated design, or few elements, the expectation is the design at the median level. Otherwise it is the
    design that the excitations themselves show, and an outlier must also stand out from their scatter about it.
    The departures have shape (2, element), and the `limits` are in dB and degrees.
    """
    limit = np.array(limits)[:, None]
    is_inferred = ~np.array(elements.stated)[:, None] & (elements.x.size >= _FEWEST_FOR_DESIGN)

    # A row or a column that is only a little off belongs to the taper. One that is beyond the limits is faulty.
    with_lines = split.smooth + split.lines
    is_taper = (np.abs(_relative(with_lines, split.smooth)) <= limit).all(axis=0)
    from_inferred = _relative(split.excitation, np.where(is_taper, with_lines, split.smooth))
    departure = np.where(is_inferred, from_inferred, _relative(split.excitation, elements.design))

    scatter = np.median(np.abs(departure), axis=1, keepdims=True)
    threshold = np.maximum(limit, _SCATTERS * scatter * is_inferred)
    return departure, (np.abs(departure) > threshold).any(axis=0)


def _relative(excitation: Complex, expected: Complex | complex) -> Real:
    """The ratio in dB and in degrees, with shape (2, element), each less its median."""
    ratio = excitation / np.where(expected == 0, 1.0, expected)
    floor = 1e-10 * np.abs(ratio).max() + 1e-300
    level = 20 * np.log10(np.maximum(np.abs(ratio), floor))
    phase = np.angle(ratio * np.exp(1j * np.angle(ratio)).sum().conj(), deg=True)
    return np.stack([level - np.median(level), (phase - np.median(phase) + 180) % 360 - 180])
