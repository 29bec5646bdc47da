"""Scans by radii and by diameters, in x and y or in ρ and φ components."""

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, error_db
from support.scans import PHI, THETA, L, noise, pattern, save, small_rings

import hpcnf


def polar_samples(rho, phi):
    rho, phi = (axis.ravel() for axis in np.meshgrid(rho * L, phi))
    cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    points = np.stack([rho * cos, rho * sin, np.full(rho.size, 4 * L)], axis=1)
    e_x, e_y = Dipoles().near(points)
    return rho, phi, points, np.array([[e_x, e_y]]), np.array([[e_x * cos + e_y * sin, e_y * cos - e_x * sin]])


SCANS = {
    "radii, 360° repeated": (np.arange(40) * 0.48, np.arange(0, 361, 6.0)),
    "diameters": (np.arange(-39, 40) * 0.48, np.arange(0, 180, 6.0)),
    "diameters, 180° repeated, no centre": ((np.arange(-40, 40) + 0.5) * 0.48, np.arange(-90, 91, 6.0)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SCANS)
@pytest.mark.parametrize("basis", ["xy", "rho-phi"])
def test_radius_and_diameter_scans_in_either_basis(cli, name, basis):
    rho, phi, points, cartesian, polar = polar_samples(*SCANS[name])
    if basis == "xy":
        save("scan.npz", points, cartesian)
    else:
        np.savez("scan.npz", frequency=FREQUENCY, field=polar, rho=rho, phi=phi, z=4 * L)
    outcome = cli("import", "scan.npz", "-o", "scan.zarr", "--basis", basis).ok()
    assert ("dropped" in outcome.out) == ("repeated" in name)
    assert not outcome.err
    assert error_db(pattern(hpcnf.open_scan("scan.zarr")), Dipoles().far(THETA, PHI)) < -80


def test_rho_phi_components_with_positions_need_no_centre():
    *_, points, _, polar = polar_samples((np.arange(40) + 0.5) * 0.48, np.arange(0, 360, 6.0))
    scan = hpcnf.scan_from_arrays(FREQUENCY, polar, points, basis="rho-phi")
    assert error_db(pattern(scan), Dipoles().far(THETA, PHI)) < -80
    with pytest.raises(hpcnf.InputError, match="at the centre"):
        hpcnf.scan_from_arrays(FREQUENCY, noise(1, 2, len(small_rings())), small_rings(), basis="rho-phi")


def test_rho_phi_components_taken_for_x_and_y_are_noticed(cli):
    *_, points, _, polar = polar_samples(*SCANS["diameters"])
    save("scan.npz", points, polar)
    assert "--basis" in cli("import", "scan.npz", "-o", "scan.zarr").ok().err
