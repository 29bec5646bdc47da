"""`hpcnf backproject`, on stored far fields and on files."""

import numpy as np
import pytest
from support.exact import Dipoles, error_db
from support.formats import BAND
from support.scans import components, write_cut

import hpcnf


@pytest.mark.slow
def test_a_far_field_file_is_back_projected(cli):
    theta, phi = np.arange(0, 90.1, 1.0), np.arange(0, 360, 3.0)
    write_cut("far.cut", theta, phi, [Dipoles(each).far(theta, phi) for each in BAND[:2]])
    command = "backproject", "far.cut", "--x", "-0.1:0.1:0.05", "--y", "0.02", "--z", "0.06", "-o", "out"
    cli(*command).refused("does not state its frequencies", "--frequency")
    assert "scaled as gain" in cli(*command, "--frequency", "9GHz:10GHz:1GHz").ok().err
    image = hpcnf.read_aperture("out", 1)
    assert error_db(components(image)[:, 0], Dipoles().on_plane(image.x, image.y, 0.06)) < -55


def test_the_command_images_a_stored_far_field(cli):
    cli("simulate", "array", "-o", "scan.zarr", "--theta", "0:90:1", "--phi", "0:358:2", "--steer-theta", "0").ok()
    outcome = cli("backproject", "scan.exact.zarr", "-o", "image", "--x", "-40mm:80mm:20mm", "--y", "-15mm").ok()
    assert not outcome.err
    aperture = hpcnf.read_aperture("image")
    expected = np.exp(-(((aperture.x - 0.02) / 0.13) ** 4))  # The model's own illumination.
    assert error_db(components(aperture)[:, 0, 0], np.outer([1, 0.1 + 0.2j], expected)) < -55
    cli("backproject", "image", "-o", "again", "--x", "0", "--y", "0").refused("holds no far_field")
