"""What the figures take as co-polar, for antennas that do not face +z."""

import numpy as np
import pytest
from support import zoo
from support.spheres import pencil


@pytest.mark.parametrize(("theta", "seed"), [(90, 0), (100, 2)])
def test_a_noisy_collinear_array_is_theta_polarised_and_keeps_its_widths(theta, seed):
    antenna = zoo.collinear(6, theta)
    zoo.scan_sphere(antenna, noise_db=-60, seed=seed)
    found = zoo.summary()
    assert (found["co_polar"], found["cut_planes"], found["cross_polar_region"]) == (
        "theta",
        "theta_phi",
        "theta <= 180.0 deg",
    )
    assert found["cross_polar_db"] < -45
    assert found["tilt_deg"] == pytest.approx(0, abs=0.2)

    angle = np.arange(0, 180, 0.005)
    level = 20 * np.log10(np.abs(antenna.far(angle, [0.0])[0, :, 0]) + 1e-30)
    level -= level.max()
    assert found["beamwidth_x_deg"] == pytest.approx(np.ptp(angle[level > -3.0103]), abs=0.1)
    assert found["beamwidth_y_deg"] is None
    highest = level[np.abs(angle - theta) > 21].max()
    assert [found["side_lobe_db"], found["side_lobe_x_db"]] == pytest.approx([highest] * 2, abs=0.15)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_noisy_horizontal_collinear_array_keeps_its_widths_wherever_its_peak_falls(seed):
    zoo.scan_sphere(zoo.array(np.ones(4), [1]), noise_db=-50, seed=seed)
    found = zoo.summary()
    assert (found["co_polar"], found["beamwidth_y_deg"]) == ("linear", None)
    assert found["beamwidth_x_deg"] == pytest.approx(25.4, abs=0.4)
    assert found["side_lobe_x_db"] < -10


@pytest.mark.parametrize(("polarisation", "name"), [((1, 0), "theta"), ((0, 1), "phi")])
@pytest.mark.slow
def test_a_sideways_beam_has_the_same_figures_at_any_azimuth(polarisation, name):
    rows = []
    for phi in (0, 130):
        zoo.scan_sphere(pencil(80, phi, side=4, polarisation=polarisation))
        rows.append(zoo.summary())
    assert [(row["co_polar"], row["warnings"]) for row in rows] == [(name, "")] * 2
    for column in ("beamwidth_x_deg", "beamwidth_y_deg", "side_lobe_db", "cross_polar_db", "tilt_deg"):
        assert rows[0][column] == pytest.approx(rows[1][column], abs=0.01)


def test_theta_on_boresight_is_warned_of_and_the_advice_mends_it():
    zoo.scan_sphere(pencil(side=3))
    found = zoo.summary('[polarisation]\nco_polar = "theta"')
    assert (found["co_polar"], found["warnings"], found["beamwidth_y_deg"]) == ("theta", "co_polar", None)
    assert zoo.summary()["warnings"] == ""


@pytest.mark.parametrize(("slant", "name", "tilt"), [(88.6, "orthogonal", -1.4), (-5, "linear", -5)])
def test_the_tilt_is_measured_from_the_co_polar_vector(slant, name, tilt):
    zoo.scan_sphere(pencil(side=3, polarisation=(np.cos(np.radians(slant)), np.sin(np.radians(slant)))))
    found = zoo.summary()
    assert (found["co_polar"], found["tilt_deg"]) == (name, pytest.approx(tilt, abs=1e-3))


@pytest.mark.parametrize(("moment", "name"), [((1, 0, 0), "linear"), ((1, -1j, 0), "rhcp")])
@pytest.mark.slow
def test_a_conical_beam_with_a_front_keeps_ludwig_3_and_its_phase_centre(moment, name):
    patch = zoo.array(np.ones(5), np.ones(5), moment=moment, back=0.0)
    patch.moments[np.abs(patch.places[:, :2]).max(axis=1) < 0.6] *= (
        -16 / 9
    )  # The inner elements cancel the others on the axis.
    zoo.scan_sphere(patch)
    found = zoo.summary()
    assert (found["co_polar"], found["polarisation_basis"]) == (name, "z")
    assert [found["phase_centre_x_m"], found["phase_centre_y_m"]] == pytest.approx([0, 0], abs=1e-4)
