"""Weighting functions against the thesis, by direct sums of dipoles."""

import numpy as np
import pytest
from scipy.sparse.linalg import svds
from support.exact import unit_vectors
from support.scans import L, pattern, write_cut
from support.spheres import (
    PHI,
    Cloud,
    K,
    dipole_fields,
    masked_error_db,
    probe_pattern,
    scan_on,
    span,
    theta_phi,
    total_field,
)
from support.weighting import fitted

from hpcnf.methods.plane_wave_synthesis.fitter import Fitter
from hpcnf.methods.plane_wave_synthesis.synthesis import Synthesis
from hpcnf.methods.plane_wave_synthesis.weighting import profiles
from hpcnf.methods.plane_wave_synthesis.zone import ZoneField
from hpcnf.methods.spherical.response import ProbeResponse


def cap_of_dipoles(cap, rings=70, spokes=72):
    """Their directions, solid angles, and θ and φ unit vectors."""
    nodes, weights = np.polynomial.legendre.leggauss(rings)
    theta = (nodes + 1) * cap / 2
    solid_angle = np.repeat(weights * np.radians(cap) / 2 * np.sin(np.radians(theta)) * 2 * np.pi / spokes, spokes)
    outward, *tangents = (each.reshape(-1, 3) for each in unit_vectors(theta, np.arange(spokes) * 360 / spokes))
    return outward, solid_angle, tangents


def synthesised(weighting, distance, points):
    """The field (point, xyz) of a cap of dipoles, excited for a wave along −z with the polarisation x + jy."""
    outward, solid_angle, (polar, azimuthal) = cap_of_dipoles(weighting.cap)
    same, cross = profiles(weighting, outward[:, 2])[0] * [(1 + outward[:, 2]) / 2, (outward[:, 2] - 1) / 2]
    moments = same[:, None] * (polar + 1j * azimuthal) + cross[:, None] * (polar - 1j * azimuthal)
    moments *= (solid_angle * (azimuthal[:, 1] - 1j * azimuthal[:, 0]) * distance * np.exp(1j * K * distance))[:, None]
    return total_field(points, distance * outward, moments)


def ripple_db(field, points):
    return 20 * np.log10(
        np.linalg.norm(field - np.outer(np.exp(1j * K * points[:, 2]), [1, 1j, 0]), axis=1).max() / 2**0.5
    )


def ball(radius):
    return np.concatenate(
        [radius * share * unit_vectors(span(0, 180, 3), [0.0])[0][:, 0] for share in (1, 0.9, 0.6, 0.3, 0)]
    )


def test_the_stored_quality_is_that_of_a_direct_sum_of_dipoles():
    weighting, points = fitted(4, 18, cap=23), ball(4)
    assert ripple_db(synthesised(weighting, 18, points), points) == pytest.approx(weighting.quality.ripple_db, abs=1)
    x, y = np.meshgrid(*[span(-4, 4, 0.25)] * 2)
    plane = np.stack([x, y, 0 * x], axis=-1)[np.hypot(x, y) <= 4]
    residual = (synthesised(weighting, 18, plane)[:, :2] - [1, 1j]) / 2**0.5
    sources = np.linalg.norm(np.exp(1j * K * np.outer(span(0, 1, 0.01), plane[:, 0])) @ residual, axis=1) / len(plane)
    assert 20 * np.log10(sources.max()) == pytest.approx(weighting.quality.spurious_db, abs=3)


def test_the_wave_in_the_test_zone_is_that_of_a_direct_sum_of_dipoles():
    weighting = fitted(1.5, 7, step=6, cap=34)
    zone = ZoneField(Synthesis(weighting, Fitter.of(weighting.key, ProbeResponse(K * 7)), K), z=0.4)
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 20))
    circular = synthesised(weighting, 7, np.column_stack([x, y, np.full(20, 0.4)]))
    # The wave of x − jy is the mirror image of that of x + jy.
    mirrored = synthesised(weighting, 7, np.column_stack([x, -y, np.full(20, 0.4)])) * [1, -1, 1]
    assert pytest.approx((circular + mirrored) / 2, abs=1e-7) == zone.wave_and_residual(x, y)[:3].T


def test_the_fit_beats_the_thesiss_iteration_on_the_same_cap():
    """Section 3.3: send the wanted wave from one plane out to the cap, and then its error, again and again."""
    radius, distance, cap = 3.0, 14.0, 33.0
    outward, solid_angle, tangents = cap_of_dipoles(cap, 16, 40)
    x, y = np.meshgrid(*[span(-5, 5, 0.5)] * 2)
    plane = np.stack([x, y, 0 * x], axis=-1)[np.hypot(x, y) <= radius + 2]

    def matrix(points):
        fields = [dipole_fields(points, distance * outward, unit) * solid_angle[:, None] ** 0.5 for unit in tangents]
        return np.concatenate(fields, axis=1).swapaxes(1, 2).reshape(3 * len(points), -1)

    to_plane, wanted = matrix(plane), np.tile([1, 1j, 0], len(plane))
    step = svds(to_plane, 1, tol=1e-3, return_singular_vectors=False, random_state=0)[0] ** -2
    inner = np.repeat(np.hypot(*plane[:, :2].T) <= radius + 0.5, 3)
    weights = step * to_plane.conj().T @ wanted  # The first guess is for a wider plane.
    out, back = to_plane[inner], step * to_plane[inner].conj().T
    for _ in range(30):
        weights += back @ (wanted[inner] - out @ weights)
    points = ball(radius)
    theirs = ripple_db((matrix(points) @ weights).reshape(-1, 3), points)
    assert ripple_db(synthesised(fitted(radius, distance, cap=cap), distance, points), points) < min(theirs - 25, -60)
    assert theirs < -15


@pytest.mark.parametrize(
    ("gigahertz", "taper"), [(9.0, 36.0), (9.5, 19.5), (9.8, 6.0), (10.2, 10.5), (10.5, 25.5), (11.0, 48.0)]
)
def test_at_another_frequency_the_wave_bends_as_in_table_5_1(gigahertz, taper):
    """A 50 cm wave at 1 m, for 10 GHz. The thesis's figures lie either side of Δk·a²/2R, by up to 30 %."""
    scale, weighting = gigahertz / 10, fitted(0.25 / L, 1 / L)
    centre, edge = synthesised(weighting, scale / L, np.array([[0, 0, 0], [0, scale * 0.25 / L, 0]]))[:, 0]
    bend = np.angle(edge / centre, deg=True)
    assert bend == pytest.approx(np.degrees(K / L * (scale - 1) * 0.25**2 / 2), rel=0.15)
    assert abs(bend) == pytest.approx(taper, rel=0.4)


def test_the_thesiss_array_needs_its_narrow_probe_compensated():
    """Section 5.1.3: 11 × 21 dipoles at 1 m and 10 GHz, in a band of 3.6° steps, with a probe 12° wide."""
    antenna = Cloud()
    x, z = (axis.ravel() for axis in np.meshgrid(np.arange(-5, 6) * 0.5, np.arange(-10, 11) * 0.5))
    antenna.places, antenna.moments = np.stack([x, 0 * x, z], axis=1), np.tile([0, 0, 1.0], (x.size, 1))
    # A source at an imaginary place is a Gaussian beam, and of first order.
    width = np.log(2) / 2 / (1 - np.cos(np.radians(6))) / K
    probe, theta = [((0, 0, -1j * width), (1, 0, 0))], span(0, 60, 0.5)
    table = {"model": "pattern", "file": write_cut("probe.cut", theta, PHI, [probe_pattern(probe, theta, PHI)])}
    scan = scan_on(theta_phi(antenna, 1 / L, span(0, 180, 3.6), span(36, 144, 3.6), probe), 5.6)
    cut = span(0, 180, 1), [90.0]
    assert masked_error_db(pattern(scan, *cut), antenna.far(*cut))[0] > -15
    error, known = masked_error_db(pattern(scan, *cut, probe=table), antenna.far(*cut))
    assert error < -65 and known > 0.3
