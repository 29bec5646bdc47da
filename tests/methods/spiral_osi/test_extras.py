"""The interpolated near field as data."""

import pytest
from support.exact import FREQUENCY, Dipoles, direct_sum, error_db, grid_points
from support.extras import arrays, group, import_and_run
from support.scans import L, make_plan, write_job

THETA, PHI = [0, 10, 30], [35, 200]
GRID = f"[far_field]\ntheta = {THETA}\nphi = {PHI}\n[figures]\nmax_theta = 5\n"


@pytest.mark.slow
def test_it_is_the_exact_field_and_the_one_that_is_transformed(cli):
    _, points = make_plan(cli, "spiral", 4, 3, 16)
    band = [0.8 * FREQUENCY, FREQUENCY]
    antennas = [Dipoles(each, side=11) for each in band]
    scan = {"frequency": band, "field": [antenna.near(points) for antenna in antennas], "position": points}
    import_and_run(cli, scan, GRID + "[extras]", "--plan", "plan.json").ok()
    near = group("near_field")
    assert near.e_x.dims == ("frequency", "y", "x") and near.e_x.attrs["units"] == "V/m"
    field = arrays("near_field", "e_x", "e_y", index=1).reshape(2, -1)
    summed = direct_sum(grid_points(near.x, near.y, near.attrs["z"]), (0.45 * L) ** 2, field, THETA, PHI)
    assert error_db(summed, arrays("far_field", "e_theta", "e_phi", index=1)) < -200

    x, y = [0.03, -0.05, 0, 0.6], [0, 0.021]
    cli("run", write_job(tables=f"{GRID}[extras]\nx = {x}\ny = {y}"), "--overwrite").ok()
    for index, antenna in enumerate(antennas):
        field = arrays("near_field", "e_x", "e_y", index=index)
        assert error_db(field[..., :3], antenna.on_plane(x[:3], y, 3 * L)) < -70
        assert not field[..., 3].any()  # Outside the scan.
