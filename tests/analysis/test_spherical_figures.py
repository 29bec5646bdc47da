"""The figures of beams that point anywhere on the sphere."""

import numpy as np
import pytest
from support.exact import FREQUENCY
from support.scans import L, write_job
from support.spheres import (
    Cloud,
    pencil,
    span,
    theta_phi,
)

import hpcnf

ANTENNA, RANGE, TURN = Cloud(1.5, 8), 9.0, span(0, 354, 6)


def figures(cli, antenna, last=180, tables=""):
    np.savez("scan.npz", frequency=FREQUENCY, **theta_phi(antenna, RANGE, span(0, last, 6), TURN))
    cli("import", "scan.npz", "--aut-radius", antenna.radius * L, "-o", "scan.zarr").ok()
    cli("run", write_job(tables="[far_field]\ntheta = [0]\nphi = [0]\n" + tables)).ok()
    return hpcnf.read_figures("out")[0]


@pytest.mark.parametrize(
    ("theta", "phi", "polarisation", "co_polar"),
    [(180, 0, (1, 0), "linear"), (178, 90, (1, -1j), "rhcp"), (90, 90, (1, 0), "theta")],
)
def test_a_beams_figures_do_not_depend_on_where_it_points(cli, theta, phi, polarisation, co_polar):
    found = figures(cli, pencil(theta, phi, polarisation=polarisation))
    assert (found["co_polar"], found["warnings"] or "") == (co_polar, "")
    assert [found["peak_theta_deg"], found["peak_phi_deg"]] == pytest.approx([theta, phi], abs=1e-2)
    # The same antenna facing +z, in the planes of its θ and its φ axis.
    angle = span(0, 45, 0.005)
    cuts = pencil(polarisation=polarisation).far(angle, [0.0, 90.0]).T
    for name, cut, co in zip(
        "xy" if co_polar != "rhcp" else "yx", cuts, (polarisation, np.dot([[0, 1], [-1, 0]], polarisation)), strict=True
    ):
        level = 20 * np.log10(np.abs(cut @ np.conj(co) / (cut[0] @ np.conj(co))))
        assert found[f"beamwidth_{name}_deg"] == pytest.approx(2 * angle[level > -3.0103].max(), abs=0.02)
        assert found[f"side_lobe_{name}_db"] == pytest.approx(level[angle > 20].max(), abs=0.02)


def test_the_figures_cone_may_pass_the_horizon(cli):
    found = figures(cli, pencil(110), tables="[figures]\nmax_theta = 120")
    assert (found["peak_theta_deg"], found["directivity_solid_angle_sr"]) == pytest.approx((110, 3 * np.pi), 1e-4)
    cli("run", write_job(tables="[figures]\nmax_theta = 181"), "--overwrite").refused("figures.max_theta")


@pytest.mark.slow
def test_directivity_counts_the_part_of_a_beam_that_is_masked(cli):
    antenna, theta = pencil(64), span(1, 179, 2)
    power = (np.abs(antenna.far(theta, TURN)) ** 2).sum(axis=0).mean(axis=1) @ np.sin(np.radians(theta)) * np.radians(1)
    found = figures(cli, antenna, 108)
    assert found["directivity_dbi"] == pytest.approx(20 * np.log10(72) - 10 * np.log10(power), abs=0.2)
    assert "masked_power" in found["warnings"]
