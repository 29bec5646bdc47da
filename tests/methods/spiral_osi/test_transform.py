"""Planar spiral scans, from the plan to the pattern."""

import re

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, Probe, error_db
from support.osi import Osi
from support.scans import PHI, THETA, L, components, make_plan, noise, pattern, save, with_warnings, write_cut

import hpcnf
from hpcnf.methods.spiral_osi.interpolation import Interpolator

PAPER = ("--excess-bandwidth", 1.2, "--oversampling", 1.2, "--retained", 7)
WIDE = np.arange(0, 60.1, 0.5)
EXACT = Dipoles().far(THETA, PHI)


def large_array():
    """A disc of radius 21 λ, with the paper's pitch and with side lobes near −40 dB."""
    antenna = Dipoles(steer=(3, 35), side=61, pitch=0.7, centre=(0, 0))
    rim = np.linalg.norm(antenna.position, axis=1) / (21 * L)
    antenna.weight *= (0.1 + 0.9 * (1 - rim**2) ** 2) / np.abs(antenna.weight)
    antenna.position, antenna.weight = antenna.position[rim <= 1], antenna.weight[rim <= 1]
    return antenna


def planned_scan(points, field, frequency=FREQUENCY, **options):
    return hpcnf.scan_from_arrays(
        frequency, np.reshape(field, (-1, 2, len(points))), points, plan="plan.json", **options
    )


@pytest.mark.slow
def test_the_papers_case_has_its_count_and_its_accuracy(cli):
    outcome, points = make_plan(cli, "spiral", 21, 8, 71, *PAPER)
    assert len(points) == pytest.approx(11_959, rel=0.01)
    assert "40,401" in outcome.out
    antenna = large_array()
    scan = planned_scan(points, antenna.near(points))
    spiral = scan.geometry
    assert spiral.guarded_radius == pytest.approx(24 * L, rel=0.03)
    probes = np.random.default_rng(0).uniform(-24, 24, (3000, 3)) * [L, L, 0] + [0, 0, 8 * L]
    probes = np.r_[probes[np.hypot(*probes[:, :2].T) < spiral.guarded_radius], probes[:100] * [0.05, 0.05, 1]]
    exact = antenna.near(probes)
    found = Interpolator(spiral, scan.samples(0).field, 2 * np.pi / L, 7)(*probes[:, :2].T)
    assert error_db(found, exact) < -45
    assert 10 * np.log10((np.abs(found - exact) ** 2).sum(axis=0).mean() / np.abs(exact).max() ** 2) < -58
    assert error_db(pattern(scan, WIDE), antenna.far(WIDE, PHI)) < -55


@pytest.mark.slow
def test_the_default_plan_reaches_70_db(cli):
    _, points = make_plan(cli, "spiral", 21, 8, 71)
    antenna = large_array()
    far_field, text = with_warnings(hpcnf.transform, planned_scan(points, antenna.near(points)), WIDE, PHI)
    assert "spiral" not in text
    assert error_db(components(far_field)[:, 0], antenna.far(WIDE, PHI)) < -70


@pytest.mark.slow
@pytest.mark.parametrize(
    ("a", "d", "radius", "excess", "oversampling", "retained"), [(21, 8, 71, 1.2, 1.2, 7), (9.1, 3, 20, 1.3, 1.45, 4)]
)
def test_the_points_and_the_kernel_are_the_papers_formulas(cli, a, d, radius, excess, oversampling, retained):
    options = "--excess-bandwidth", excess, "--oversampling", oversampling, "--retained", retained
    _, points = make_plan(cli, "spiral", a, d, radius, *options)
    reference = Osi(a, d, radius, excess, oversampling, retained)
    assert np.abs(points / L - reference.points()).max() < 1e-6
    field = noise(2, len(points))
    x, y = np.random.default_rng(0).normal(size=(2, 1500)) * np.repeat([0.3, 2, radius / 2], 500)
    found = Interpolator(planned_scan(points, field).geometry, field, 2 * np.pi / L, retained)(x * L, y * L)
    assert error_db(found, reference.interpolate(np.hypot(*points[:, :2].T) / L, field, x, y)) < -110


@pytest.mark.slow
def test_an_antenna_with_depth_needs_the_spheroid(cli):
    antenna = Dipoles(steer=(0, 0), side=9, centre=(0, 0))
    antenna.position = np.concatenate([antenna.position + np.array([0, 0, z * L]) for z in (-3, 3)])
    antenna.weight = np.tile(antenna.weight, 2)
    errors = []
    for options in ((), ("--aut-depth", 7.5 * L)):
        _, points = make_plan(cli, "spiral", 4, 6, 200, *options)
        errors.append(error_db(pattern(planned_scan(points, antenna.near(points))), antenna.far(THETA, PHI)))
    assert errors[1] < -60 and errors[1] < errors[0] - 10


@pytest.mark.slow
@pytest.mark.parametrize("planned", [1.5, 2, 2.5])
def test_an_antenna_larger_than_planned_is_reported_with_about_its_error(cli, planned):
    _, points = make_plan(cli, "spiral", planned, 4, 30)
    antenna = Dipoles(side=31)
    far_field, text = with_warnings(hpcnf.transform, planned_scan(points, antenna.near(points)), THETA, PHI)
    stated = float(re.search(r"image reaches (\S+) dB", text)[1])
    assert stated == pytest.approx(error_db(components(far_field)[:, 0], antenna.far(THETA, PHI)), abs=8)


def test_one_spiral_serves_the_band_below_it_in_any_order_and_back_projects(cli):
    _, points = make_plan(cli, "spiral", 5.5, 4, 40)
    points, frequency = np.random.default_rng(0).permutation(points), np.array([0.7, 0.85, 1]) * FREQUENCY
    scan = planned_scan(points, [Dipoles(each).near(points) for each in frequency], frequency)
    found = components(hpcnf.transform(scan, THETA, PHI))
    for index, each in enumerate(frequency):
        assert error_db(found[:, index], Dipoles(each).far(THETA, PHI)) < -70
    x = np.arange(-4, 4, 0.4) * L
    assert error_db(components(hpcnf.back_project(scan, x, x, 2 * L))[:, -1], Dipoles().on_plane(x, x, 2 * L)) < -70


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["hardware", "software, by the positioner's angle", "software, by position"])
def test_co_rotation_and_probe_correction(cli, kind):
    _, points = make_plan(cli, "spiral", 6, 4, 40, "--aut-depth", 2 * L)
    rho, phi = np.loadtxt("plan.csv", delimiter=",", skiprows=1)[:, 3:].T
    probe = Probe([(0, 0, 0), (0, 0, -0.25)], [(1, 0), (0.8j, 0)])
    if kind == "hardware":
        probe = Probe([(-0.2, 0.1, 0), (0.25, -0.1, -0.1)], [(1, 0.1j), (0.8j, 0.05)])
        save("scan.npz", points, probe.measure(Dipoles(), points)[None])
    elif kind.endswith("position"):
        save("scan.npz", points, probe.measure(Dipoles(), points, np.arctan2(points[:, 1], points[:, 0]))[None])
    else:
        np.savez(
            "scan.npz",
            frequency=FREQUENCY,
            field=probe.measure(Dipoles(), points, np.radians(phi))[None],
            rho=rho,
            phi=phi,
        )
    basis = "xy" if kind == "hardware" else "rho-phi"
    assert not cli("import", "scan.npz", "--plan", "plan.json", "--basis", basis, "-o", "scan.zarr").ok().err
    theta = np.arange(0, 91, 3.0)
    table = {"model": "pattern", "file": write_cut("probe.cut", theta, PHI, [probe.pattern(theta, PHI)])}
    assert error_db(pattern(hpcnf.open_scan("scan.zarr"), probe=table), EXACT) < -70
    assert error_db(pattern(hpcnf.open_scan("scan.zarr")), EXACT) > -45


@pytest.mark.parametrize("mistake", ["a forgotten basis", "a shifted row", "guards of the wrong sign"])
def test_arms_that_disagree_are_reported(cli, mistake):
    _, points = make_plan(cli, "spiral", 5.5, 4, 30)
    turned = Probe([(0, 0, 0)], [(1, 0)]).measure(
        Dipoles(), points, np.radians(np.loadtxt("plan.csv", delimiter=",", skiprows=1)[:, 4])
    )
    field = np.roll(Dipoles().near(points), 1, axis=1) if mistake == "a shifted row" else turned
    scan = planned_scan(points, field, basis="rho-phi" if mistake.startswith("guards") else "xy")
    assert "arms differ" in with_warnings(hpcnf.transform, scan, [0], [0])[1]
