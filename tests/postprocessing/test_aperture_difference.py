"""`hpcnf compare --aperture`."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.exact import Dipoles, error_db, grid_points
from support.scans import L, components, save, write_job

import hpcnf

AXIS = np.arange(-6, 7) * L / 2


def image(cli, name, antenna, x=AXIS):
    points = grid_points(*[np.arange(-22, 23) * 0.48 * L] * 2, 2 * L)
    save(f"{name}.npz", points, antenna.near(points)[None])
    cli("import", f"{name}.npz", "-o", f"{name}.zarr").ok()
    tables = f"[far_field]\ntheta = [0]\nphi = [0]\n[aperture]\nz = {2 * L}\nx = {x.tolist()}\ny = {AXIS.tolist()}\n"
    cli("run", write_job(scan=f"{name}.zarr", output=name, tables=tables)).ok()
    return antenna.on_plane(x, AXIS, 2 * L)


@pytest.mark.slow
def test_the_difference_of_two_apertures_is_stored_plotted_and_measured(cli):
    changed = Dipoles()
    changed.weight = changed.weight * 1.1j
    before, after = image(cli, "before", Dipoles()), image(cli, "after", changed)
    command = "compare", "after", "before", "--aperture", "--json", "-o", "change.png"

    (row,) = json.loads(cli(*command).ok().out)["frequencies"]
    assert error_db(components(hpcnf.read_aperture("change.aperture.zarr"))[:, 0], after - before) < -50
    assert row["error_db"] == pytest.approx(20 * np.log10(abs(1.1j - 1)))
    assert (row["rms_amplitude_db"], row["rms_phase_deg"]) == pytest.approx((20 * np.log10(1.1), 90))
    assert Path("change.png").stat().st_size > 10_000

    (row,) = json.loads(cli(*command, "--fit").ok().out)["frequencies"]
    assert row["factor_deg"] == pytest.approx(-90)
    assert np.abs(hpcnf.read_aperture("change.aperture.zarr").e_x).max() < 1e-9 * np.abs(before).max()

    image(cli, "other", changed, x=AXIS[1:])
    cli("compare", "other", "before", "--aperture").refused("different grids", "aperture.x")
    cli(*command, "--frequency", "9GHz").refused("do not both hold")
    cli("compare", "after.npz", "before", "--aperture").refused("hpcnf backproject")
