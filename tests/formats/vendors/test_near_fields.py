"""The near-field files of ranges and solvers, written here from their descriptions."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, error_db
from support.files import fields_of, opened, parts
from support.formats import AT, BAND, FIELD, POINTS, grd_heading, rows, smooth
from support.scans import L
from support.vendors import TICRA, efe, fld, grd, limited_grd, nfd, robot, spherical_cut, spherical_grd, trx

import hpcnf

PLANES = {
    efe: ({}, FIELD[:, :2]),
    fld: ({"frequency": (9e9,)}, FIELD[:1, :2]),
    nfd: ({}, FIELD[:, :2]),
    grd: (AT, FIELD[:, :2]),
    limited_grd: (AT, FIELD[:, :2]),
    robot: ({}, FIELD[:, :2] * [[0], [1]]),
}


@pytest.mark.parametrize("make", PLANES)
@pytest.mark.parametrize(("ending", "encoding"), [("\n", "ascii"), ("\r\n", "utf-16")])
def test_planar_near_fields(monkeypatch, make, ending, encoding):
    monkeypatch.setattr("hpcnf.formats.text.lines._BLOCK_BYTES", 333 if ending == "\r\n" else 1 << 20)
    Path("scan.txt").write_bytes(make().replace("\n", ending).encode(encoding))
    options, field = PLANES[make]
    with opened(options=options) as scan:
        assert scan.frequency == pytest.approx(BAND[: len(field)])
        assert scan.geometry.positions(scan.geometry.rows) == pytest.approx(POINTS, abs=1e-10)
        assert error_db(fields_of(scan), field) < -170


@pytest.mark.parametrize("phi_first", [False, True])
def test_a_polar_grid_in_circular_components(phi_first):
    axes = [np.arange(6) * 0.4 * L, np.arange(0, 361, 30.0)][:: 1 - 2 * phi_first]
    rho, phi = [each.ravel() for each in np.meshgrid(*axes)][:: 1 - 2 * phi_first]
    points = np.column_stack([rho * np.cos(np.radians(phi)), rho * np.sin(np.radians(phi)), 0 * rho + 2 * L])
    e_x, e_y = Dipoles().near(points) / TICRA[1] / 2**0.5
    grid = f"0 0 {axes[0][-1]} {axes[1][-1]}\n{axes[0].size} {axes[1].size} 0\n"
    table = rows(parts(np.array([e_x + 1j * e_y, e_x - 1j * e_y, 0 * e_x])))
    Path("scan.txt").write_text(grd_heading(2, 3, 2, [FREQUENCY]) + grid + table)
    with opened(options=AT) as scan:
        assert error_db(scan.samples(0).field, Dipoles().near(scan.geometry.positions(scan.geometry.rows))) < -170


SPHERES = {
    trx: ({}, {}),
    lambda: trx(slanted=True): ({}, {}),
    spherical_cut: ({"frequency": tuple(BAND), "distance": 0.45}, {"geometry": "spherical"}),
    spherical_grd: ({"distance": 0.45}, {}),
}


@pytest.mark.parametrize("make", SPHERES)
def test_spherical_near_fields(make):
    Path("scan.txt").write_text(make())
    with opened(options=SPHERES[make][0], **SPHERES[make][1]) as scan:
        assert (scan.geometry.radius, *scan.frequency) == pytest.approx((0.45, *BAND))
        expected = smooth(scan.geometry.theta, scan.geometry.phi).reshape(2, -1)
        assert error_db(fields_of(scan), np.array([expected, 2 * expected, 3 * expected])) < -170


@pytest.mark.parametrize("make", [*PLANES, trx, spherical_cut])
def test_cut_or_damaged_files_are_refused_by_line(make):
    options, hints = SPHERES.get(make) or (PLANES[make][0], {})
    text, rng = make(), np.random.default_rng(1)
    lines = text.splitlines(keepends=True)
    at = len(lines) - 3
    damaged = "".join([*lines[:at], lines[at].replace("e", "x", 1), *lines[at + 1 :]])
    cases = [(text[:-lost], r"\d+") for lost in (3, len(lines[-1]), *rng.integers(4, 2000, 4))] + [(damaged, at + 1)]
    for case, line in cases:
        Path("scan.txt").write_text(case)
        with pytest.raises(hpcnf.InputError, match=rf"scan\.txt, line {line}:"), opened("scan.txt", options, **hints):
            pass


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (efe().replace("X Samples: 7", "X Samples: 700000000"), "header promises 3,500,000,000 rows"),
        (grd().replace("7 5 0", "70000 500 0"), "header promises 35,000,000 rows"),
        (trx().replace("5 3 9e9", "5 3000000000 9e9"), "header promises"),
        (spherical_cut().replace("45 7 ", "45 7000000000 "), "header promises"),
        (efe().replace("Plane", "Other", 1), "requests 'Other', 'Plane'. Choose one with --request"),
        (efe().replace("Electric", "Magnetic"), "of type 'Magnetic near field'"),
        (fld().replace("<Ex,Ey,Ez>", "Smooth(<Hx,Hy,Hz>)"), "not the electric field"),
        (fld().replace("Complex Vector", "Scalar"), "no phase"),
        (spherical_cut(), "--geometry spherical"),
    ],
    ids=range(9),
)
def test_headers_that_cannot_be_followed_are_refused(cli, text, words):
    Path("scan.txt").write_text(text)
    cli("import", "scan.txt", "-o", "scan.zarr").refused("scan.txt", words)


def test_one_of_several_requests_is_read():
    Path("scan.txt").write_text(efe().replace("Plane", "Other", 1))
    with opened(request="Plane") as scan:
        assert error_db(fields_of(scan), FIELD[1:, :2]) < -170
