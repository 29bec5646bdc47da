"""The files of ranges and solvers, written here from their descriptions."""

import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from support.exact import FREQUENCY, LIGHT, Dipoles, Probe, error_db, unit_vectors
from support.files import far_of, fields_of, opened, parts, text_of
from support.scans import PHI, THETA, L, components, noise, scan_of, small_grid, write_cut

import hpcnf
from hpcnf.formats import reading
from hpcnf.formats.arrays import stored
from hpcnf.formats.reading import Hints
from hpcnf.job.reading import validate
from hpcnf.job.schema import ProcessingTables
from hpcnf.model.directions import Directions
from hpcnf.pipeline.setup import make_pipeline
from hpcnf.postprocessing.export import ExportOptions, export

POINTS, BAND = small_grid(7, 5), np.array([9e9, 10e9, 11e9])
X, Y = POINTS[:7, 0], POINTS[::7, 1]
FIELD = noise(3, 3, 35)
TICRA = (2 * np.pi * BAND / LIGHT * np.sqrt(2 * 376.730313))[:, None, None]  # Its near fields' unit, in V/m.
AT = {"distance": 2 * L}


def rows(*columns):
    return text_of("", np.column_stack(columns), "  ")[1:]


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


def grd_heading(icomp, ncomp, igrid, band=BAND):
    stated = " ".join(f"{each / 1e9:E}" for each in band)
    return f"Field\nFREQUENCIES [GHz]:\n {stated}\n++++\n1\n{len(band)} {icomp} {ncomp} {igrid}\n" + "0 0\n" * len(band)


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


def smooth(theta, phi):
    """(Eθ, Eφ) of an offset dipole, with unit vectors that continue through the pole."""
    outward, *tangents = unit_vectors(theta, phi)
    return np.array([unit @ [1, 2j, 0.5] for unit in tangents]) * np.exp(1j * outward @ [0.3, 0.2, 0.5])


def trx(slanted=False):
    v, h = smooth(ELEVATION, AZIMUTH).swapaxes(1, 2)
    pair = np.array([v + h, v - h]) / 2**0.5 if slanted else np.array([h, v])
    names = ("1", "2") if slanted else ("H", "V")
    layers = "".join(f"Polar {name} {part} GroupLayout\n13\n" for name in names for part in ("Real", "Imaginary"))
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


def matlab_73(name, arrays):
    with h5py.File(name, "w", userblock_size=512) as file:
        for key, values in arrays.items():
            values = np.atleast_2d(values).T.copy()
            file[key] = values.view([("real", float), ("imag", float)]) if np.iscomplexobj(values) else values
    with Path(name).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def hdf5(name, arrays, group="", **options):
    with h5py.File(name, "w") as file:
        for key, values in arrays.items():
            file.create_dataset(group + key, data=values, **options if np.ndim(values) > 2 else {})


def npz(name, arrays, save=np.savez, order="C"):
    with Path(name).open("wb") as file:
        save(file, **{key: np.array(values, order=order) for key, values in arrays.items()})


CONTAINERS = {
    "npz": npz,
    "compressed, Fortran's order": lambda *file: npz(*file, np.savez_compressed, "F"),
    "HDF5": hdf5,
    "chunked": lambda *file: hdf5(*file, chunks=(2, 2, 2), compression="gzip"),
    "MATLAB 5": lambda name, arrays: savemat(name, arrays | {"remark": "a horn"}, appendmat=False),
    "MATLAB 7": lambda name, arrays: savemat(name, arrays, appendmat=False, do_compression=True),
    "MATLAB 7.3": matlab_73,
}
CUBE = FIELD[:, :2].reshape(3, 2, 5, 7)
MESH = np.meshgrid(X, Y)
NAMED = [
    ({"frequency": BAND, "position": POINTS, "field": FIELD[:, :2]}, {}),
    ({"freq_GHz": BAND / 1e9, "x_mm": X * 1e3, "y_mm": Y * 1e3, "Ex": CUBE[:, 0].T, "Ey": CUBE[:, 1].T}, {}),
    ({"f": BAND, "X": MESH[0], "Y": MESH[1], "Ex": CUBE[:, 0], "Ey": CUBE[:, 1]}, {}),
    (
        {"f": BAND, "u": X * 100, "w": Y * 100, "a": CUBE[:, 0], "b": abs(CUBE[:, 1]), "c": np.angle(CUBE[:, 1])},
        {"variables": "x[cm]=u,y[cm]=w,ex=a,ey_mag[lin]=b,ey_rad=c"},
    ),
    (
        {"freq": BAND, "Ex": CUBE[:, 0].transpose(1, 2, 0), "Ey": CUBE[:, 1].transpose(1, 2, 0)},
        {"grid": (f"y={0.4 * L}", f"x={0.45 * L}")},
    ),
]


@pytest.mark.parametrize("kind", CONTAINERS)
def test_arrays_by_any_names_and_axes(monkeypatch, kind):
    monkeypatch.setattr(stored, "BATCH_BYTES", 200)
    for arrays, hints in NAMED:
        CONTAINERS[kind]("scan.bin", arrays)
        with opened("scan.bin", AT, **hints) as scan:
            assert scan.frequency == pytest.approx(BAND)
            assert scan.geometry.positions(scan.geometry.rows) == pytest.approx(POINTS, abs=1e-12)
            assert error_db(fields_of(scan), FIELD[:, :2]) < -250
    whole = Path("scan.bin").read_bytes()
    Path("scan.bin").write_bytes(whole[: len(whole) * 2 // 3])
    with pytest.raises(hpcnf.InputError, match=r"scan\.bin is not a whole"), opened("scan.bin", AT, **hints):
        pass


def test_a_scan_that_is_worked_through_in_runs(monkeypatch):
    for module in ("layout", "assemble"):
        monkeypatch.setattr(f"hpcnf.ingest.{module}.RUN_SAMPLES", 8)
    order = np.random.default_rng(0).permutation(35)
    for shift in (0, 0.005 * L):
        points = POINTS + np.outer(np.arange(35) == 30, [0, 0, shift])
        npz("scan.npz", {"frequency": BAND, "position": points[order], "field": FIELD[:, :2, order]})
        with opened("scan.npz") as scan:
            assert np.array_equal(fields_of(scan), FIELD[:, :2])
            assert (scan.departure.largest if scan.departure else 0) == pytest.approx(shift)


def test_a_square_array_is_never_transposed_by_guess():
    savemat("scan.mat", {"scan": {"freq": 9e9, "x": Y * 1.1, "y": Y, "Ex": CUBE[0, 0, :, :5]}})
    with pytest.raises(hpcnf.InputError, match="--axes x,y or --axes y,x"), opened("scan.mat", AT):
        pass
    with opened("scan.mat", AT, axes="y,x") as scan:
        assert np.array_equal(scan.samples(0).field[0], CUBE[0, 0, :, :5].ravel())


def test_a_changed_byte_or_a_false_shape_in_an_npz_file_is_refused(cli):
    npz("scan.npz", NAMED[0][0] | {"field": noise(3, 2, 3500), "position": small_grid(70, 50)})
    data = bytearray(Path("scan.npz").read_bytes())
    data[-2000] ^= 1
    Path("scan.npz").write_bytes(data)
    cli("import", "scan.npz", "-o", "scan.zarr").refused("scan.npz is not a whole", "CRC")
    with zipfile.ZipFile("scan.npz", "w") as archive, archive.open("position.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**11, 3)})
    cli("import", "scan.npz", "-o", "scan.zarr").refused("promises the shape")


@pytest.mark.parametrize("kind", ["npz", "compressed, Fortran's order", "HDF5", "MATLAB 7"])
def test_arrays_are_never_held_whole(monkeypatch, kind):
    for module in (stored, reading):
        monkeypatch.setattr(module, "BATCH_BYTES", 1 << 19)
    field = np.ones((100, 2, 71 * 71), complex)
    CONTAINERS[kind](
        "scan.bin", {"frequency": 9e9 + np.arange(100) * 1e6, "position": small_grid(71, 71), "field": field}
    )
    tracemalloc.start()
    with opened("scan.bin") as scan:
        assert np.array_equal(scan.samples(99).field, field[99])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < field.nbytes / 2


SIN, COS = (lambda a: np.sin(np.radians(a))), (lambda a: np.cos(np.radians(a)))
GRIDS = {
    1: lambda x, y: (x / 60, y / 60, np.sqrt(1 - (x / 60) ** 2 - (y / 60) ** 2)),
    4: lambda az, el: (-SIN(az) * COS(el), SIN(el), COS(az) * COS(el)),
    5: lambda az, el: (*np.array([-az, el]) * np.radians(np.sinc(np.hypot(az, el) / 180)), COS(np.hypot(az, el))),
    6: lambda az, el: (-SIN(az), COS(az) * SIN(el), COS(az) * COS(el)),
    9: lambda az, el: (SIN(az) * COS(el), SIN(el), COS(az) * COS(el)),
    10: lambda az, el: (SIN(az), COS(az) * SIN(el), COS(az) * COS(el)),
}


@pytest.mark.parametrize("igrid", GRIDS)
def test_far_fields_on_grids_of_other_coordinates(igrid):
    antenna, axis = Dipoles(side=5), np.linspace(-36, 36, 37)
    outward = np.stack(GRIDS[igrid](*(each.ravel() for each in np.meshgrid(axis, axis))), axis=1)
    factor = np.exp(1j * antenna.wavenumber * outward @ antenna.position.T) @ antenna.weight
    # Ludwig 3's unit vectors are x and y, carried along the great circle from +z.
    bent = (outward + np.array([0, 0, 1])) / (1 + outward[:, 2:])
    pair = [(np.eye(3)[n] - outward[:, n : n + 1] * bent) @ antenna.moment * factor for n in (0, 1)]
    end = 0.6 if igrid == 1 else 36
    Path("far.grd").write_text(
        f"{grd_heading(3, 2, igrid, [FREQUENCY])}{-end} {-end} {end} {end}\n37 37 0\n{rows(parts(np.array(pair)))}"
    )
    far, field = far_of("far.grd")
    assert far.theta[-1] > 34
    assert error_db(field[0], antenna.far(far.theta, far.phi)) < -100


def test_satenv_text_has_its_own_signs():
    theta, phi = np.arange(-180, 181, 30.0), np.arange(0, 180, 45.0)
    beyond = theta <= 0
    field = np.where(beyond[:, None], smooth(np.abs(theta), phi + 180), smooth(np.abs(theta), phi))
    titles = "\t".join(
        ["Phi", "Theta", *(f"E({c}). {p} part" for c in ("Phi", "Theta") for p in ("Real", "Imaginary"))]
    )
    table = [
        np.radians(np.tile(phi, 13)),
        np.radians(np.repeat(theta, 4)),
        parts(np.array([field[1], -field[0]]).reshape(2, -1)),
    ]
    Path("far.txt").write_text("2\nFrequency=2450(MHz)\n\n" + text_of(titles, np.column_stack(table), "\t"))
    far, found = far_of("far.txt")
    assert far.frequency == pytest.approx([2.45e9])
    assert error_db(found[0], smooth(theta, phi)) < -170


@pytest.mark.parametrize("suffix", ["cut", "grd", "sph", "ffe", "ffd", "ffs", "csv", "h5"])
def test_a_probes_pattern_may_be_in_any_format(suffix):
    probe, theta = Probe([(0, 0, 0), (0.2, 0.1, -0.25)], [(1, 0), (0.5j, 0)]), np.arange(0, 181, 4.0)
    pair = probe.pattern(theta, PHI)[:, None]
    np.savez("probe.npz", frequency=[FREQUENCY], theta=theta, phi=PHI, e_theta=pair[0], e_phi=pair[1])
    export(Path("probe.npz"), path := Path(f"probe.{suffix}"), ExportOptions(), Hints(), False)
    tables = validate(ProcessingTables, {"probe": {"model": "pattern", "file": path.name}})
    found = make_pipeline(tables, Path(), scan_of(POINTS)).probe(FREQUENCY).pattern
    expected = probe.pattern(THETA, PHI)
    assert error_db(found.far_field(Directions.grid(THETA, PHI)), expected / expected[0, 0, 0]) < -100


def test_a_far_field_file_is_back_projected(cli):
    theta, phi = np.arange(0, 90.1, 1.0), np.arange(0, 360, 3.0)
    write_cut("far.cut", theta, phi, [Dipoles(each).far(theta, phi) for each in BAND[:2]])
    command = "backproject", "far.cut", "--x", "-0.1:0.1:0.05", "--y", "0.02", "--z", "0.06", "-o", "out"
    cli(*command).refused("does not state its frequencies", "--frequency")
    assert "scaled as gain" in cli(*command, "--frequency", "9GHz:10GHz:1GHz").ok().err
    image = hpcnf.read_aperture("out", 1)
    assert error_db(components(image)[:, 0], Dipoles().on_plane(image.x, image.y, 0.06)) < -55
