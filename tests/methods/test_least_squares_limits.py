"""What the fit says when the samples cannot give a pattern."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, error_db, grid_points, jittered, ring_points
from support.scans import (
    PHI,
    THETA,
    L,
    components,
    contents,
    pattern,
    read_csv,
    run_scan,
    save,
    scan_of,
    small_grid,
    small_rings,
    square,
    with_warnings,
    write_job,
)

import hpcnf

POINTS = jittered(square(12), 0.1, 0.2)
EXACT = Dipoles().far(THETA, PHI)


def without(x, y, radius):
    return POINTS[np.hypot(POINTS[:, 0] - x * L, POINTS[:, 1] - y * L) > radius * L]


def coarse_in_the_middle():
    outside = POINTS[np.abs(POINTS[:, :2]).max(axis=1) > 4.3 * L]
    return np.r_[outside, square(4.3, 0.7)]


def distant_lines():
    """Dense along each line, with no hole, and with more samples than waves."""
    points = grid_points(np.arange(-60, 61) * 0.2 * L, np.arange(-17, 18) * 0.7 * L, 4 * L)
    return np.column_stack([jittered(points, 0.05, 0)[:, 0], points[:, 1:]])


def lifted(sample, height):
    points = POINTS.copy()
    points[sample, 2] = height
    return points


@pytest.mark.parametrize(
    ("points", "table", "message"),
    [
        (without(2, -1, 2), {}, r"hole about 1\d\d mm across at x = [56]\d(\.\d)? mm, y = -[23]\d.* Measure there"),
        (without(0, 0, 8), {}, "hole about"),
        (POINTS[np.abs(POINTS[:, 1] - L) > 1.6 * L], {}, "hole about"),
        (
            jittered(square(12, 0.7), 0.1, 0.2),
            {},
            r"too few samples: 1,\d+, for 1,\d+ unknown waves. Sample in steps of at most 15 mm",
        ),
        (POINTS * 1000, {}, "too few samples.*check the units"),
        (
            distant_lines(),
            {},
            "along one direction",
        ),
        (coarse_in_the_middle(), {}, "too few samples in places"),
        (POINTS, {"thin": L}, "leave out fewer"),
        (POINTS, {"trim": 20 * L}, "leave out fewer"),
        (POINTS, {"period": 700}, "Check its unit"),
        (lifted(7, 120.0), {}, "z range is 4e\\+03 λ deep.*z = 120 m at x = .* scan closer to one plane"),
        (POINTS, {"max_iterations": 3}, "did not converge: after 3 iterations.*Raise max_iterations"),
        (POINTS, {"weights": "voronoi"}, "least_squares.weights"),
        (POINTS, {"period": [1, 2, 3]}, "along x and y"),
        (POINTS, {"thinning": 1}, "Did you mean 'thin'"),
    ],
)
def test_a_failure_names_its_cause_and_a_remedy(points, table, message):
    with pytest.raises(hpcnf.InputError, match=message):
        hpcnf.transform(scan_of(points), THETA, PHI, least_squares=table)


@pytest.mark.parametrize(
    ("points", "table", "message", "error"),
    [
        (without(1, 0, 0.85), {}, "leave a hole about", -75),
        (without(-8, 7, 2), {}, "taken as zero", -70),
        (jittered(square(12, 0.4, 7), 0.1, 5), {}, "λ deep", -50),
        (POINTS.round(3), {}, "stated only to 1 mm", -75),
        (POINTS, {"period": 6 * L}, "truncates the scan", 0),
    ],
)
def test_a_doubt_is_reported_with_the_pattern(points, table, message, error):
    far_field, text = with_warnings(hpcnf.transform, scan_of(points), THETA, PHI, least_squares=table)
    assert message in text
    assert error_db(components(far_field)[:, 0], EXACT) < error


def test_a_sample_logged_at_the_wrong_place_is_named():
    stated, middle = POINTS.copy(), len(POINTS) // 2
    stated[middle, 2] -= 0.3 * L
    scan = hpcnf.scan_from_arrays(FREQUENCY, Dipoles().near(POINTS)[None], stated)
    assert (
        f"misses the sample at x = {stated[middle, 0] * 1e3:.5g} mm"
        in with_warnings(hpcnf.transform, scan, [0], [0])[1]
    )
    stated[middle, 0] = 1.0
    assert f"sample {middle} " in scan_of(stated).issues[0].message


def test_the_valid_angle_ends_at_what_was_not_measured(cli):
    points = POINTS[(POINTS[:, :2] < 7 * L).any(axis=1)]
    run_scan(cli, points, Dipoles().near(points)[None], "", "--aut-radius", 5 * L).ok()
    corner = np.degrees(np.arctan((7 * 2**0.5 - 5) / 4))
    assert hpcnf.read_figures("out")[0]["valid_angle_deg"] == pytest.approx(corner, abs=5)


def test_sparse_rings_stay_rings_unless_their_errors_are_large():
    rings = ring_points(np.arange(1, 30) * 0.45 * L, 72, 4 * L)
    assert error_db(pattern(scan_of(jittered(rings, 0, 0.03))), EXACT) < -70
    assert "off its ring" in scan_of(jittered(rings, 0, 0.3)).issues[0].message


def test_conjugated_data_does_not_fit():
    scan = hpcnf.scan_from_arrays(FREQUENCY, Dipoles().near(POINTS).conj()[None], POINTS)
    assert "--conjugate" in with_warnings(hpcnf.transform, scan, THETA, PHI)[1]


def test_unweighted_rings_are_ill_conditioned():
    scan = scan_of(ring_points(np.arange(20) * 0.45 * L, 2400, 4 * L))
    _, text = with_warnings(
        hpcnf.transform, scan, [0], [0], method="least_squares", least_squares={"weights": "uniform"}
    )
    assert "ill-conditioned" in text


def test_a_failed_frequency_is_never_done_and_the_others_are_kept(cli):
    frequency = [0.9 * FREQUENCY, FREQUENCY, 1.6 * FREQUENCY]
    field = np.array([Dipoles(each).near(POINTS) for each in frequency])
    Path("elements.csv").write_text("x,y\n0,0\n0.01,0\n")
    tables = '[aperture]\nx = [0, 0.01]\ny = [0, 0.01]\n[elements]\nfile = "elements.csv"\n'
    tables += '[polarisation]\nstore = ["ellipse"]\n'
    outcome = run_scan(cli, POINTS, field, tables, frequency=frequency, report=True)
    outcome.refused("1 of the 3 frequencies failed", "At 16 GHz: no result, because there are too few samples")
    assert "done:" not in outcome.out and "100%" in outcome.out
    assert [(row["status"], bool(row["peak_dbv"])) for row in read_csv("out/summary.csv")] == [("done", True)] * 2 + [
        ("failed", False)
    ]
    assert len(read_csv("out/excitations.csv")) == 4
    assert "No result, because" in Path("out/report.html").read_text(encoding="utf-8")
    assert json.loads(cli("inspect", "out", "--json").ok().out)["failed_hz"] == frequency[2:]

    assert error_db(components(hpcnf.read_far_field("out", 1))[:, 0], EXACT) < -75
    for read in (hpcnf.read_far_field, hpcnf.read_aperture):
        with pytest.raises(hpcnf.InputError, match="no result at 16 GHz"):
            read("out", 2)
        with pytest.warns(hpcnf.ScanWarning, match="16 GHz: no result"):
            assert np.isnan(components(read("out"))).all(axis=(0, 2, 3)).tolist() == [False, False, True]
    assert "not compared" in cli("compare", "out", "out").ok().err
    cli("backproject", "out", "-o", "image", "--x", "0:0.01:0.01", "--y", "0:0.01:0.01").refused("1 of the 3")
    cli("run", "job.toml").refused("1 of the 3 frequencies failed")
    far_field, text = with_warnings(hpcnf.transform, hpcnf.open_scan("scan.zarr"), THETA, PHI)
    assert "At 16 GHz: no result" in text
    assert np.isnan(far_field.e_theta).all(axis=(1, 2)).tolist() == [False, False, True]


def test_an_unconverged_frequency_keeps_its_history_and_a_total_failure_replaces_nothing(cli):
    frequency = [0.5 * FREQUENCY, 1.15 * FREQUENCY]
    field = np.array([Dipoles(each).near(POINTS) for each in frequency])
    run_scan(cli, POINTS, field, "[least_squares]\nmax_iterations = 14\n", frequency=frequency).refused(
        "11.5 GHz", "did not converge"
    )
    done, failed = json.loads(cli("inspect", "out", "--json").ok().out)["diagnostics"]
    assert "failure" not in done and len(failed["residual_history"]) == 15
    before = contents("out")
    cli("run", write_job(tables="[least_squares]\nmax_iterations = 1\n"), "--overwrite").refused("did not converge")
    assert contents("out") == before


@pytest.mark.parametrize(("points", "sample"), [(small_grid(), 30), (small_rings(), 98)])
def test_one_displaced_sample_is_named(cli, points, sample):
    points[sample, 2] += 0.05 * L
    save("scan.npz", points)
    outcome = cli("import", "scan.npz", "-o", "scan.zarr").ok()
    assert f"sample {sample} " in outcome.err and "1.499 mm" in outcome.err


def test_a_grid_with_a_missing_point_can_be_imported_as_irregular(cli):
    points = np.delete(square(12), 26 * 53 + 28, axis=0)
    run_scan(cli, points, Dipoles().near(points)[None], "", "--irregular").ok()
    assert error_db(components(hpcnf.read_far_field("out"))[:, 0], EXACT) < -80
    cli("run", write_job(tables='[transform]\nmethod = "fft"\n')).refused("which is irregular", "least_squares")


def test_irregular_files_merge_in_any_order_and_distance_sets_their_mean_height(cli):
    field, order = Dipoles().near(POINTS), np.random.default_rng(0).permutation(len(POINTS))
    level = POINTS - [0, 0, POINTS[:, 2].mean()]
    save("x.npz", level, field[None, :1])
    save("y.npz", level[order], field[None, 1:, order])
    options = ["--component", "x", "--component", "y", "--distance", POINTS[:, 2].mean(), "-o", "scan.zarr"]
    cli("import", "x.npz", "y.npz", *options).ok()
    assert error_db(components(hpcnf.transform(hpcnf.open_scan("scan.zarr"), THETA, PHI))[:, 0], EXACT) < -80
    save("y.npz", jittered(level, 0.05, 0, seed=2), field[None, 1:])
    cli("import", "x.npz", "y.npz", *options, "--overwrite").refused("other positions")
