"""`hpcnf plan`, and its plans in `import` and `simulate`."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, curl_of_potential, error_db, jittered, unit_vectors
from support.scans import PHI, THETA, L, components, make_plan, pattern, run_plan, save, write_job

import hpcnf
from hpcnf.simulation.models import twin_horns

EXACT = Dipoles().far(THETA, PHI)


@pytest.mark.parametrize("kind", ["spiral", "polar", "rectangular"])
def test_a_planned_scan_imports_and_transforms_with_no_doubt_about_its_sampling(cli, kind):
    outcome, points = make_plan(cli, kind, 5.5, 4, 22)
    assert Path("plan.csv").read_text().startswith("x,y,z")
    assert Path("plan.png").read_bytes().startswith(b"\x89PNG")
    description = json.loads(Path("plan.json").read_text())
    assert description["samples"] == len(points)
    assert all(f"{entry['samples']:,}" in outcome.out for entry in description["comparison"])
    # In travel order, a step is short beside the distance from the axis.
    assert (np.linalg.norm(np.diff(points, axis=0), axis=1) < 0.51 * L + 0.2 * np.hypot(*points[1:, :2].T)).all()
    save("scan.npz", points, Dipoles().near(points)[None])
    assert not cli("import", "scan.npz", "--plan", "plan.json", "-o", "scan.zarr").ok().err
    tables = f"[far_field]\ntheta = {THETA.tolist()}\nphi = {PHI.tolist()}"
    cli("run", write_job(tables=tables)).ok()
    assert hpcnf.read_figures("out")[0]["warnings"] == "co_polar"  # The antenna is elliptically polarised.
    assert error_db(components(hpcnf.read_far_field("out"))[:, 0], EXACT) < -75
    assert hpcnf.read_figures("out")[0]["valid_angle_deg"] == pytest.approx(description["valid_angle_deg"])


@pytest.mark.slow
def test_a_lower_error_level_takes_more_samples_and_delivers(cli):
    counts = []
    for accuracy in (-45, -65, -90):
        _, points = make_plan(cli, "spiral", 5.5, 4, 60, "--accuracy", f"{accuracy}dB")
        scan = hpcnf.scan_from_arrays(FREQUENCY, Dipoles().near(points)[None], points, plan="plan.json")
        assert accuracy - 15 < error_db(pattern(scan), EXACT) < accuracy + 3
        counts.append(len(points))
    assert counts == sorted(set(counts))


def test_a_grid_that_is_off_its_plan_is_said_and_fitted(cli):
    points = jittered(make_plan(cli, "rectangular", 5.5, 4, 12, "--step", 0.4 * L)[1], 0.25, 0.2)
    save("scan.npz", points, Dipoles().near(points)[None])
    assert "the furthest of all" in cli("import", "scan.npz", "--plan", "plan.json", "-o", "scan.zarr").ok().err
    assert error_db(pattern(hpcnf.open_scan("scan.zarr")), EXACT) < -70


@pytest.mark.parametrize("kind", ["spiral", "polar", "rectangular"])
def test_simulate_measures_on_a_planar_plan(cli, kind):
    import xarray

    _, points = make_plan(cli, kind, 11, 5, 30)
    cli("simulate", "array", "--plan", "plan.json", "-o", "scan.zarr", "--theta", "0:50:1", "--phi", "0:350:10").ok()
    assert sorted(map(tuple, xarray.open_zarr("scan.zarr").position.values)) == sorted(map(tuple, points))
    cli("run", write_job(tables=f"[far_field]\ntheta = {list(range(51))}\nphi = {list(range(0, 360, 10))}")).ok()
    assert error_db(*(components(hpcnf.read_far_field(name)) for name in ("out", "scan.exact.zarr"))) < -75
    cli("simulate", "array", "--plan", "plan.json", "--distance", "1", "-o", "other.zarr").refused(
        "--plan sets the scan"
    )


@pytest.mark.slow
def test_a_spherical_plan_samples_every_order_and_is_simulated(cli):
    import xarray

    outcome, points = make_plan(cli, "spherical", 6, 15, 15)
    theta, phi = (np.unique(angle) for angle in np.loadtxt("plan.csv", delimiter=",", skiprows=1)[:, 3:].T)
    radial, polar, azimuthal = (vectors.reshape(-1, 3) for vectors in unit_vectors(theta, phi))
    assert points == pytest.approx(15 * L * radial) and theta[-1] == 180
    cli("simulate", "horns", "--plan", "plan.json", "-o", "scan.zarr").ok()
    field = xarray.open_zarr("scan.zarr").field.values[0]
    exact = curl_of_potential(twin_horns().at(FREQUENCY), points[::7])
    assert error_db(field[:, ::7], np.stack([(exact * unit[::7]).sum(axis=1) for unit in (polar, azimuthal)])) < -120
    modes = np.abs(np.fft.fft(field.reshape(2, theta.size, phi.size)))
    assert modes[..., phi.size // 2].max() < 1e-4 * modes.max()
    assert "spherical" in cli("inspect", "scan.zarr").ok().out
    cli("run", write_job()).ok()
    assert error_db(*(components(hpcnf.read_far_field(name)) for name in ("out", "scan.exact.zarr"))) < -100
    stated = np.loadtxt("plan.csv", delimiter=",", skiprows=1)
    np.savez("scan.npz", frequency=FREQUENCY, field=field[None], theta=stated[:, 3], phi=stated[:, 4])
    cli("import", "scan.npz", "--plan", "plan.json", "-o", "again.zarr").ok()
    assert "near-field sampling criterion" in outcome.out
    outcome, _ = make_plan(cli, "spherical", 6, 12, 12, "--max-theta", 90)
    assert "valid to θ = 60.0°" in outcome.out
    cli("import", "scan.npz", "--plan", "plan.json", "-o", "other.zarr").refused("is not the scan of plan.json")


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (("spirl", 5, 4, 20), "'spiral'"),
        (("spiral", 5, 4, 4), "--scan-radius"),
        (("spiral", 5, 4, 20, "--step", 0.01), "--step belongs to"),
        (("polar", 5, 4, 20, "--retained", 7), "--retained belongs to"),
        (("spiral", 5, 4, 20, "--aut-depth", 9 * L), "--distance"),
        (("spiral", 5, 9, 20, "--aut-depth", 11 * L), "--aut-depth"),
        (("spiral", 5, 4, 20, "--oversampling", 1), "--oversampling"),
        (("spiral", 5, 4, 20, "--oversampling", "nan"), "--oversampling"),
        (("spiral", 5, 4, 20, "--accuracy", 60), "--accuracy"),
        (("spiral", 5e4, 4, 2e5), "Check the units"),
        (("rectangular", 5, 4, 2e5), "Check the units"),
        (("polar", 1e-3, 4, 20), "check the units"),
        (("spherical", 5, 8, 9), "Give one of them"),
    ],
)
def test_bad_requests_are_refused_and_write_nothing(cli, arguments, word):
    run_plan(cli, *arguments).refused(word)
    assert not list(Path().iterdir())


def test_a_plan_is_replaced_only_on_request(cli):
    Path("plan.json").write_text("mine")
    sizes = "--frequency", "10GHz", "--aut-radius", "10cm", "--distance", "10cm", "--scan-radius", "30cm"
    cli("plan", "spiral", *sizes, "-o", "plan.csv").refused("plan.json already exists")
    cli("plan", "spiral", *sizes, "-o", "other.json").refused(".csv")
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


def test_a_description_is_read_in_any_encoding_and_refused_if_it_was_changed(cli):
    save("scan.npz", make_plan(cli, "spiral", 3, 4, 12)[1])
    text, command = (
        Path("plan.json").read_text(),
        ["import", "scan.npz", "--plan", "copy.json", "-o", "scan.zarr", "--overwrite"],
    )
    Path("copy.json").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    cli(*command).ok()
    for changed, word in (
        (text[:200], "not a whole JSON"),
        ("[1]", "not a plan"),
        (text.replace('"format_version": 1', '"format_version": 2'), "Upgrade"),
        (text.replace('"retained": 11', '"retained": "many"'), "retained"),
        (text.replace('"oversampling": 1.2', '"oversampling": 1.3'), "was changed"),
        (text.replace('"frequency_hz": 1', '"frequency_hz": 2'), "was changed"),
    ):
        Path("copy.json").write_text(changed)
        cli(*command).refused("copy.json", word)
