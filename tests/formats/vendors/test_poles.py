"""A pole whose components turn with φ, and one that repeats a vector in the basis of φ = 0, give the same field."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, error_db
from support.files import far_of, fields_of, opened, parts, text_of
from support.formats import grd_heading, rows, smooth
from support.scans import L
from support.vendors import PHI, THETA, conical_cuts, ffe, flat, nsi_sphere

import hpcnf

FROM_MINUS_180 = np.arange(-180, 181, 45.0)


def with_poles(repeated, theta=THETA, phi=PHI):
    field = smooth(theta, phi)
    if repeated:
        field[:, theta % 180 == 0] = smooth(theta[theta % 180 == 0], np.zeros(1))
    return field


def table(field, theta, phi):
    titles = "theta [deg],phi [deg],re Etheta,im Etheta,re Ephi,im Ephi"
    return text_of(titles, np.column_stack([*flat(theta, phi), parts(field.reshape(2, -1))]))


def grd(field, theta, phi):
    limits = f"{phi[0]} {theta[0]} {phi[-1]} {theta[-1]}\n{phi.size} {theta.size} 0\n"
    return grd_heading(1, 2, 7, [FREQUENCY]) + limits + rows(parts(field.reshape(2, -1)))


def ffd(field, theta, phi):
    return "".join(f"{axis[0]} {axis[-1]} {axis.size}\n" for axis in (theta, phi)) + rows(parts(field.reshape(2, -1)))


def feko(field, theta, phi):
    return ffe([("One", "Far", FREQUENCY, field)], theta, phi)


@pytest.mark.parametrize("make", [conical_cuts, table, grd, ffd, feko])
@pytest.mark.parametrize("repeated", [False, True])
def test_far_fields(make, repeated):
    for theta, phi in ((THETA, FROM_MINUS_180), (FROM_MINUS_180, PHI[:3])):
        Path("far.txt").write_text(make(with_poles(repeated, theta, phi), theta, phi))
        far, field = far_of("far.txt")
        assert not far.issues
        assert error_db(field[0], smooth(theta, phi)) < -170


def test_ludwig_3_behind_the_antenna():
    e_theta, e_phi = with_poles(True)
    turn = np.radians(PHI) * (THETA[:, None] % 180 > 0)
    pair = np.array([e_theta * np.cos(turn) - e_phi * np.sin(turn), e_theta * np.sin(turn) + e_phi * np.cos(turn)])
    Path("far.cut").write_text(conical_cuts(pair, THETA, PHI, icomp=3))
    assert error_db(far_of("far.cut")[1][0], smooth(THETA, PHI)) < -170


def test_a_made_up_isotropic_pattern_is_left_as_it_is():
    Path("far.txt").write_text(ffd(np.ones((2, 7, 8), complex), THETA, PHI))
    assert (far_of("far.txt")[1] == 1).all()


@pytest.mark.parametrize("repeated", [False, True])
@pytest.mark.parametrize(("theta", "phi"), [(THETA, FROM_MINUS_180), (FROM_MINUS_180, PHI[:4])])
@pytest.mark.parametrize("make", [table, conical_cuts])
def test_spheres(make, theta, phi, repeated):
    Path("scan.txt").write_text(make(with_poles(repeated, theta, phi), theta, phi))
    hints = {"geometry": "spherical"} if make is conical_cuts else {}
    with opened(options={"frequency": (FREQUENCY,), "distance": 0.3}, **hints) as scan:
        assert error_db(fields_of(scan)[0], smooth(scan.geometry.theta, scan.geometry.phi).reshape(2, -1)) < -170


def test_a_sphere_with_a_file_for_each_component(cli):
    for probe in (1, 2):
        Path(f"{probe}.txt").write_text(nsi_sphere(probe, with_poles(True)))
    assert "one vector in the basis of φ = 0" in cli("import", "1.txt", "2.txt", "-o", "scan.zarr").ok().out
    assert error_db(fields_of(hpcnf.open_scan("scan.zarr"))[0], smooth(THETA, PHI).reshape(2, -1)) < -170


def test_a_sphere_in_azimuth_and_elevation():
    azimuth, elevation = np.radians(flat(THETA - 90, PHI))
    found = []
    for el in (elevation, elevation * (np.abs(azimuth) < 1.5)):
        along_az = [np.cos(azimuth), -np.sin(azimuth) * np.sin(el), -np.sin(azimuth) * np.cos(el)]
        field = np.array([[1, 2j, 0.5] @ np.array(unit) for unit in (along_az, [0 * el, np.cos(el), -np.sin(el)])])
        columns = np.column_stack([*flat(THETA - 90, PHI), parts(field)])
        Path("scan.txt").write_text(text_of("az [deg],el [deg],re Eaz,im Eaz,re Eel,im Eel", columns))
        with opened(options={"frequency": (FREQUENCY,), "distance": 0.3}) as scan:
            found.append(fields_of(scan))
    assert error_db(*found) < -170


@pytest.mark.parametrize("repeated", [False, True])
@pytest.mark.parametrize("kind", ["cut", "grd", "table"])
def test_the_centre_of_a_plane(kind, repeated):
    radii = np.arange(6) * 0.4 * L
    rho, phi = flat(radii, PHI)
    turn = np.radians(phi)
    e_x, e_y = Dipoles().near(np.column_stack([rho * np.cos(turn), rho * np.sin(turn), 0 * rho + 2 * L]))
    turn = turn * (rho > 0) if repeated else turn
    field = np.array([e_x * np.cos(turn) + e_y * np.sin(turn), e_y * np.cos(turn) - e_x * np.sin(turn)])
    texts = {
        "cut": conical_cuts(field.reshape(2, 6, -1), radii, PHI),
        "grd": f"{grd_heading(1, 2, 2, [FREQUENCY])}0 0 315 {radii[-1]}\n8 6 0\n{rows(parts(field))}",
        "table": text_of(
            "rho [m],phi [deg],re Erho,im Erho,re Ephi,im Ephi", np.column_stack([rho, phi, parts(field)])
        ),
    }
    Path("scan.txt").write_text(texts[kind])
    hints = {"geometry": "planar"} if kind == "cut" else {}
    with opened(options={"frequency": (FREQUENCY,), "distance": 2 * L}, **hints) as scan:
        assert error_db(fields_of(scan)[0], Dipoles().near(scan.geometry.positions(scan.geometry.rows))) < -170
