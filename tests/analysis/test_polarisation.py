"""Polarisation bases and the ellipse."""

import numpy as np
import pytest
from support.exact import FREQUENCY, error_db
from support.files import far_of

import hpcnf


def test_the_bases_agree_with_grasps_own(data):
    """One reflector's field in three bases, from the python-graspfile repository."""
    files = {
        name: next(data.glob(f"grasp-reflector/*polar_{name}_farfield.cut"))
        for name in ("thetaphi", "linear", "circular")
    }
    far, field = far_of(files["thetaphi"])
    far_field = hpcnf.FarField(far.frequency, far.theta, far.phi, field[:, 0], field[:, 1])
    for name, basis in (("linear", "ludwig3"), ("circular", "circular")):
        rows = [line.split() for line in files[name].read_text().splitlines() if "E" in line and len(line.split()) == 4]
        theirs = np.array(rows, float).view(complex).reshape(3, 3, -1, 2).transpose(3, 0, 2, 1)
        assert error_db(np.array(hpcnf.polarisation(far_field, basis)), theirs) < -160
        assert error_db(far_of(files[name])[1][:, 1], far_field.e_phi) < -150


@pytest.mark.parametrize(("minor", "hand"), [(-0.5, 0), (0.5, 1)])
def test_the_ellipse_and_the_hand_follow_the_field_in_time(minor, hand):
    # Re(E exp(+jωt)) turns from x towards y when y lags: clockwise along +z, which is right-handed.
    tilt, phi = np.radians(25), np.radians(70)
    e_x, e_y = (0.3 + 2j) * np.array([[np.cos(tilt), -np.sin(tilt)], [np.sin(tilt), np.cos(tilt)]]) @ [1, 1j * minor]
    pair = np.reshape([e_x * np.cos(phi) + e_y * np.sin(phi), e_y * np.cos(phi) - e_x * np.sin(phi)], (2, 1, 1, 1))
    far_field = hpcnf.FarField(np.array([FREQUENCY]), np.array([0.0]), np.array([70.0]), *pair)
    assert np.argmax(np.abs(hpcnf.polarisation(far_field, "circular"))) == hand
    assert np.ravel(hpcnf.polarisation(far_field, "ellipse", reference=10)) == pytest.approx([20 * np.log10(2), 15])
