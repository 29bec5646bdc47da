"""Far fields on grids other than θ and φ."""

import numpy as np
import pytest
import xarray
from support.exact import Dipoles, error_db, grid_points, ring_points, unit_vectors
from support.scans import L, run_scan, small_grid


def exact_vector(direction):
    antenna = Dipoles()
    factor = np.exp(1j * antenna.wavenumber * direction @ antenna.position.T) @ antenna.weight
    return (antenna.moment - direction * (direction @ antenna.moment)[..., None]) * factor[..., None]


GRIDS = """
[az_el]
azimuth = { start = -40, stop = 40, step = 8 }
elevation = [-30, 0, 7.7, 25]
[uv]
u = [-0.6, 0.14, 0.9]
v = [0, 0.1, 0.5, -1]
[true_view]
x = [-20, 0, 8.2, 85]
y = [5.7, -40]
[polarisation]
store = ["ludwig2", "ludwig3", "circular", "ellipse"]
"""
AXIS = np.arange(-40, 41) * 0.48 * L


@pytest.mark.parametrize(
    "points", [grid_points(AXIS, AXIS, 3 * L), ring_points(AXIS[40:], 64, 3 * L)], ids=["grid", "rings"]
)
def test_other_grids_are_computed_directly_beside_a_coarse_one(cli, points):
    run_scan(cli, points, Dipoles().near(points)[None], GRIDS + "[far_field]\ntheta = [0, 30]\nphi = [0]").ok()
    az_el, uv, view = (
        xarray.open_zarr("out/result.zarr", group=name).isel(frequency=0) for name in ("az_el", "uv", "true_view")
    )
    peak = np.abs(Dipoles().far([10], [35])).max()

    az, el = np.meshgrid(np.radians(az_el.azimuth), np.radians(az_el.elevation))
    vector = exact_vector(np.stack([np.sin(az) * np.cos(el), np.sin(el), np.cos(az) * np.cos(el)], -1))
    along_az = np.stack([np.cos(az), 0 * az, -np.sin(az)], -1)
    along_el = np.stack([-np.sin(az) * np.sin(el), np.cos(el), -np.cos(az) * np.sin(el)], -1)
    assert error_db(np.stack([az_el.e_azimuth, az_el.e_elevation]), (vector * [along_az, along_el]).sum(-1)) < -80

    u, v = np.meshgrid(uv.u, uv.v)
    x, y = np.meshgrid(view.x, view.y)
    for stored, theta, phi in (
        (uv, np.where(np.hypot(u, v) > 1, 180, np.degrees(np.arcsin(np.hypot(u, v).clip(max=1)))), np.arctan2(v, u)),
        (view, np.hypot(x, y), np.arctan2(y, x)),
    ):
        assert np.array_equal(np.isnan(stored.e_co), theta > 90)
        for place in zip(*np.nonzero(theta < 50), strict=True):
            radial, polar, azimuthal = (each[0, 0] for each in unit_vectors([theta[place]], [np.degrees(phi[place])]))
            co = exact_vector(radial) @ (polar * np.cos(phi[place]) - azimuthal * np.sin(phi[place]))
            assert abs(stored.e_co.values[place] - co) < 1e-4 * peak
    assert (uv.axial_ratio.dtype, uv.axial_ratio.units) == (np.float64, "dB")


def test_direction_cosines_beyond_one_are_refused(cli):
    run_scan(cli, small_grid(), None, "[uv]\nu = [30]\nv = [0]").refused("uv:", "direction cosines")
