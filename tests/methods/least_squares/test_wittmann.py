"""The simulations of Wittmann, Alpert and Francis, section V, with their numbers of iterations to 1e-8."""

import numpy as np
import pytest
from support.exact import LIGHT, ring_points
from support.scans import run_scan

import hpcnf
from hpcnf.simulation.dipoles import SlotArray

FREQUENCY, STEP = 31.65e9, 0.0038
WAVELENGTH, PERIOD = LIGHT / FREQUENCY, 161 * STEP
AS_IN_THE_PAPER = f'period = {PERIOD}\ntrim = false\nweights = "uniform"'


def displaced(across, along, phases=(0,) * 6):
    n, m = (index.ravel() for index in np.meshgrid(np.arange(-80, 81), np.arange(-80, 81)))
    ripples = np.cos(np.stack([0.35 * n, 0.65 * m, 0.25 * n, 0.15 * m, 0.15 * n, 0.11 * m], axis=1) + phases)
    error = ripples[:, ::2] * ripples[:, 1::2] * [across, across, along] * WAVELENGTH
    return np.stack([n * STEP, m * STEP, np.full(n.size, 0.06)], axis=1) + error


def polar():
    points = ring_points(np.arange(114) * 0.4 * WAVELENGTH, 712, 0.06)
    return points[np.abs(points[:, :2]).max(axis=1) < PERIOD / 2]


def radiometer(points, steer):
    """The paper's measurements are not public. This is a 25 cm disc of slots, evenly lit and so with
    far more at wide angles and at the scan's edge than a real radiometer."""
    axis = (np.arange(50) - 24.5) * 0.005
    lit = (np.hypot(axis, axis[:, None]) < 0.125) * np.exp(-2j * np.pi / WAVELENGTH * np.sin(np.radians(steer)) * axis)
    return SlotArray(FREQUENCY, axis, axis, lit, (1, 0.1j)).near_field(points)


OFFSETS = (4.55, 4.2, -4.25, 2.85, -3.3, -1.43)
# name: points, the beam's θ, the table [least_squares], and the paper's iterations and condition number.
CASES = {
    "equation 10": (lambda: displaced(0.14, 0.2), 0, AS_IN_THE_PAPER, 19, 13),
    "equation 11": (lambda: displaced(0.3, 1), 0, AS_IN_THE_PAPER, 29, 21),
    "equation 12": (lambda: displaced(0.3, 1, OFFSETS), 0, AS_IN_THE_PAPER, 89, 490),
    "trimmed edges": (lambda: displaced(0.3, 1, OFFSETS), 0, "", 37, 42),
    "steered": (lambda: displaced(0.3, 1), 30, AS_IN_THE_PAPER, 29, 21),
    "polar, weighted by radius": (polar, 0, f'period = {PERIOD}\nweights = "radius"', 29, 46),
    "polar, weighted by area": (polar, 0, "", 29, 46),
    "polar, thinned": (polar, 0, f'period = {PERIOD}\nthin = "0.15 cm"', 17, 6),
}
QUICK, *SLOW = CASES


@pytest.mark.parametrize("name", [QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)])
def test_the_papers_cases_take_no_more_iterations(cli, name):
    make, steer, table, iterations, condition = CASES[name]
    points = make()
    tables = f"[transform]\ntolerance = 1e-8\n[figures]\nmax_theta = 5\n[least_squares]\n{table}\n"
    run_scan(cli, points, radiometer(points, steer)[None], tables, frequency=[FREQUENCY]).ok()
    (row,) = hpcnf.read_figures("out")
    assert row["residual"] < 1e-8
    assert row["iterations"] <= iterations
    assert row["condition_number"] < condition
    assert (row["samples_trimmed"] > 0) == (name == "trimmed edges") or "polar" in name
    assert (row["samples_thinned"] > 0) == ("thinned" in name)
    assert row["samples_used"] + row["samples_trimmed"] + row["samples_thinned"] == len(points)
