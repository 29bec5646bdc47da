"""The elements' excitations and their common pattern, fitted together to the visible spectrum.

The far field is one element's pattern times the array factor. Each round fits the pattern to the last excitations, and
then solves for the excitations while allowing for what a change in the pattern could explain (variable projection).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from hpcnf.analysis.excitations.design import steering
from hpcnf.analysis.excitations.element_pattern import FittedPattern, PatternFamily, dipole_patterns
from hpcnf.analysis.excitations.few_faults import MOST_DENSE, Split, Terms, solve_few_faults
from hpcnf.analysis.excitations.spectrum import VisibleSpectrum
from hpcnf.model.arrays import Complex, Real
from hpcnf.parallel.partition import blocks

_MOST_ROUNDS = 12
_SETTLED = 2e-3
_FIRST_NOISE = 0.1
_RIDGE_NOISE = 0.02  # Any more is taken for a poor fit, which a stronger ridge would only keep poor.
_LEAST_NOISE = 3e-4
_EDGE_WEIGHT = 0.1
_NEIGHBOURS = 20
_PRICE = 3.0  # A further coefficient of the pattern must explain so many times what it would explain of noise.


@dataclass(frozen=True, eq=False)
class ArrayFit:
    """Excitations with a mean square of one, their `split`, and the `pattern` (2, direction) of a unit excitation.

    `misfit` is the share of the far field's power that they leave unexplained. `error` is each excitation's standard
    error. `likeness` is how far the patterns of two neighbours typically agree, from 0 to 1. `edge_level` is the
    highest field near the cone's edge, over the peak.
    """

    excitation: Complex
    split: Split
    pattern: Complex
    misfit: float
    error: Real
    likeness: float
    edge_level: float


def fit_array(spectrum: VisibleSpectrum, families: Sequence[PatternFamily], design: Complex) -> ArrayFit:
    """Fit the array, whose pattern is in one of the `families`, from the plainest to the richest.

    `design` is what is known of the intended excitations. It need not hold the taper or the steering.
    """
    excitation = _unit(_first_image(spectrum))
    noise = _FIRST_NOISE
    pattern = _best_pattern(families[:1], spectrum.array_factor(excitation), noise)
    taper = None
    for number in range(_MOST_ROUNDS):
        intended = design * steering(spectrum.x, spectrum.y, excitation * design.conj())
        terms = Terms(spectrum.x, spectrum.y, intended, intended if taper is None else taper)
        split = solve_few_faults(terms, *_normal_equations(spectrum, pattern, excitation), noise)
        taper = split.smooth
        change = np.abs(_unit(split.excitation) - excitation).max()
        excitation = _unit(split.excitation)

        last_noise, last_family = noise, pattern.family
        pattern = _best_pattern(families[: number + 1], spectrum.array_factor(excitation), noise)
        noise = max(_noise(spectrum, pattern), _LEAST_NOISE)
        is_steady = change < max(_SETTLED, noise) and noise > 0.8 * last_noise and pattern.family is last_family
        if is_steady and number >= len(families) - 1:
            break
    misfit = spectrum.power(pattern.residual) / spectrum.power(spectrum.field)
    error, likeness = _resolution(spectrum, pattern, split, noise)
    level = np.linalg.norm(spectrum.field, axis=0)
    edge_level = float(level[spectrum.weight < _EDGE_WEIGHT].max(initial=0.0) / level.max())
    return ArrayFit(excitation, split, pattern.field, misfit, error, likeness, edge_level)


def _unit(excitation: Complex) -> Complex:
    return excitation * math.sqrt(excitation.size) / np.linalg.norm(excitation)


def _first_image(spectrum: VisibleSpectrum) -> Complex:
    """The back-projected field at each element, in the polarisation that is the strongest."""
    sources = dipole_patterns(spectrum.directions, "dipole")
    fields = np.einsum("mcd,cd->md", sources, spectrum.field[:2]) * spectrum.weight
    images = np.array([spectrum.at_elements(field) for field in fields])
    return np.linalg.svd(images, full_matrices=False).Vh[0]


def _best_pattern(families: Sequence[PatternFamily], array_factor: Complex, noise: float) -> FittedPattern:
    """Fit each family, and take a richer one only if it explains more than noise."""

    def cost(fitted: FittedPattern) -> float:
        spectrum = fitted.family.spectrum
        unexplained = spectrum.power(fitted.residual) + 1e-9 * spectrum.power(spectrum.field)
        return unexplained * (1 + _PRICE * fitted.coordinates.size / spectrum.field.size)

    ridge = families[0].spectrum.x.size * min(noise, _RIDGE_NOISE) ** 2 / 2
    return min((family.fit(array_factor, ridge) for family in families), key=cost)


def _element_weight(spectrum: VisibleSpectrum, pattern: FittedPattern) -> Real:
    """The share of one element's weighted power in each direction."""
    power = spectrum.weight * (np.abs(pattern.field) ** 2).sum(axis=0)
    return power / power.sum()


def _normal_equations(
    spectrum: VisibleSpectrum, pattern: FittedPattern, excitation: Complex
) -> tuple[Complex | Callable[[Complex], Complex], Complex]:
    """The matrix, or its product, and the right side. Both leave out what a change in the pattern could explain."""
    power = spectrum.power(pattern.field)
    weight = _element_weight(spectrum, pattern)
    mimicked = pattern.mimicked(spectrum.array_factor(excitation)) / math.sqrt(power)

    def by_pattern(values: Complex) -> Complex:
        return mimicked @ (values.conj() @ mimicked).conj()

    def product(values: Complex) -> Complex:
        return spectrum.at_elements(weight * spectrum.array_factor(values)) - by_pattern(values)

    along_pattern = (pattern.field.conj() * spectrum.field).sum(axis=0)
    matched = spectrum.at_elements(spectrum.weight * along_pattern / power) - by_pattern(excitation)
    if excitation.size > MOST_DENSE:
        return product, matched
    return spectrum.between_elements(weight) - mimicked @ mimicked.conj().T, matched


def _noise(spectrum: VisibleSpectrum, pattern: FittedPattern) -> float:
    """The level of the residual's image round the array, in units of excitation.

    The fit has absorbed much of the noise in the elements' own polarisation, so that in the other one is added.
    """
    field, residual = pattern.field, pattern.residual
    along = (field.conj() * residual).sum(axis=0)
    across = (field[::2] * residual[1::2] - field[1::2] * residual[::2]).sum(axis=0)
    squares = [spectrum.mean_square_near_array(spectrum.weight * part) for part in (along, across)]
    return math.sqrt(sum(squares)) / spectrum.power(pattern.field)


def _resolution(spectrum: VisibleSpectrum, pattern: FittedPattern, split: Split, noise: float) -> tuple[Real, float]:
    """Each excitation's standard error, and the likeness of neighbours.

    The error grows beyond the noise where a faulty or scattered neighbour could stand in for the element.
    """
    places = np.column_stack([spectrum.x, spectrum.y])
    if len(places) == 1:
        return np.full(1, noise), 0.0
    _, near = KDTree(places).query(places, min(_NEIGHBOURS + 1, len(places)))  # The first is the element itself.
    weight = _element_weight(spectrum, pattern)
    variance = np.abs(split.faults) ** 2 + split.scatter**2 + (noise / 100) ** 2
    others = np.arange(1, near.shape[1])
    error, likeness = np.empty((2, len(places)))
    for block in blocks(len(places), MOST_DENSE):
        normal = spectrum.between_elements(weight, near[block])
        likeness[block] = np.abs(normal[:, 0, 1:]).max(axis=1)
        normal[:, others, others] += noise**2 / variance[near[block, 1:]]
        error[block] = noise * np.sqrt(np.abs(np.linalg.inv(normal)[:, 0, 0]))
    return error, float(np.median(likeness))
