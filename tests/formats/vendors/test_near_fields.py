"""The near-field files of ranges and solvers, written here from their descriptions."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, LIGHT, Dipoles, error_db
from support.files import fields_of, opened, parts, text_of
from support.formats import AT, BAND, FIELD, POINTS, X, Y, grd_heading, rows, smooth
from support.scans import L

import hpcnf

TICRA = (2 * np.pi * BAND / LIGHT * np.sqrt(2 * 376.730313))[:, None, None]  # Its near fields' unit, in V/m.


def efe():
    text = "##File Type: Electric near field\n##File Format: 4\n** exported\n"
    titles = " ".join(f'"{title}"' for title in ["X", "Y", "Z", *(f"{p}(E{c})" for c in "xyz" for p in ("Re", "Im"))])
    for frequency, field in zip(BAND, FIELD, strict=True):
        text += f"\n#Request Name: Plane\n#Frequency: {frequency:E}\n#Coordinate System: Cartesian\n"
        text += "#No. of X Samples: 7\n#No. of Y Samples: 5\n#No. of Z Samples: 1\n#No. of Header Lines: 1\n"
        text += f"# {titles}\n{rows(POINTS, parts(field))}"
    return text


def fld():
    order = np.arange(35).reshape(5, 7).T.ravel()
    low, high, step = (
        " ".join(f"{1e3 * v}mm" for v in each) for each in (POINTS[0], POINTS[-1], [0.45 * L, 0.4 * L, 0])
    )
    heading = f'Grid Output Min: [{low}] Max: [{high}] Grid Size: [{step}]\nX, Y, Z, Complex Vector data "<Ex,Ey,Ez>"\n'
    return heading + rows(POINTS[order], parts(FIELD[0])[order])


def grd():
    grid = f"{X[0]} {Y[0]} {X[-1]} {Y[-1]}\n7 5 0\n"
    return grd_heading(3, 3, 3) + "".join(grid + rows(parts(field)) for field in FIELD / TICRA)


def limited_grd():
    """With KLIMIT 1, and the grid's centre two steps along x."""
    grid = f"{X[0] - 0.9 * L} {Y[0]} {X[-1] - 0.9 * L} {Y[-1]}\n7 5 1\n"
    sets = ["".join(f"1 7\n{rows(line)}" for line in np.split(parts(field), 5)) for field in FIELD / TICRA]
    return grd_heading(3, 3, 3).replace("0 0\n", "2 0\n") + grid.join(["", *sets])


def robot():
    titles = "Frequency, X, Y, Z, " + ", ".join(map(str, np.repeat(BAND, 2)))
    table = np.column_stack([POINTS * [1e3, 1e3, 0] + [0, 0, 10], parts(FIELD[:, 1])])
    body = [f"Point {number} , {row}" for number, row in enumerate(text_of("", table, ", ").split("\n")[1:-1], 1)]
    heading = f"### COPOL - s12 ###\nAUT POLARIZATION: VERTICAL\nDistance AUT/Robot (mm): {2e3 * L - 10}\n"
    return heading + "\n".join(["Points (x): 7\tPoints (y): 5", titles, "", titles, *body]) + "\n"


PLANES = {
    efe: ({}, FIELD[:, :2]),
    fld: ({"frequency": (9e9,)}, FIELD[:1, :2]),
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


ARCH = np.radians([-135, 135]), np.radians([0, 135])
ELEVATION, AZIMUTH = np.linspace(-135, 135, 7), np.linspace(0, 135, 4)


def trx(slanted=False):
    v, h = smooth(ELEVATION, AZIMUTH).swapaxes(1, 2)
    pair = np.array([v + h, v - h]) / 2**0.5 if slanted else np.array([h, v])
    names = ("1", "2") if slanted else ("H", "V")
    layers = "".join(f"Polar {name} {part} Part\n13\n" for name in names for part in ("Real", "Imaginary"))
    last = "Probe\n666 7 1 7 LIN" if slanted else f"Elevation\n7 7 {ARCH[0][0]} {ARCH[0][1]} LIN"
    return (
        f"TRXV5\n3\n4\n1\n3\ndouble ArchRadius=0.45\ndouble FirstProbeAngle={ARCH[0][0]}\n"
        f"double AngleBetweenProbes={np.pi / 4}\nAzimuth\n7 4 0 {ARCH[1][1]} LIN\nFrequency\n5 3 9e9 11e9 LIN\n{last}\n"
        f"{layers}Magnitude (dB)\n12 0xC0000002 0 1\n"
    ) + rows(parts((pair[:, :, None] * np.array([[1], [2], [3]])).reshape(2, -1)))


def spherical_cut():
    fields = [np.concatenate([smooth(ELEVATION, AZIMUTH), np.ones((1, 7, 4))]) * (n + 1) / TICRA[n] for n in range(3)]
    return "".join(
        f"Field\n-135 45 7 {phi} 1 1 3\n{rows(parts(field[..., at]))}"
        for field in fields
        for at, phi in enumerate(AZIMUTH)
    )


def spherical_grd():
    field = np.concatenate([smooth(ELEVATION, AZIMUTH), np.ones((1, 7, 4))]).reshape(3, -1)
    return grd_heading(1, 3, 7) + "".join(
        f"0 -135 135 135\n4 7 0\n{rows(parts(field * (n + 1) / TICRA[n]))}" for n in range(3)
    )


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
        (efe().replace("Plane", "Other", 1), "requests Other and Plane. Choose one with --request"),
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
