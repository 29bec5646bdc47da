"""A spiral's warnings name the true cause, and their advice ends them."""

import re

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, error_db
from support.noisy import with_noise
from support.scans import PHI, L, components, with_warnings

import hpcnf
from hpcnf.geometry.plan import PlanRequest
from hpcnf.geometry.spiral.plan import SpiralPlan
from hpcnf.methods.spiral_osi.review import noise_db
from hpcnf.model.scan import Scan, rotated

RADIUS = 3.0


def uniform_array():
    """Its side lobes put a strong field on any spiral's last turn."""
    antenna = Dipoles(side=11, pitch=0.5, centre=(0, 0), steer=(0, 0))
    antenna.position = antenna.position[np.linalg.norm(antenna.position, axis=1) < 2.51 * L]
    antenna.weight = np.ones(len(antenna.position))
    return antenna


def planned(scan_radius, aut_radius=RADIUS, **options):
    spiral = SpiralPlan.design(PlanRequest(FREQUENCY, aut_radius * L, 5 * L, scan_radius * L, **options))
    return spiral, uniform_array().near(spiral.positions(spiral.rows))


def transformed(spiral, field):
    """The error within the valid angle, and the lines of the warnings."""
    theta = np.linspace(0, np.degrees(np.arctan2(spiral.middle_to_edge - spiral.aut_radius, spiral.distance)), 20)
    scan = Scan(np.array([FREQUENCY]), spiral, lambda _, samples: field[:, samples])
    result, text = with_warnings(hpcnf.transform, scan, theta, PHI)
    return error_db(components(result)[:, 0], uniform_array().far(theta, PHI)), text.splitlines()


def test_truncation_is_stated_with_its_error_and_a_wider_scan_ends_it():
    error, (line,) = transformed(*planned(9))
    assert "truncated" in line and "larger --scan-radius" in line
    assert float(re.search(r"error of about (\S+) dB", line)[1]) == pytest.approx(error, abs=6)

    spiral, field = planned(40)
    last_turn = spiral.edge_distances(spiral.rows)[0] == 0
    assert np.abs(field[:, last_turn]).max() > 0.03 * np.abs(field).max()
    error, lines = transformed(spiral, field)
    assert error < -45 and not lines


def test_a_short_kernel_is_not_called_truncation_or_a_wrong_basis():
    _, (line,) = transformed(*planned(40, accuracy=-35))
    assert "lower --accuracy" in line and "--basis" not in line


@pytest.mark.parametrize(("level", "expected"), [(-50, []), (-35, ["the samples are noisy"])])
def test_noise_is_measured_and_is_not_called_a_wrong_basis(level, expected):
    spiral, field = planned(40)
    field = with_noise(field, level)
    assert noise_db(spiral, field) == pytest.approx(level, abs=1.5)
    assert [line.split(": ")[1] for line in transformed(spiral, field)[1]] == expected


def test_noise_hides_neither_a_wrong_basis_nor_a_large_antenna():
    spiral, field = planned(40)
    _, angle = spiral.polar(slice(None))
    _, (line,) = transformed(spiral, with_noise(rotated(field, -angle), -50))
    assert "Check --basis" in line

    spiral, field = planned(40, aut_radius=0.7)
    _, lines = transformed(spiral, with_noise(field, -50))
    assert "image reaches" in lines[0] and "--basis" not in "".join(lines)
