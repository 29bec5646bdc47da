"""The weighting function, its wave and that wave's residual, against direct sums of dipoles."""

import numpy as np
import pytest
from scipy.interpolate import make_interp_spline
from scipy.signal import resample
from support.exact import FREQUENCY, error_db, unit_vectors
from support.extras import arrays, group, import_and_run, picture
from support.scans import L, write_cut, write_job
from support.spheres import PHI, Cloud, K, probe_pattern, span, theta_phi, total_field

import hpcnf

RADIUS, DISTANCE, CAP = 1.5, 7.0, 34
ONE_DIRECTION = "[far_field]\ntheta = [0]\nphi = [0]\n"
# Of first order, directive, and elliptically polarised, so that the two helicities differ.
PROBE = [((0, 0, 0), (1, 0.3j, 0)), ((0, 0, -0.25), (0.8j, -0.24, 0))]


def synthesise(cli, theta, phi, tables, probe=None):
    scan = theta_phi(Cloud(RADIUS), DISTANCE, theta, phi, probe) | {"frequency": [FREQUENCY]}
    return import_and_run(cli, scan, tables, "--aut-radius", RADIUS * L)


def radiated(points, probe):
    """The field (point, xyz) of the probe, fed with the stored weights. By reciprocity, it is the weighted sum of what
    the probe reads of a dipole at each point."""
    weights = group("weighting_function")
    in_cap = weights.theta.values <= CAP
    nodes, rule = np.polynomial.legendre.leggauss(40)
    theta, dense = (nodes + 1) * CAP / 2, np.arange(0, 360, 10.0)
    w = arrays("weighting_function", "w_theta", "w_phi")[:, in_cap]
    w = make_interp_spline(weights.theta[in_cap], w, k=7, axis=1)(theta)
    w = resample(w, dense.size, axis=2)
    solid_angle = rule * np.radians(CAP / 2) * np.sin(np.radians(theta)) * np.radians(10)
    w = (w * solid_angle[:, None]).reshape(2, -1) / L
    outward, *tangents = (each.reshape(-1, 3) for each in unit_vectors(theta, dense))
    gain = sum(moment[0] * np.exp(1j * K * place[2]) for place, moment in probe)
    field = 0
    for channel, own_x in zip(w, tangents, strict=True):
        axes = np.stack([own_x, np.cross(-outward, own_x), -outward])
        for place, moment in probe:
            places = DISTANCE * outward + np.tensordot(place, axes, 1)
            field += total_field(points, places, channel[:, None] * np.tensordot(moment, axes, 1)) / gain
    return field


@pytest.mark.parametrize(("probe", "z"), [(None, 0.0), (PROBE, -0.6)])
def test_the_stored_wave_is_the_one_that_the_stored_weights_radiate(cli, probe, z):
    tables = f"{ONE_DIRECTION}[weights]\ncap = {CAP}\n[extras]\nz = {z * L}\n"
    if probe:
        angles = span(0, 90, 1.5)
        write_cut("probe.cut", angles, PHI, [probe_pattern(probe, angles, PHI)])
        tables += '[probe]\nmodel = "pattern"\nfile = "probe.cut"\n'
    synthesise(cli, span(0, 72, 6), span(0, 354, 6), tables, probe).ok()

    zone = group("test_zone")
    x, y = np.meshgrid(zone.x / L, zone.y / L)
    wave = arrays("test_zone", "e_x", "e_y", "e_z")
    residual = arrays("test_zone", "residual_x", "residual_y", "residual_z")
    inside = x**2 + y**2 + z**2 <= RADIUS**2 + 1e-9
    assert np.array_equal(np.isfinite(wave[0]), inside)
    assert np.abs(wave - residual - np.exp(1j * K * z) * np.reshape([1, 0, 0], (3, 1, 1)))[:, inside].max() < 1e-6

    points = np.column_stack([x[inside], y[inside], np.full(inside.sum(), z)])[::29]
    missed = np.abs(radiated(points, probe or [((0, 0, 0), (1, 0, 0))]).T - wave[:, inside][:, ::29]).max()
    assert missed < 0.1 * np.nanmax(np.abs(residual)) < 1e-3  # The weights are interpolated.

    spectrum = group("residual_spectrum")
    directions = unit_vectors(spectrum.theta, spectrum.phi)[0]
    waves = np.exp(-1j * K * (directions[..., :2] @ np.array([x[inside], y[inside]])))
    summed = np.moveaxis(waves @ residual[:2, inside].T, -1, 0) / inside.sum()
    assert error_db(arrays("residual_spectrum", "e_x", "e_y"), summed) < -22  # The pixels make a ragged rim.
    if not z:
        strongest = np.linalg.norm(arrays("residual_spectrum", "e_x", "e_y"), axis=0).max()
        assert 20 * np.log10(strongest) == pytest.approx(hpcnf.read_figures("out")[0]["spurious_db"], abs=3.1)


def test_a_cuts_weights_give_its_pattern_and_its_waves(cli):
    phi = span(0, 355, 5)
    synthesise(cli, [90.0], phi, "[far_field]\ntheta = [90]\nphi = [40]\n[extras]").ok()
    angle = group("weighting_function").angle.values
    weights = arrays("weighting_function", "w_normal", "w_in_plane") * np.radians(angle[1] - angle[0])

    def weighted_sum(antenna, direction):
        return (weights * theta_phi(antenna, DISTANCE, [90.0], direction + angle)["field"][0]).sum(axis=1)

    assert error_db(weighted_sum(Cloud(RADIUS), 40), arrays("far_field", "e_theta", "e_phi").ravel()) < -100
    x = group("test_zone").x.values / L
    wave = arrays("test_zone", "e_normal", "e_in_plane")
    dipole = Cloud()
    for place in (0, 7, 33):
        dipole.places, dipole.moments = np.array([[x[place], 0, 0]]), np.array([[-1.0, 0, -1]])
        assert weighted_sum(dipole, 90) == pytest.approx(wave[:, place], abs=1e-6)
    residual = arrays("test_zone", "residual_normal", "residual_in_plane")
    assert residual == pytest.approx(wave - 1)
    towards = np.sin(np.radians(group("residual_spectrum").angle.values))
    summed = np.trapezoid(residual[:, None] * np.exp(-1j * K * np.outer(towards, x)), x) / np.ptp(x)
    assert error_db(arrays("residual_spectrum", "e_normal", "e_in_plane"), summed) < -30


@pytest.mark.slow
@pytest.mark.parametrize(
    ("theta", "tables", "panels"),
    [
        ([90.0], "[extras]\nx = [0, 9]", 5),
        (span(0, 180, 10), '[transform]\nmethod = "plane_wave_synthesis"\nrange = 1\n[extras]', 9),
        (span(0, 90, 10), '[extras]\nstore = ["test_zone"]\nx = [9]\ny = [0]', 6),
    ],
)
def test_each_group_is_pictured(cli, theta, tables, panels):
    synthesise(cli, theta, span(0, 350, 10), "[far_field]\ntheta = [90]\nphi = [0]\n" + tables).ok()
    assert len(picture().get_axes()) == panels  # With the colour bars.


def test_a_plane_outside_the_test_sphere_is_refused(cli):
    synthesise(cli, span(0, 90, 10), span(0, 350, 10), "[extras]\nz = 0.05").refused("extras.z", "outside the test")
    cli("run", write_job(tables='[extras]\nstore = ["testzone"]')).refused("Did you mean 'test_zone'")
    cli(
        "run",
        write_job(
            tables="[extras]\nx = { start = 0, stop = 1, step = 1e-6 }\ny = { start = 0, stop = 1, step = 1e-6 }"
        ),
    ).refused("too large")
