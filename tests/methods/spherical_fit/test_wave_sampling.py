"""The fast map from spherical waves to readings."""

import numpy as np
import pytest
from support.exact import WAVELENGTH, error_db
from support.fitted import FIVE_DIPOLES, axes_about, read, scattered
from support.spheres import Cloud, K, probe_gain

from hpcnf.methods.spherical_fit.enclosure import Enclosure
from hpcnf.methods.spherical_fit.problem import Measurement, Problem
from hpcnf.methods.spherical_fit.readings import Readings
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.probes.dipoles import Dipoles

ANTENNA = Cloud(1.0)


@pytest.fixture(scope="module")
def problem():
    """Poses from 2 to 40 wavelengths away, of which two lie on the poles."""
    outward = np.vstack([scattered(200), [[0, 0, 1], [0, 0, -1]]])
    position, axes = outward * np.geomspace(2, 40, 202)[:, None], axes_about(outward, tilt=25)
    field = read(ANTENNA, position, axes, FIVE_DIPOLES)
    readings = Readings.of_channels(field, position * WAVELENGTH, axes.transpose(1, 2, 0), np.ones((2, 202), bool))
    places, moments = (np.array(part) for part in zip(*FIVE_DIPOLES, strict=True))
    probe = Dipoles(places * WAVELENGTH, moments / probe_gain(FIVE_DIPOLES))
    return Problem(Measurement(readings, probe, K / WAVELENGTH, RankGroup()), Enclosure(WAVELENGTH), 1e-9)


def test_the_waves_of_an_exact_far_field_give_its_exact_readings(problem):
    waves = problem.waves
    cosine, weight = np.polynomial.legendre.leggauss(waves.degree + 1)
    theta, count = np.arccos(cosine), waves.orders.size
    far = ANTENNA.far(np.degrees(theta), np.arange(count) * 360 / count)
    coefficients = waves.from_rings(np.fft.fft(far) * weight[:, None] * 2 * np.pi / count, theta, spin=1)
    unknowns = coefficients / np.where(problem.scale > 0, problem.scale, np.inf)
    assert error_db(problem.sampling.forward(unknowns), problem.measurement.readings.value) < -130


def test_the_adjoint_is_exact(problem):
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=(2, problem.count, 2)) @ [1, 1j]
    unknowns = problem.sampling.adjoint(first)
    forwards = np.vdot(second, problem.sampling.forward(unknowns))
    assert np.vdot(problem.sampling.adjoint(second), unknowns) == pytest.approx(forwards, rel=1e-11)
