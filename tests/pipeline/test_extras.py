"""Extras as outputs of a run: on ranks, after a stop, and in the other commands."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, error_db, jittered
from support.extras import group, import_and_run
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


def run_whole(cli, case, report=False):
    scan, options = case(cli)
    import_and_run(cli, scan | {"frequency": BAND}, GRID + "[extras]", *options, report=report).ok()


def assert_same(names, output, limit_db):
    for name in names:
        found, expected = (group(name, each).to_dataarray().values for each in (output, "out"))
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
    assert_same(EXTRAS[irregular], "again", -300)
    assert "z_corrected" in cli("inspect", "again").ok().out
    cli("run", write_job(output="again", tables=GRID)).refused("--overwrite")


def test_a_method_with_none_refuses_the_table(cli):
    imported(cli, small_grid())
    cli("run", write_job(tables="[extras]")).refused("fft, which has no extras")
    cli("run", write_job(tables='[transform]\nmethod = "least_squares"\n[extras]')).refused("scan has none")


@pytest.mark.slow
@pytest.mark.parametrize(("case", "split"), [(irregular, "theta"), (spiral, "rings"), (hemisphere, "rings")])
def test_ranks_store_what_one_stores(cli, mpi, case, split):
    run_whole(cli, case, report=case is not hemisphere)
    assert Path("out/extras.png").exists() == (case is not hemisphere)
    mpi(3, "run", write_job(output="ranks", tables=f'{GRID}[extras]\n[parallel]\nsplit = "{split}"')).ok()
    assert_same(EXTRAS[case], "ranks", -120)
