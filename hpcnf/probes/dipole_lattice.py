"""A probe that is too large for a few dipoles, such as a horn, as a lattice of them whose moments alone are fitted."""

import math

import numpy as np

from hpcnf.model.arrays import Real
from hpcnf.model.fields import Pattern
from hpcnf.model.units import decibels
from hpcnf.probes.dipoles import Dipoles, SampledPattern, fit_dipoles

_GOOD_ENOUGH_DB = -75.0
_LEAST_GAIN_DB = 6.0  # More dipoles must fit so much better. Otherwise they only follow noise.
_DIRECTIONS = 1500
_RIDGE = 0.03  # Of the misfit so far. It keeps neighbours from taking huge moments that cancel.

# These are lengths times the wavenumber.
_PITCH = 2.5
_LAYERS = (-1.8, 0.0, 1.8)
_RADII = (6.0, 8.5, 11.5)


def fit_any_probe(pattern: Pattern, wavenumber: float, cone: float, room: float) -> Dipoles:
    """As `fit_dipoles`. If those few fit poorly, ever wider lattices about their centre are tried."""
    best = fit_dipoles(pattern, wavenumber, cone, room)
    strength = np.linalg.norm(best.moments, axis=1)
    depth = min(wavenumber * np.average(best.places[:, 2], weights=strength), wavenumber * room - _LAYERS[-1])
    for radius in _RADII:
        assert best.misfit_db is not None
        if best.misfit_db <= _GOOD_ENOUGH_DB or radius > 2 * wavenumber * room:
            break
        sampled = SampledPattern(pattern, cone, _DIRECTIONS)
        places = _lattice(radius, depth)
        basis = sampled.basis(places)
        misfit = 10 ** (best.misfit_db / 20)
        for _ in range(2):
            moments = sampled.best_moments(places, _RIDGE * misfit * sampled.level)
            misfit = float(np.linalg.norm(sampled.values - basis @ moments)) / sampled.level
        if decibels(misfit) < best.misfit_db - _LEAST_GAIN_DB:
            best = Dipoles(places / wavenumber, moments.reshape(-1, 3), decibels(misfit))
    return best


def _lattice(radius: float, depth: float) -> Real:
    """The places (dipole, xyz) on a few discs about the probe's axis."""
    steps = math.floor(radius / _PITCH)
    line = _PITCH * np.arange(-steps, steps + 1)
    places = np.stack(np.meshgrid(line, line, np.add(_LAYERS, depth)), axis=-1).reshape(-1, 3)
    inside: Real = places[np.hypot(places[:, 0], places[:, 1]) <= radius]
    return inside
