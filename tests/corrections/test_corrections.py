"""Drift, channel imbalance and the edge taper."""

from functools import cache

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, error_db, grid_points, ring_points
from support.scans import PHI, THETA, L, components, pattern, run_scan, save, scan_of, write_job

import hpcnf

EXACT = Dipoles().far(THETA, PHI)
AXIS = np.arange(-25, 26) * 0.48 * L
GRID = grid_points(AXIS, AXIS, 3 * L)
TIME = np.arange(len(GRID)) / (len(GRID) - 1)
DRIFT = "[corrections]\ndrift = true\n"


def gain(time):
    """1 dB and 45° in the first channel, and another course in the second."""
    first, second = np.broadcast_to(time, (2, np.shape(time)[-1]))
    warming = (1 - np.exp(-3 * first)) / (1 - np.exp(-3))
    level, phase = np.array([warming, -np.sin(2 * second)]), 45 * np.array([warming, second**2])
    return 10 ** (level / 20) * np.exp(1j * np.radians(phase))


@cache
def near():
    return Dipoles().near(GRID)


def references(time):
    return {"reference_time": time, "reference_field": (near()[:, [len(GRID) // 2]] * gain(time))[None]}


def found():
    return components(hpcnf.read_far_field("out"))[:, 0]


@pytest.mark.slow
def test_drift_is_removed_by_repeats_of_a_reference_sample(cli):
    order = np.random.default_rng(0).permutation(len(GRID))
    scan = cli, GRID[order], (near() * gain(TIME))[None, :, order]
    arrays = {"time": TIME[order], **references(np.linspace(0, 1, 11))}
    assert "drift of 1.00 dB and 45.0°" in run_scan(*scan, **arrays).ok().err
    assert error_db(found(), EXACT) > -10
    assert "drift" not in run_scan(*scan, DRIFT, **arrays).ok().err
    assert error_db(found(), EXACT) < -50


@pytest.mark.slow
def test_drift_is_removed_by_a_calibration_cut_on_any_ranks(cli, mpi):
    cut = np.flatnonzero(GRID[:, 0] == 0)
    for channel, name in enumerate("xy"):  # Separate passes, in separate files.
        time = TIME[:: 1 - 2 * channel]
        arrays = {"time": time, "calibration_position": GRID[cut], "calibration_field": near()[None, channel, cut]}
        save(f"{name}.npz", GRID, (near() * gain(time))[None, channel], **arrays)
    cli("import", "x.npz", "y.npz", "--component", "x", "--component", "y", "-o", "scan.zarr").ok()
    tables = f'{DRIFT}[far_field]\ntheta = {THETA.tolist()}\nphi = {PHI.tolist()}\n[parallel]\nsplit = "rings"'
    assert "drift" not in mpi(2, "run", write_job(tables=tables)).ok().err
    assert error_db(found(), EXACT) < -50


def test_drift_is_removed_by_the_centre_of_a_scan_by_radii(cli):
    points = ring_points(np.arange(30) * 0.45 * L, 64, 3 * L).reshape(30, 64, 3).swapaxes(0, 1).reshape(-1, 3)
    time = np.linspace(0, 1, len(points))
    assert "drift" not in run_scan(cli, points, (Dipoles().near(points) * gain(time))[None], DRIFT, time=time).ok().err
    assert error_db(found(), EXACT) < -50


@pytest.mark.parametrize(
    ("time", "weak", "message"),
    [
        (np.linspace(0, 0.3, 5), 1, "their drift is unknown"),
        (np.array([0, 1.0]), 1, "is a guess"),
        (np.linspace(0, 4, 41), 1, "have one unit"),
        (np.linspace(0, 1, 9), 1e-3, "given channel 1's"),
    ],
)
def test_repeats_that_cannot_follow_the_drift_are_reported(cli, time, weak, message):
    arrays = references(time)
    arrays["reference_field"][:, 1] *= weak
    assert message in run_scan(cli, GRID, (near() * gain(TIME))[None], DRIFT, time=TIME, **arrays).ok().err


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        (references(TIME[::500]), ["no array 'time'"]),
        ({"time": TIME[1:], **references(TIME[::500])}, ["'time' has shape (2600,)"]),
        (
            {"time": TIME, "calibration_position": GRID[:3] + 0.004, "calibration_field": np.ones((1, 2, 3), complex)},
            ["calibration_position["],
        ),
    ],
)
def test_faulty_repeats_are_refused(cli, arrays, words):
    save("scan.npz", GRID, **arrays)
    cli("import", "scan.npz", "-o", "scan.zarr").refused("scan.npz", *words)


def test_corrections_that_the_scan_cannot_have_are_refused(cli):
    run_scan(cli, GRID, near()[None], DRIFT).refused("corrections.drift", "no repeats")
    run_scan(cli, GRID, near()[None], "[corrections]\nedge_taper = 50").refused("corrections.edge_taper", "unit")


def test_an_imbalance_between_the_channels_is_removed():
    scan = hpcnf.scan_from_arrays(FREQUENCY, (near() * [[1], [2j]])[None], GRID)
    assert error_db(pattern(scan, corrections={"imbalance": {"amplitude": 20 * np.log10(2), "phase": 90}}), EXACT) < -70


@pytest.mark.parametrize("points", [GRID, ring_points(np.arange(26) * 0.48 * L, 64, 3 * L)], ids=["grid", "rings"])
def test_an_edge_taper_lowers_the_ripple_of_truncation_and_the_valid_angle(cli, points):
    antenna, theta = Dipoles(side=1), np.arange(0, 31, 2.0)  # One dipole: its field is strong at the edge.
    exact, scan = antenna.far(theta, PHI), scan_of(points, antenna)
    plain, tapered = (error_db(pattern(scan, theta, corrections={"edge_taper": width}), exact) for width in (0, 5 * L))
    assert tapered < plain - 20
    run_scan(cli, points, antenna.near(points)[None], f"[corrections]\nedge_taper = {5 * L}", "--aut-radius", L).ok()
    assert hpcnf.read_figures("out")[0]["valid_angle_deg"] == pytest.approx(np.degrees(np.arctan((12 - 5 - 1) / 3)))
