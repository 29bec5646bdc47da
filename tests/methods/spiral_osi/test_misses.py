"""Spirals whose samples missed their planned points by known amounts."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, error_db, jittered
from support.scans import PHI, THETA, L, components, make_plan, noise, pattern, save, write_job

import hpcnf
from hpcnf.methods.spiral_osi import misses

ANTENNA = Dipoles()
EXACT = ANTENNA.far(THETA, PHI)


@pytest.fixture
def planned(cli):
    return make_plan(cli, "spiral", 5.5, 4, 40)[1]


def scan_at(points, field=None):
    field = ANTENNA.near(points) if field is None else field
    return hpcnf.scan_from_arrays(FREQUENCY, field[None], points, plan="plan.json")


def test_misses_of_a_tenth_of_a_wavelength_are_corrected(planned):
    scattered = np.random.default_rng(0).permutation(jittered(planned, 0.1, 0.1))
    assert error_db(pattern(scan_at(scattered)), EXACT) < -70
    assert error_db(pattern(scan_at(planned + 0.1 * L)), EXACT) < -70


@pytest.mark.slow
def test_the_correction_does_not_raise_the_noise(planned):
    errors = []
    for points in (planned, jittered(planned, 0.1, 0.1)):
        field = ANTENNA.near(points)
        noisy = field + 3e-4 * np.abs(field).max() * noise(*field.shape)
        errors.append(error_db(pattern(scan_at(points, noisy)), EXACT))
    assert errors[1] < errors[0] + 3 < -55


def test_a_correction_that_does_not_settle_gives_no_pattern(planned, monkeypatch):
    monkeypatch.setattr(misses, "MOST_ITERATIONS", 1)
    with pytest.raises(hpcnf.InputError, match="too far from the spiral's points"):
        pattern(scan_at(jittered(planned, 0.1, 0.1)))


def test_files_that_missed_at_different_places_are_refused(cli, planned):
    for seed in (0, 1):
        save(f"{seed}.npz", jittered(planned, 0.1, 0.1, seed), frequency=[FREQUENCY - seed * 1e8])
    cli("import", "0.npz", "1.npz", "--plan", "plan.json", "-o", "scan.zarr").refused("different places")


@pytest.mark.slow
def test_ranks_give_the_serial_result_from_an_archive(cli, mpi, planned):
    points = jittered(planned, 0.1, 0.1)
    save("scan.npz", points, ANTENNA.near(points)[None])
    assert "warning" not in cli("import", "scan.npz", "--plan", "plan.json", "-o", "scan.zarr").ok().err
    grid = f"[far_field]\ntheta = {THETA.tolist()}\nphi = {PHI.tolist()}\n"
    cli("run", write_job(output="serial", tables=grid, report=True)).ok()
    mpi(3, "run", write_job(tables=grid)).ok()
    serial, shared = (components(hpcnf.read_far_field(each))[:, 0] for each in ("serial", "out"))
    assert error_db(serial, EXACT) < -70
    assert error_db(shared, serial) < -220
    assert Path("serial/report.html").exists()
