"""The θ step limits the degree and the φ step the order, and a sphere's warnings name the true cause."""

import numpy as np
import pytest
from support.noisy import with_noise
from support.scans import components, noise, with_warnings, write_cut, write_job
from support.spheres import PHI, THETA, Cloud, masked_error_db, pencil, probe_pattern, scan_on, span, theta_phi

import hpcnf
from hpcnf.analysis.sampling import measure_levels

MODES, SYNTHESIS = "spherical_modes", "plane_wave_synthesis"
RANGE = 9.0
BEAM = pencil(20, 30, side=5)
PROBE = [((0, 0, 0), (1, 0, 0)), ((0, 0, -0.25), (0.8j, 0.1, 0))]


def end_fire_line():
    """Dipoles along the pole's axis, which have many degrees but only the orders ±1."""
    antenna, z = Cloud(), np.arange(-2, 2.1, 0.25)
    antenna.places, antenna.radius = np.outer(z, [0, 0, 1]), 2.0
    antenna.moments = np.outer(np.exp(-2j * np.pi * z), [1, 0.3j, 0])
    return antenna


def scanned(antenna, theta_step, phi_step, last=180, probe=None):
    return theta_phi(antenna, RANGE, span(0, last, theta_step), span(7, 367 - phi_step, phi_step), probe)


def transformed(arrays, antenna, radius, **options):
    """The error in dB, and the lines of the warnings."""
    result, text = with_warnings(hpcnf.transform, scan_on(arrays, radius), THETA, PHI, **options)
    return masked_error_db(components(result)[:, 0], antenna.far())[0], text.splitlines()


@pytest.mark.parametrize(
    ("method", "last", "phi_step", "limit"),
    [(MODES, 180, 60, -120), (MODES, 180, 40, -120), (SYNTHESIS, 180, 45, -68), (SYNTHESIS, 120, 45, -68)],
)
def test_a_coarse_phi_step_keeps_every_degree_with_a_probe(method, last, phi_step, limit):
    antenna, angles = end_fire_line(), span(0, 90, 2)
    probe = {"model": "pattern", "file": write_cut("probe.cut", angles, PHI, [probe_pattern(PROBE, angles, PHI)])}
    error, lines = transformed(scanned(antenna, 5, phi_step, last, PROBE), antenna, 2.0, method=method, probe=probe)
    assert error < limit
    assert [line for line in lines if "not a whole sphere" not in line] == []


def test_a_coarse_phi_step_gives_the_directivity_of_a_dense_sum(cli):
    antenna = end_fire_line()
    np.savez("scan.npz", frequency=10e9, **scanned(antenna, 5, 30))
    assert not cli("import", "scan.npz", "-o", "scan.zarr").ok().err
    assert "warning" not in cli("run", write_job(tables="[far_field]\ntheta = [0]\nphi = [0]")).ok().err
    theta = span(0.25, 179.75, 0.5)
    on_rings = (np.abs(antenna.far(theta)) ** 2).sum(axis=0).mean(axis=1)
    directivity = (np.abs(antenna.far([0], [0])) ** 2).sum() / np.average(on_rings, weights=np.sin(np.radians(theta)))
    (row,) = hpcnf.read_figures("out")
    assert row["directivity_dbi"] == pytest.approx(10 * np.log10(directivity), abs=0.01)
    assert (row["highest_degree"], row["highest_order"]) == (35, 5)


@pytest.mark.parametrize("method", [MODES, SYNTHESIS])
def test_orders_that_alias_give_one_warning_whose_step_is_enough(method):
    antenna = Cloud(1.5, 8)
    error, (line,) = transformed(scanned(antenna, 6, 30), antenna, 1.5, method=method)
    assert error > -20 and "undersampled in φ" in line
    assert "serves any antenna" in line
    advised = float(line.split("finer φ step: ")[1].split("°")[0])
    error, lines = transformed(scanned(antenna, 6, 360 / np.ceil(360 / advised)), antenna, 1.5, method=method)
    assert error < -60 and not lines


def test_four_cuts_are_transformed_but_cannot_show_aliasing():
    antenna = end_fire_line()
    error, (line,) = transformed(scanned(antenna, 5, 90), antenna, 2.0)
    assert error < -120 and "too few to show" in line and "undersampled" not in line


@pytest.mark.parametrize("antenna", [BEAM, Cloud(1.5, 8)], ids=["beam", "cloud"])
@pytest.mark.parametrize(("method", "last", "step"), [(MODES, 180, 6), (MODES, 180, 3), (SYNTHESIS, 120, 6)])
def test_noise_is_measured_and_is_not_called_undersampling(antenna, method, last, step):
    arrays = scanned(antenna, step, step, last)
    for level, expected in ((-50, []), (-30, ["the samples are noisy"])):
        noisy = arrays | {"field": with_noise(arrays["field"], level)}
        assert measure_levels(scan_on(noisy).samples(0)).noise_db == pytest.approx(level, abs=1)
        _, lines = transformed(noisy, antenna, antenna.radius, method=method)
        lines = [line for line in lines if "masked" not in line]
        assert [line.split(": ")[1] for line in lines] == expected


def test_noise_in_proportion_to_the_field_is_noise_too():
    arrays = scanned(BEAM, 6, 6)
    arrays["field"] *= 1 + 0.02 * noise(*arrays["field"].shape)
    assert transformed(arrays, BEAM, BEAM.radius)[1] == []


@pytest.mark.parametrize(
    ("step", "radius", "words"),
    [(15, 2.0, "its step is 15°"), (15, None, "two highest degrees"), (5, 0.2, "are left out")],
)
def test_noise_hides_no_true_fault_and_each_gives_one_warning(step, radius, words):
    antenna = Cloud(2.0, 12)
    arrays = scanned(antenna, step, step)
    error, (line,) = transformed(arrays | {"field": with_noise(arrays["field"], -50)}, antenna, radius)
    assert error > -30 and words in line


def test_the_step_that_an_undersampled_scan_is_advised_is_enough():
    antenna = Cloud(1.5, 8)
    _, (line,) = transformed(scanned(antenna, 30, 30), antenna, 1.5)
    step = 180 / np.ceil(180 / float(line.split("steps under ")[1].split("°")[0]))
    error, lines = transformed(scanned(antenna, step, step), antenna, 1.5)
    assert error < -60 and not lines
