"""Extras as outputs of a run: on ranks, after a stop, and in the other commands."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, error_db, jittered
from support.extras import group, import_and_run, picture
from support.scans import L, imported, make_plan, small_grid, square, write_job
from support.spheres import Cloud, span, theta_phi

GRID = "[far_field]\ntheta = [0, 5, 20, 30, 31]\nphi = [0, 33, 180]\n"
BAND = [0.9 * FREQUENCY, FREQUENCY]


def irregular(cli):
    points = jittered(square(4, 0.4, 2), 0.1, 0.2)
    return {"field": [Dipoles(each, side=7).near(points) for each in BAND], "position": points}, ()


def spiral(cli):
    _, points = make_plan(cli, "spiral", 2, 2, 6)
    return {"field": [Dipoles(each, side=5).near(points) for each in BAND], "position": points}, ("--plan", "plan.json")


def hemisphere(cli):
    scan = theta_phi(Cloud(1.0), 6, span(0, 90, 10), span(0, 350, 10))
    return scan | {"field": scan["field"].repeat(2, axis=0)}, ("--aut-radius", L)


EXTRAS = {
    irregular: ("uncorrected", "z_corrected"),
    spiral: ("near_field",),
    hemisphere: ("weighting_function", "test_zone", "residual_spectrum"),
}


def run_whole(cli, case):
    scan, options = case(cli)
    import_and_run(cli, scan | {"frequency": BAND}, GRID + "[extras]", *options).ok()


def assert_same(names, output, reference, limit_db):
    for name in names:
        found, expected = (group(name, each).to_dataarray().sortby("variable").values for each in (output, reference))
        assert np.array_equal(np.isnan(found), np.isnan(expected))
        assert error_db(np.nan_to_num(found), np.nan_to_num(expected)) < limit_db


def test_a_stopped_run_continues_with_its_extras(cli, processed):
    run_whole(cli, irregular)
    job = write_job(output="again", tables=GRID + "[extras]")
    processed.stop_after(1)
    assert cli("run", job).status == 75
    processed.clear()
    cli("run", job).ok()
    assert len(processed) == 1
    assert_same(EXTRAS[irregular], "again", "out", -300)
    assert "z_corrected" in cli("inspect", "again").ok().out
    cli("run", write_job(output="again", tables=GRID)).refused("--overwrite")


def test_a_method_with_none_refuses_the_table(cli):
    imported(cli, small_grid())
    cli("run", write_job(tables="[extras]")).refused("fft, which has no extras")
    cli("run", write_job(tables='[transform]\nmethod = "least_squares"\n[extras]')).refused("scan has none")


@pytest.mark.slow
def test_ranks_store_what_one_stores(cli, mpi):
    for case, split in ((irregular, "theta"), (spiral, "rings"), (hemisphere, "rings")):
        name = case.__name__
        run_whole(cli, case)
        Path("scan.zarr").rename(f"{name}.zarr")
        Path("out").rename(f"{name}-alone")
        write_job(f"{name}.toml", f"{name}.zarr", name, f'{GRID}[extras]\n[parallel]\nsplit = "{split}"')
    Path("jobs.py").write_text("import sys, hpcnf\nfor name in sys.argv[1:]: hpcnf.run_job(f'{name}.toml')")
    mpi(3, *(case.__name__ for case in EXTRAS), script="jobs.py").ok()
    for case, names in EXTRAS.items():
        assert_same(names, case.__name__, f"{case.__name__}-alone", -140)


@pytest.mark.slow
def test_the_report_plots_the_three_patterns(cli):
    run_whole(cli, irregular)
    on_cut, _ = picture().get_axes()
    assert [line.get_label() for line in on_cut.lines] == ["fitted", "uncorrected", "only z corrected"]
    assert on_cut.lines[0].get_ydata().max() == pytest.approx(0)
    cli("report", "out", "--frequency", FREQUENCY).ok()
    assert 'alt="extras at 10 GHz"' in Path("out/report.html").read_text()
    assert Path("out/extras.png").exists()


@pytest.mark.slow
def test_the_near_field_is_pictured(cli):
    run_whole(cli, spiral)
    assert "interpolated from the spiral at 9 GHz" in picture().get_suptitle()
