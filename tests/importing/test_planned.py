"""Importing a spiral scan against its plan."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, error_db, jittered
from support.scans import PHI, THETA, L, make_plan, pattern, save

import hpcnf

EXACT = Dipoles().far(THETA, PHI)


def shifted(points, sample, shift):
    points = points.copy()
    points[sample] += np.multiply(shift, L)
    return points


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda points: np.delete(points, 900, axis=0), ["missing 1 point", "point 901 of plan.json"]),
        (lambda points: points[:-40], ["missing 40 points"]),
        (lambda points: np.r_[points, points[900:901]], ["sample 900", "Remove the duplicate"]),
        (
            lambda points: shifted(points, 700, [0, 0, 0.3]),
            ["sample 700", "8.99 mm from point 701", "only within 7.49 mm"],
        ),
        (
            lambda points: shifted(points, slice(None), [0, 0, 0.3]),
            ["is at z = 128.91 mm", "is for 119.92 mm", "--distance"],
        ),
        (lambda points: jittered(points, 0.2, 0), ["corrected only within"]),
        (
            lambda points: np.random.default_rng(0).permutation(shifted(points, slice(0, 800), [0.3, 0, 0])),
            ["cannot be paired"],
        ),
        (lambda points: points * 1000, ["was not measured on plan.json", "metres"]),
        (lambda points: points * [1, -1, 1], ["plan"]),
    ],
)
def test_samples_that_are_not_the_plans_are_refused_by_place(cli, change, words):
    save("scan.npz", change(make_plan(cli, "spiral", 5, 4, 20)[1]))
    cli("import", "scan.npz", "--plan", "plan.json", "-o", "scan.zarr").refused("scan.npz", *words)
    assert not Path("scan.zarr").exists()


@pytest.mark.slow
def test_a_wrong_plan_or_a_higher_frequency_is_refused(cli):
    _, points = make_plan(cli, "spiral", 5, 4, 20)
    save("high.npz", points, frequency=[FREQUENCY, 1.01 * FREQUENCY])
    cli("import", "high.npz", "--plan", "plan.csv", "-o", "scan.zarr").refused("up to 10 GHz", "10.1 GHz")
    cli("simulate", "horns", "--plan", "plan.json", "--frequency", "11GHz", "-o", "scan.zarr").refused("up to 10 GHz")
    save("scan.npz", points)
    assert "--plan" in cli("import", "scan.npz", "-o", "unplanned.zarr").ok().err
    for other in (
        ("spiral", 5.2, 4, 20),
        ("spiral", 5, 4.1, 20),
        ("spiral", 5, 4, 25),
        ("polar", 5, 4, 20),
        ("spherical", 5, 9, 9),
    ):
        make_plan(cli, *other)
        cli("import", "scan.npz", "--plan", "plan.json", "-o", "scan.zarr").refused("plan")


def test_rounded_or_tolerated_positions_are_accepted_and_said(cli):
    _, points = make_plan(cli, "spiral", 5.5, 4, 40)
    field, command = (
        Dipoles().near(points)[None],
        ["import", "scan.npz", "--plan", "plan.json", "-o", "scan.zarr", "--overwrite"],
    )
    for stated in (points.round(6), points.astype(np.float32), points.round(4), points[:, :2]):
        save("scan.npz", stated, field)
        cli(*command).ok()
        assert error_db(pattern(hpcnf.open_scan("scan.zarr")), EXACT) < -75
    save("scan.npz", (points[::-1] / 0.0254).round(2) * 0.0254, field[..., ::-1])
    cli(*command).ok()
    assert error_db(pattern(hpcnf.open_scan("scan.zarr")), EXACT) < -70
    rho, phi = np.vectorize(lambda value: float(f"{value:g}"))(
        np.loadtxt("plan.csv", delimiter=",", skiprows=1)[:, 3:].T
    )
    np.savez("scan.npz", frequency=FREQUENCY, field=field, rho=rho, phi=phi, z=float(f"{4 * L:g}"))
    cli(*command).ok()
    save("scan.npz", shifted(points, 700, [0.02, 0, 0]), field)
    assert "sample 700" in cli(*command, "--position-tolerance", "0.7mm").ok().err
    assert "sample 700" in json.loads(cli("inspect", "scan.zarr", "--json").ok().out)["warnings"][0]
