"""Side lobes anywhere, wide beams, the front-to-back ratio and the phase centre, against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from support import zoo
from support.brute_force import angles_of, vector_at
from support.exact import FREQUENCY, grid_points
from support.scans import L, read_csv, run_scan
from support.spheres import azimuth_elevation, pencil, span

import hpcnf
from hpcnf.analysis import main_lobe
from hpcnf.analysis.figures import remarks_in


def lobe_vector(found):
    return vector_at(found["side_lobe_theta_deg"], found["side_lobe_phi_deg"])


def aperture_figures(cli, size, excitation, *options, step=0.4, z=0.0):
    """The figures of a square aperture whose x component is this function of (x, y), in wavelengths."""
    axis = (np.arange(size) - (size - 1) / 2) * step
    points = grid_points(axis, axis, z)
    field = excitation(points[:, 0], points[:, 1]) + 0j
    grid = "[far_field]\ntheta = [0]\nphi = [0]"
    run_scan(cli, points * L, np.array([[field, 1e-3 * field]]), grid, *options).ok()
    return hpcnf.read_figures("out")[0]


@pytest.mark.slow
def test_a_grating_lobe_more_than_a_right_angle_from_the_peak_is_found():
    zoo.scan_plane(zoo.array(np.ones(14), np.ones(14), 0.66, (45, 0), (0, 1, 0)), half_width=16, distance=1.5)
    found = zoo.summary()
    beams = np.degrees(np.arcsin([np.sin(np.pi / 4), 1 / 0.66 - np.sin(np.pi / 4)]))
    assert sorted([found["peak_theta_deg"], found["side_lobe_theta_deg"]]) == pytest.approx(beams, abs=1)
    assert [found["side_lobe_db"], found["side_lobe_x_db"]] == pytest.approx([0, 0], abs=0.4)
    assert abs(found["side_lobe_x_deg"]) == pytest.approx(beams.sum(), abs=1)


def test_a_grating_lobe_between_the_cuts_is_found_and_the_cuts_say_so():
    zoo.scan_plane(zoo.array(np.ones(14), np.ones(14), 0.9, (30, 45)), half_width=16, distance=1.5)
    found = zoo.summary()
    u = 0.5 / 2**0.5
    peak = vector_at(found["peak_theta_deg"], found["peak_phi_deg"])
    assert found["side_lobe_db"] == pytest.approx(0, abs=0.3)
    assert sorted([peak[1], lobe_vector(found)[1]]) == pytest.approx([u - 1 / 0.9, u], abs=0.01)
    assert max(found["side_lobe_x_db"], found["side_lobe_y_db"]) < -10
    assert "miss the highest" in remarks_in(read_csv("out/summary.csv")[0]["notes"])["side_lobe_x_db"]


def test_a_back_lobe_is_a_side_lobe_and_is_not_cross_polar():
    zoo.scan_sphere(zoo.array(np.hanning(8)[1:-1], np.hanning(8)[1:-1], back=0.5))
    found = zoo.summary()
    level = 20 * np.log10(0.5)
    for name in ("side_lobe_db", "side_lobe_x_db", "side_lobe_y_db"):
        assert found[name] == pytest.approx(level, abs=0.005)
    assert [found["side_lobe_theta_deg"], found["side_lobe_x_deg"]] == pytest.approx([180, 180], abs=0.01)
    assert found["front_to_back_db"] == pytest.approx(-level, abs=1e-3)
    assert (found["cross_polar_db"] < -30, found["cross_polar_region"]) == (True, "theta <= 90.0 deg")


@pytest.mark.parametrize("cut_angle", [0, 90])
def test_a_beam_that_is_wider_than_a_half_turn_has_its_width(cut_angle):
    antenna = zoo.array([1], [1], back=0.1)
    zoo.scan_sphere(antenna)
    found = zoo.summary(f"[figures]\ncut_angle = {cut_angle}")
    theta = np.arange(0, 180, 0.001)
    power = np.abs(antenna.far(theta, [90.0])[1, :, 0]) ** 2
    width = 2 * theta[np.argmax(power < power[0] / 2)]
    assert width > 180
    assert found["beamwidth_x_deg" if cut_angle else "beamwidth_y_deg"] == pytest.approx(width, abs=0.01)


def test_the_phase_centre_of_a_symmetric_array_is_its_middle():
    antenna, middle = zoo.array(np.ones(4), np.ones(3), steer=(25, 70), moment=(1, 1j, 0)), np.array([0.9, -0.6, 1.1])
    zoo.scan_sphere(zoo.dipoles(antenna.places + middle, antenna.moments))
    found = zoo.summary()
    assert [found[f"phase_centre_{axis}_m"] for axis in "xyz"] == pytest.approx(middle * L, abs=1e-4 * L)
    assert found["phase_centre_rms_deg"] < 1e-3
    assert (found["peak_theta_deg"] < 90, found["side_lobe_db"]) == (True, pytest.approx(0, abs=1e-4))  # A bare array.


@pytest.mark.slow
def test_a_vortex_has_no_phase_centre():
    turn = np.arange(12) * np.pi / 6
    ring = 0.7 * np.stack([np.cos(turn), np.sin(turn), 0 * turn], axis=1)
    zoo.scan_sphere(zoo.dipoles(ring, np.outer(np.exp(3j * turn), [0, 0, 1])))
    found = zoo.summary()
    assert found["phase_centre_z_m"] is None
    assert "from any sphere" in remarks_in(found["notes"])["phase_centre_z_m"]


def test_a_noisy_dipole_has_no_side_lobe():
    zoo.scan_sphere(zoo.collinear(1), noise_db=-50)
    found = zoo.summary()
    assert found["side_lobe_db"] is found["side_lobe_x_db"] is found["beamwidth_y_deg"] is None
    assert found["beamwidth_x_deg"] == pytest.approx(90, abs=1)


def test_the_first_side_lobes_of_a_turned_aperture_are_found_off_the_cuts(cli):
    def diamond(x, y):
        return (np.abs(x) + np.abs(y) < 12) * np.exp(-2j * np.pi * 0.2 * x)

    found = aperture_figures(cli, 61, diamond)
    assert found["side_lobe_db"] == pytest.approx(-13.26, abs=0.05)
    assert found["side_lobe_x_db"] < -25


def test_a_lobe_that_the_valid_angle_cuts_off_counts_up_to_there(cli):
    def two_beams(x, y):
        return np.exp(-(x**2 + y**2) / 9) * (1 + 0.5 * np.exp(-2j * np.pi * 0.75 * x))

    found = aperture_figures(cli, 61, two_beams, "--aut-radius", 6 * L, z=6.0)
    assert found["valid_angle_deg"] == pytest.approx(45)
    assert angles_of(lobe_vector(found))[0] == pytest.approx(45, abs=0.02)
    assert found["side_lobe_db"] == pytest.approx(
        20 * np.log10(0.5 * np.exp(-9 * (np.pi * (0.75 - 0.5**0.5)) ** 2)), abs=0.02
    )
    assert "still rises" in remarks_in(found["notes"])["side_lobe_theta_deg"]


@pytest.mark.parametrize(
    ("options", "step", "reason"), [(("--aut-radius", 11 * L), 0.4, "valid"), ((), 0.9, "alias-free")]
)
@pytest.mark.slow
def test_no_lobe_is_given_if_the_peak_is_outside_the_region_that_holds(cli, options, step, reason):
    found = aperture_figures(cli, 61, lambda x, y: np.exp(-2j * np.pi * 0.3 * x), *options, step=step, z=6.0)
    remarks = remarks_in(found["notes"])
    for name in ("side_lobe_db", "side_lobe_x_db", "first_side_lobe_y_db", "cross_polar_db"):
        assert found[name] is None
        assert f"outside the {reason} angle" in remarks[name]


def test_a_main_lobe_that_is_too_long_to_trace_leaves_the_side_lobe_empty(cli, monkeypatch):
    monkeypatch.setattr(main_lobe, "_MOST_NODES", 10_000)
    found = aperture_figures(cli, 61, lambda x, y: 1.0 * (np.abs(y) < 0.1))
    assert "too long and narrow" in remarks_in(found["notes"])["side_lobe_db"]
    assert found["side_lobe_x_db"] == pytest.approx(-13.26, abs=0.05)


@pytest.mark.slow
def test_the_report_gives_the_highest_side_lobe_and_the_reasons_for_empty_figures():
    zoo.scan_sphere(zoo.collinear(4))
    found = zoo.summary(report=True)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert f"{found['side_lobe_db']:.2f} dB at θ".replace("-", "−") in page
    assert "beamwidth_y_deg: the cut does not fall to half power" in page


@pytest.mark.slow
def test_a_band_of_a_sphere_gives_figures_wherever_it_is_not_masked():
    antenna = pencil(50, side=4, polarisation=(0, 1))
    arrays = azimuth_elevation(antenna, 8.0, span(-90, 90, 5), span(-75, 75, 5))
    np.savez("scan.npz", frequency=FREQUENCY, **arrays)
    zoo.command("import", "scan.npz", "--aut-radius", antenna.radius * L, "-o", "scan.zarr")
    found = zoo.summary()
    assert found["valid_angle_deg"] < found["peak_theta_deg"] == pytest.approx(50, abs=0.2)
    assert found["side_lobe_db"] == pytest.approx(-11.3, abs=0.3)
    assert "peak_outside" not in found["warnings"]


@pytest.mark.slow
def test_a_scan_that_supports_no_direction_has_no_figures():
    zoo.scan_sphere(zoo.collinear(6), last=20)
    tables = '[transform]\nmethod = "spherical_modes"\n[gain]\ninput_power = 1'
    found = zoo.summary(tables, far_field="", report=True)
    assert found["peak_dbv"] is found["directivity_dbi"] is found["gain_dbi"] is None
    assert "no direction" in remarks_in(found["notes"])["gain_dbi"]
    assert "There are no figures" in Path("out/report.html").read_text(encoding="utf-8")
