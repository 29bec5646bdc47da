"""Warnings of undersampling and truncation."""

import numpy as np
import pytest
from support.archives import GRIDS
from support.exact import FREQUENCY, Dipoles, grid_points, ring_points
from support.noisy import with_noise
from support.scans import L, components, save, scan_of, square, with_warnings, write_job

import hpcnf
from hpcnf.analysis.sampling import measure_levels


def test_undersampling_and_truncation_are_reported_everywhere_with_figure_and_limit(cli):
    points = grid_points(np.arange(-3, 4) * 0.7 * L, np.arange(-5, 6) * 0.4 * L, 2 * L)
    field = Dipoles().near(points)
    level = np.linalg.norm(field, axis=0).reshape(11, 7)
    edge = 20 * np.log10(max(level[[0, -1]].max(), level[:, [0, -1]].max()) / level.max())
    save("scan.npz", points, field[None])
    imported = cli("import", "scan.npz", "-o", "scan.zarr", "--aut-radius", L)
    ran = cli("run", write_job(tables=GRIDS))
    for outcome in (imported, ran, cli("inspect", "scan.zarr"), cli("inspect", "out")):
        assert "along x is 20.985 mm = 0.7 λ (limit 0.5 λ" in outcome.ok().err
        assert f"edge is {edge:.1f} dB of the peak (limit -40 dB)" in outcome.err
    assert "valid only to 26.6°" in ran.err


@pytest.mark.parametrize(("radius", "message"), [(None, "highest modes"), (4 * L, "has 12 samples (limit 63")])
def test_sparse_rings_are_reported(radius, message):
    scan = scan_of(ring_points(np.arange(40) * 0.45 * L, 12, 4 * L), aut_radius=radius)
    assert message in with_warnings(hpcnf.transform, scan, [0], [0])[1]


def test_no_false_lobe_lies_within_the_alias_free_angle():
    """A beam that is steered to 70° comes back at the other side, inside the 40.5° that the steps represent."""
    axis = np.arange(-30, 31) * 0.77 * L
    antenna = Dipoles(steer=(70, 0), side=21, centre=(0, 0))
    scan = scan_of(grid_points(axis, axis, 2 * L), antenna)
    theta = np.arange(0, 40.1, 0.5)
    result, text = with_warnings(hpcnf.transform, scan, theta, [180])
    error = np.linalg.norm(components(result)[:, 0] - antenna.far(theta, [180]), axis=0)[:, 0]
    alias_free = scan.geometry.alias_free_angle(FREQUENCY)
    assert alias_free == pytest.approx(17.4, abs=0.05) and "outside θ = 17.4°" in text
    assert alias_free < theta[error.argmax()] < 30
    assert error[theta < alias_free - 3].max() < 0.15 * error.max()  # Only the lobe's skirt.
    assert [scan.geometry.alias_free_angle(FREQUENCY * step / 0.77) for step in (0.5, 1.1)] == [90, 0]


@pytest.mark.parametrize("points", [square(10, z=3), ring_points(np.arange(24) * 0.45 * L, 40, 3 * L)])
def test_noise_on_a_plane_is_not_called_truncation_or_aliasing(points):
    def kinds(antenna, level):
        scan = hpcnf.scan_from_arrays(FREQUENCY, with_noise(antenna.near(points), level)[None], points)
        levels = measure_levels(scan.samples(0))
        assert levels.edge_db > -40
        return [issue.kind for issue in scan.geometry.sampling_issues(None, FREQUENCY, levels)]

    tapered = Dipoles(side=13)
    assert kinds(tapered, -46) == []
    assert kinds(tapered, -35) == ["noise"]
    assert kinds(Dipoles(side=3), -46) == ["truncated"]
