"""A beam's figures and its gain, against textbooks, exact fields and vendors."""

import numpy as np
import pytest
from scipy.optimize import minimize
from support.exact import Dipoles, grid_points, ring_points
from support.scans import L, read_csv, run_scan, save, small_grid, write_job

import hpcnf

COARSE = "[far_field]\ntheta = [0, 40]\nphi = [0]\n"
RINGS = ring_points(np.arange(40) * 0.45 * L, 64, 3 * L)


def figures(cli, points, field, tables="", *options):
    run_scan(cli, points, np.asarray(field, complex)[None], COARSE + tables, *options).ok()
    return hpcnf.read_figures("out")[0]


def aperture_points(width, height):
    """Cells of λ/4, in a plane at z = 0."""
    return grid_points(*((np.arange(4 * size) + 0.5 - 2 * size) * L / 4 for size in (width, height)), 0.0)


def test_a_uniform_and_a_cosine_aperture_give_their_textbook_figures(cli):
    points = aperture_points(30, 20)
    found = figures(cli, points, [0 * points[:, 0], np.cos(np.pi * points[:, 0] / (30 * L))])
    assert found["co_polar"] == "orthogonal"
    assert found["peak_theta_deg"] == pytest.approx(0, abs=1e-5)
    assert found["directivity_dbi"] == pytest.approx(10 * np.log10(8 / np.pi**2 * 4 * np.pi * 600), abs=0.03)
    assert (found["directivity_cone_deg"], found["directivity_solid_angle_sr"]) == pytest.approx((90, 2 * np.pi))
    assert [found["beamwidth_x_deg"], found["beamwidth_y_deg"]] == pytest.approx(
        np.degrees([1.189 / 30, 0.886 / 20]), rel=1e-3
    )
    assert [found["null_above_x_deg"], found["null_below_y_deg"]] == pytest.approx(
        np.degrees(np.arcsin([1.5 / 30, -1 / 20])), abs=1e-3
    )
    assert [found["first_side_lobe_x_db"], found["side_lobe_y_db"]] == pytest.approx([-23.0, -13.26], abs=0.03)
    assert abs(found["side_lobe_y_deg"]) == pytest.approx(np.degrees(np.arcsin(1.4303 / 20)), abs=2e-3)
    assert float(read_csv("out/summary.csv")[0]["beamwidth_x_deg"]) == found["beamwidth_x_deg"]


def test_a_circular_aperture_gives_its_textbook_figures(cli):
    points = ring_points((np.arange(120) + 0.5) * L / 8, 8, 0.0)
    found = figures(cli, points, np.outer([1, -1j], np.ones(len(points))), '[transform]\nradial_rule = "paper"')
    assert (found["co_polar"], found["axial_ratio_db"]) == ("rhcp", pytest.approx(0, abs=1e-6))
    assert found["directivity_dbi"] == pytest.approx(20 * np.log10(np.pi * 30), abs=0.05)
    assert found["beamwidth_x_deg"] == pytest.approx(np.degrees(1.029 / 30), rel=1e-3)
    assert found["null_above_y_deg"] == pytest.approx(np.degrees(np.arcsin(1.2197 / 30)), rel=1e-3)
    assert found["first_side_lobe_y_db"] == pytest.approx(-17.57, abs=0.05)


@pytest.mark.slow
def test_the_figures_of_a_steered_beam_match_a_fine_search_of_the_exact_field(cli):
    antenna, linear = Dipoles(steer=(20, 235)), '[polarisation]\nco_polar = "linear"\n'
    found = figures(cli, RINGS, antenna.near(RINGS), linear + "[gain]\ninput_power = '250 mW'")
    best = minimize(lambda at: -np.linalg.norm(antenna.far(at[:1], at[1:])), [20, 235], method="Nelder-Mead", tol=1e-9)
    assert [found["peak_theta_deg"], found["peak_phi_deg"]] == pytest.approx(best.x, abs=2e-3)
    theta, phi = np.arange(0.125, 90, 0.25), np.arange(0, 360, 4.0)
    field = antenna.far(theta, phi)
    power = (np.abs(field) ** 2).sum(axis=(0, 2)) @ np.sin(np.radians(theta)) * np.radians(0.25) * np.radians(4)
    assert found["directivity_dbi"] == pytest.approx(10 * np.log10(4 * np.pi * best.fun**2 / power), abs=1e-3)
    assert found["gain_dbi"] == pytest.approx(10 * np.log10(4 * np.pi * best.fun**2 / (2 * 376.73 * 0.25)), abs=1e-3)
    co, cross = (field * [[np.cos(np.radians(phi + turn))], [-np.sin(np.radians(phi + turn))]] for turn in (0, -90))
    assert found["cross_polar_db"] == pytest.approx(
        20 * np.log10(np.abs(cross.sum(0)).max() / np.abs(co.sum(0)).max()), abs=0.02
    )

    fine = "[far_field]\ntheta = { start = 0, stop = 40, step = 0.1 }\n[gain]\ninput_power = 0.25"
    run_scan(cli, RINGS, antenna.near(RINGS)[None], linear + fine).ok()
    assert hpcnf.read_figures("out")[0] == found


@pytest.mark.parametrize("seed", range(4))
def test_the_higher_of_two_nearly_equal_narrow_beams_is_the_peak(cli, seed):
    points, rng = aperture_points(24, 12), np.random.default_rng(seed)
    beams = rng.uniform(0.1, 0.3, (2, 2)) * [[1, 1], [-1, 1]] * rng.choice([-1, 1], 2)
    taper = np.prod(np.cos(np.pi * points[:, :2] / (np.array([24, 12]) * L)) ** 2, axis=1)
    # Weighted so that the far field, which favours the E-plane, is 0.2 dB higher in the first.
    weight = np.array([1.023, 1]) / np.sqrt(1 - beams[:, 1] ** 2)
    found = figures(cli, points, [taper * (np.exp(-2j * np.pi / L * points[:, :2] @ beams.T) @ weight), 0 * taper])
    azimuth, elevation = np.radians([found["peak_azimuth_deg"], found["peak_elevation_deg"]])
    assert [np.sin(azimuth) * np.cos(elevation), np.sin(elevation)] == pytest.approx(beams[0], abs=2e-3)


def test_a_slanted_polarisation_asks_for_its_reference(cli):
    points = aperture_points(6, 6)
    field = np.ones((1, 2, len(points)), complex)
    assert "Set co_polar and reference" in run_scan(cli, points, field).ok().err
    assert hpcnf.read_figures("out")[0]["co_polar"] == "linear"
    assert figures(cli, points, field[0], "[polarisation]\nreference = 45")["cross_polar_at_peak_db"] == -120


@pytest.mark.slow
def test_gain_from_a_standard_and_from_the_probes_gain(cli):
    """A lossless uniform aperture of area A, fed with one watt, has the gain 4πA/λ²."""
    probe_gain, cable = 6.5, 0.03j

    def transmission(width, height):
        points = aperture_points(width, height)
        s21 = np.sqrt(10 ** (probe_gain / 10) / (4 * np.pi) / (width * height))  # The probe's share of the area.
        return points, np.outer([s21 + 0j, 0], np.ones(len(points)))

    points, field = transmission(9, 7)
    expected = 10 * np.log10(4 * np.pi * 63)
    assert figures(cli, points, field, '[probe]\ngain = [["9 GHz", 6], [11e9, "7 dBi"]]')["gain_dbi"] == pytest.approx(
        expected
    )

    horn_points, horn = transmission(3, 2)
    save("horn.npz", horn_points, cable * horn[None, ::-1])
    cli("import", "horn.npz", "-o", "horn.zarr").ok()
    standard = f'[gain]\nstandard = "horn.zarr"\nstandard_gain = {10 * np.log10(4 * np.pi * 6)}'
    assert figures(cli, points, cable * field, standard)["gain_dbi"] == pytest.approx(expected)
    assert "exceeds the directivity" in run_scan(cli, points, field[None], "[probe]\ngain = 3").ok().err
    run_scan(cli, points, field[None], standard, frequency=[9e9]).refused("horn.zarr was not scanned at 9 GHz")


@pytest.mark.parametrize(
    ("tables", "word"),
    [
        ("[gain]\nstandard_gain = 15", "go together"),
        ("[probe]\ngain = 6\n[gain]\ninput_power = 1", "Keep one"),
        ("[probe]\ngain = [[8e9, 6], [9e9, 7]]", "does not cover"),
        ("[figures]\nmax_theta = 100", "figures.max_theta"),
    ],
)
def test_faulty_settings_are_refused(cli, tables, word):
    run_scan(cli, small_grid(), None, tables).refused(word)


def test_peaks_and_directivity_of_measured_scans_match_the_vendors(cli, data):
    cli("import", *data.glob("alma-nsi2000/*POL0_NF_Copol.txt"), "-o", "scan.zarr").ok()
    cli("run", write_job(tables=COARSE)).ok()
    vendor = [(0.04605, 2.48605, 33.266), (0.10998, 2.47373, 33.498), (0.12572, 2.43824, 33.915)]
    for found, (azimuth, elevation, directivity) in zip(hpcnf.read_figures("out"), vendor, strict=True):
        assert [found["peak_azimuth_deg"], found["peak_elevation_deg"]] == pytest.approx([azimuth, elevation], abs=0.02)
        assert found["directivity_dbi"] == pytest.approx(directivity, abs=0.15)
        assert found["cross_polar_db"] is found["axial_ratio_db"] is None  # One component cannot show them.


def test_gain_from_input_power_matches_hfss(cli, data):
    table = np.loadtxt(data / "hfss-emjourney/dataset/E_2lambda.fld", skiprows=2)
    field = np.ascontiguousarray(table[:, 3:7]).view(complex).T
    run_scan(cli, table[:, :3], field[None], "[gain]\ninput_power = 1", frequency=[2.4e9]).ok()
    assert hpcnf.read_figures("out")[0]["gain_dbi"] == pytest.approx(19.77, abs=0.2)
