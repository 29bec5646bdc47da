"""The uncorrected pattern and the one with only z corrected, and how the nominal positions are found."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, direct_sum, error_db, grid_points, jittered, ring_points
from support.extras import arrays, group, import_and_run
from support.scans import L, noise, pattern, write_job

import hpcnf
from hpcnf.formats.nominal import read_nominal_table
from hpcnf.methods.least_squares.nominal import find_nominal

THETA, PHI = [0, 10, 25, 40], [35, 120, 215]
GRID = f"[far_field]\ntheta = {THETA}\nphi = {PHI}\n[figures]\nmax_theta = 5\n"
NOMINAL = grid_points(np.arange(-12, 13) * 0.4 * L, np.arange(-10, 12) * 0.42 * L, 2 * L)
ANTENNA = Dipoles(side=15, steer=(25, 35))


def displaced(across, along):
    """Smooth errors, in wavelengths, which leave the samples as dense as they were."""
    x, y, _ = NOMINAL.T / L
    ripples = np.cos([0.8 * x + 0.5 * y, 0.6 * x - 0.4 * y + 1, 0.5 * x + 0.7 * y + 2]).T
    return NOMINAL + ripples * [across * L, across * L, along * L]


def scan_at(real, **others):
    """The arrays of a scan, in no order."""
    order = np.random.default_rng(0).permutation(len(real))
    shuffled = {name: each[order] for name, each in {"position": real, **others}.items()}
    return shuffled | {"frequency": [FREQUENCY], "field": ANTENNA.near(real[order])[None]}


def stored(name):
    return arrays(name, "e_theta", "e_phi")


def summed_at_nominal(real):
    return direct_sum(NOMINAL, 0.4 * 0.42 * L**2, ANTENNA.near(real), THETA, PHI)


def test_errors_beyond_half_a_step_need_a_list_and_then_give_both_patterns(cli):
    real = displaced(0.3, 0.5)
    import_and_run(cli, scan_at(real, nominal_position=NOMINAL), GRID + "[extras]").refused('nominal = "scan.npz"')
    cli("run", write_job(tables=GRID + '[extras]\nnominal = "scan.npz"')).ok()
    assert error_db(stored("uncorrected"), summed_at_nominal(real)) < -200
    assert "25 × 22" in group("uncorrected").attrs["nominal"]

    with_real_z = np.column_stack([NOMINAL[:, :2], real[:, 2]])
    as_if = hpcnf.scan_from_arrays(FREQUENCY, ANTENNA.near(real)[None], with_real_z)
    assert error_db(stored("z_corrected"), pattern(as_if, THETA, PHI)) < -100
    exact = ANTENNA.far(THETA, PHI)
    fitted, z_only, uncorrected = (
        error_db(stored(name), exact) for name in ("far_field", "z_corrected", "uncorrected")
    )
    assert fitted < -35 and fitted + 15 < z_only < uncorrected - 3


def test_a_scan_within_the_tolerance_of_its_grid_needs_no_list(cli):
    real = jittered(NOMINAL, 0.003, 0.003)
    tables = GRID + '[extras]\nstore = ["uncorrected"]\n[probe]\nmodel = "waveguide"\nsize = "WR-90"\n'
    import_and_run(cli, scan_at(real), tables).ok()
    assert not Path("out/result.zarr/z_corrected").exists()
    by_fft = pattern(
        hpcnf.open_scan("scan.zarr"), THETA, PHI, method="fft", probe={"model": "waveguide", "size": "WR-90"}
    )
    assert error_db(stored("uncorrected"), by_fft) < -200


@pytest.mark.parametrize("seed", range(6))
def test_a_grid_is_found_from_samples_that_are_nearest_to_their_points(seed):
    rng = np.random.default_rng(seed)
    x, y = (np.arange(rng.integers(12, 40)) * rng.uniform(0.3, 0.5) * L + rng.normal() for _ in "xy")
    nominal = grid_points(x, y, 3 * L)
    real = rng.permutation(jittered(nominal, 0.12, 0.5, seed))
    scan = hpcnf.scan_from_arrays(FREQUENCY, noise(1, 2, len(real)), real)
    found = find_nominal(scan, None)
    assert found.geometry.positions(found.geometry.rows) == pytest.approx(nominal, abs=0.04 * L)
    stated = scan.geometry.positions(scan.geometry.rows)
    assert np.abs(stated[found.order] - nominal)[:, :2].max() <= 0.12 * L
    assert np.array_equal(found.position[found.order], found.geometry.positions(found.geometry.rows))

    anywhere = rng.uniform(nominal.min(axis=0), nominal.max(axis=0), nominal.shape)
    with pytest.raises(hpcnf.InputError, match="half a step"):
        find_nominal(hpcnf.scan_from_arrays(FREQUENCY, noise(1, 2, len(real)), anywhere), None)


def test_rings_with_errors_in_z_alone_are_wholly_corrected_by_it(cli):
    radius = np.arange(13) * 0.4 * L
    nominal = ring_points(radius, np.maximum(np.ceil(2 * np.pi * radius / (0.4 * L)), 1).astype(int), 2 * L)
    real = jittered(nominal, 0, 0.2)
    np.savetxt(
        "list.csv", np.c_[nominal, real], delimiter=",", header="Nominal_x,nominal_y,nominal_z,x,y,z", comments=""
    )
    import_and_run(cli, scan_at(real), GRID + '[extras]\nnominal = "list.csv"').ok()
    assert error_db(stored("z_corrected"), stored("far_field")) < -200
    ignored = hpcnf.scan_from_arrays(FREQUENCY, ANTENNA.near(real)[None], nominal)
    assert error_db(stored("uncorrected"), pattern(ignored, THETA, PHI)) < -120


def test_a_nominal_grid_that_lacks_a_point_is_fitted(cli):
    real, nominal = (np.delete(each, 30, axis=0) for each in (displaced(0.1, 0.1), NOMINAL))
    tables = GRID + '[extras]\nstore = ["uncorrected"]\nnominal = "scan.npz"'
    import_and_run(cli, scan_at(real, nominal_position=nominal), tables).ok()
    assert error_db(stored("uncorrected"), summed_at_nominal(displaced(0.1, 0.1))) < -40


def test_a_pattern_that_cannot_be_fitted_is_nan_and_costs_no_frequency(cli):
    real = displaced(0.1, 0.1)
    two_lines = np.where([True, False, False], np.sign(NOMINAL + 1e-9) * L + NOMINAL / 1e3, NOMINAL)
    tables = GRID + '[extras]\nstore = ["z_corrected"]\nnominal = "scan.npz"'
    outcome = import_and_run(cli, scan_at(real, nominal_position=two_lines), tables).ok()
    assert "'z_corrected' is NaN" in outcome.out + outcome.err
    assert np.isnan(stored("z_corrected")).all() and np.isfinite(stored("far_field")).all()


def test_a_list_may_be_saved_with_semicolons_and_decimal_commas():
    Path("list.csv").write_text("# x;y;z;nominal_x;nominal_y;nominal_z\r\n \r\n0,1;-0,2;3;0;1e-3;3,5\r\n", "utf-16")
    assert np.array(read_nominal_table(Path("list.csv"))).tolist() == [[[0.1, -0.2, 3]], [[0, 1e-3, 3.5]]]


def test_faulty_lists_and_idle_keys_are_refused(cli):
    real = displaced(0.1, 0.1)
    import_and_run(cli, scan_at(real), '[extras]\nnominal = "scan.npz"').refused("no array 'nominal_position'")
    cli("run", write_job(tables="[extras]\nz = 0")).refused("extras.z has no effect")
    job = write_job(tables='[extras]\nnominal = "list.csv"')
    cli("run", job).refused("list.csv")
    titles = "x,y,z,nominal_x,nominal_y,nominal_z"
    for rows, words in (
        (np.c_[real, NOMINAL][1:], "does not list the scan's sample"),
        (np.c_[real, 1000 * NOMINAL], "in metres"),
        (np.c_[real, NOMINAL * np.nan], "not a finite number"),
        (np.c_[real, NOMINAL][:, :5], "line 2 has 5 cells"),
        (np.empty((0, 6)), "does not list the scan's sample"),
    ):
        np.savetxt("list.csv", rows, delimiter=",", header=titles, comments="")
        cli("run", job).refused("list.csv", words)
