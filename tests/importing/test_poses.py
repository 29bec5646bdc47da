"""Importing free poses and cylinders. Each reading must be a known field along its stored axis, at its place."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, jittered
from support.files import opened, parts, text_of
from support.importing import shrink, within
from support.scans import L, square

import hpcnf
from hpcnf.errors import InputError
from hpcnf.formats.text.geodetic import east_north_up

RANDOM = np.random.default_rng(0)
GRADIENT = RANDOM.normal(size=(3, 3)) + 1j * RANDOM.normal(size=(3, 3))
OUTWARDS = RANDOM.normal(size=(120, 3))
OUTWARDS /= np.linalg.norm(OUTWARDS, axis=1, keepdims=True)
PLACES = OUTWARDS * RANDOM.uniform(3, 4, (120, 1)) * L
ACROSS = np.cross(OUTWARDS, RANDOM.normal(size=(120, 3)))
ACROSS /= np.linalg.norm(ACROSS, axis=1, keepdims=True)
AXES = np.stack([ACROSS, np.cross(OUTWARDS, ACROSS)], axis=1)
SKY = jittered(square(2), 0.1, 0.3)
XY = np.eye(2, 3)


def vector(points):
    """A field (sample, xyz) with no symmetry, so that any wrong place, axis or sign shows."""
    return np.exp(1j * points @ [11, 7, -5])[:, None] * (points / L @ GRADIENT + [1, 2j, 3])


def readings(points, axes):
    return (axes * vector(points)[:, None]).sum(axis=2).T


def check(scan, count, turn=None, centre=0, kind="poses"):
    """The scan holds so many readings of `vector`, in axes that are the rows of `turn` about a `centre`."""
    geometry = scan.geometry
    turn = np.eye(3) if turn is None else np.array(turn)
    everything = slice(0, geometry.size)
    axes = np.moveaxis(geometry.component_axes(everything), -1, 0)
    expected = readings(geometry.positions_of(everything) @ turn + centre, axes @ turn)
    if kind == "poses":
        expected *= geometry.measured(everything)
    assert (geometry.kind, np.count_nonzero(expected)) == (kind, count)
    assert np.abs(scan.read(0, everything) - expected).max() < 1e-5
    assert np.allclose(axes @ axes.swapaxes(1, 2), np.eye(2)) and not scan.issues


def faces_antenna(scan):
    everything = slice(0, scan.geometry.size)
    backwards = np.cross(*scan.geometry.component_axes(everything), axis=0).T
    return ((backwards * scan.geometry.positions_of(everything)).sum(axis=1) > 0).all()


def table(titles, *columns, name="scan.txt"):
    *coordinates, field = columns
    Path(name).write_text("Frequency: 10 GHz\n" + text_of(titles, np.column_stack([*coordinates, parts(field)])))


def save(name="scan.npz", rows=slice(None), channels=2):
    field = readings(PLACES, AXES)[None, :channels, rows]
    np.savez(name, frequency=[FREQUENCY], field=field, position=PLACES[rows], probe_axes=AXES[rows])


def tangents(theta, phi):
    theta, phi = np.radians(theta), np.radians(phi)
    radial = np.column_stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    along_phi = np.column_stack([-np.sin(phi), np.cos(phi), 0 * phi])
    return radial, np.stack([np.cross(along_phi, radial), along_phi], axis=1)


@pytest.mark.parametrize("channels", [1, 2])
def test_probe_axes_are_turned_with_the_scan_and_stored(cli, channels):
    save(channels=channels)
    options = ["--boresight", "x", "--aut-centre", "1mm,2mm,3mm", "--aut-radius", "20mm"]
    assert "poses, 120 samples" in cli("import", "scan.npz", *options, "-o", "scan.zarr").ok().out
    check(hpcnf.open_scan("scan.zarr"), 120 * channels, np.eye(3)[[1, 2, 0]], np.array([1, 2, 3]) / 1000)


@pytest.mark.parametrize("channels", [1, 2])
def test_flights_are_joined_a_run_at_a_time(monkeypatch, channels):
    shrink(monkeypatch, run=32)
    save("first.npz", slice(50))
    save("second.npz", slice(50, None), channels)
    with within(np.inf, "first.npz", "second.npz") as scan:
        check(scan, 100 + 70 * channels)
        assert faces_antenna(scan)
    with pytest.raises(InputError, match="both hold"), within(np.inf, "first.npz", "first.npz"):
        pass


@pytest.mark.parametrize("bad", [[[1, 0, 0], [0, 2, 0]], [[1, 0, 0], [0.6, 0.8, 0]], [[1, 0, 0], [0, np.nan, 0]]])
def test_bad_axes_are_refused_by_row(bad):
    axes = AXES.copy()
    axes[37] = bad
    with pytest.raises(InputError, match=r"probe_axes\[37"):
        hpcnf.scan_from_arrays([FREQUENCY], readings(PLACES, AXES)[None], PLACES, probe_axes=axes)


def test_a_probe_that_faces_away_is_doubted_and_a_plain_plane_stays_one():
    scan = hpcnf.scan_from_arrays([FREQUENCY], readings(PLACES, AXES)[None], PLACES, probe_axes=AXES[:, ::-1])
    assert [issue.kind for issue in scan.issues] == ["probe_faces_away"]
    plane = square(2)
    axes = np.tile(XY, (len(plane), 1, 1))
    assert hpcnf.scan_from_arrays([FREQUENCY], readings(plane, XY)[None], plane, probe_axes=axes).geometry.is_planar


GRID = np.mgrid[-170:180:20, 0:180:20].reshape(2, -1).astype(float)
SPHERES = {
    "random": (RANDOM.uniform(0, 180, 150), RANDOM.uniform(0, 360, 150), 0.3),
    "subset": (*GRID[:, RANDOM.permutation(162)[:150]], 0.3),
    "sparse subset": (*RANDOM.integers(1, 1800, (2, 3000)) / 10, 0.3),
    "no whole turn": (GRID[1] + 10, GRID[0] * 1.025, 0.3),
    "own radii": (*GRID, RANDOM.uniform(0.3, 0.31, 162)),
}


@pytest.mark.parametrize("name", SPHERES)
def test_a_sphere_that_forms_no_grid_is_poses(name):
    theta, phi, radius = SPHERES[name]
    radial, axes = tangents(theta, phi)
    field = readings(radial * np.reshape(radius, (-1, 1)), axes)[None]
    scan = hpcnf.scan_from_arrays([FREQUENCY], field, {"theta": theta, "phi": phi, "radius": radius}, boresight="-z")
    check(scan, 2 * theta.size, np.diag([1, -1, -1]))
    assert faces_antenna(scan)


def test_a_faulty_sphere_is_taken_as_its_message_advises():
    azimuth, elevation = np.mgrid[-80:81:20, -180:180:20].reshape(2, -1)[:, 1:].astype(float)
    a, e = np.radians(azimuth), np.radians(elevation)
    radial = np.column_stack([np.sin(a), np.cos(a) * np.sin(e), np.cos(a) * np.cos(e)])
    along_elevation = np.column_stack([0 * e, np.cos(e), -np.sin(e)])
    field = readings(0.3 * radial, np.stack([np.cross(along_elevation, radial), along_elevation], axis=1))[None]
    angles = {"azimuth": azimuth, "elevation": elevation, "radius": 0.3}
    with pytest.raises(InputError, match=r"missing 1 point.*--irregular"):
        hpcnf.scan_from_arrays([FREQUENCY], field, angles)
    check(hpcnf.scan_from_arrays([FREQUENCY], field, angles, irregular=True), 2 * azimuth.size)


def test_a_sphere_off_the_origin_keeps_its_own_angles():
    theta, phi, radius = SPHERES["random"]
    radial, axes = tangents(theta, phi)
    points = radius * radial + [0.02, 0, -0.05]
    table("x,y,z,theta,phi,etheta_re,etheta_im,ephi_re,ephi_im", points, theta, phi, readings(points, axes))
    with opened() as scan:
        check(scan, 300)


def test_a_box_loses_no_component():
    index = np.indices((7, 7, 7)).reshape(3, -1).T - 3
    points = index[np.abs(index).max(axis=1) == 3] * 0.45 * L
    table("x,y,z,ex_re,ex_im,ey_re,ey_im,ez_re,ez_im", points, vector(points).T)
    with opened(options={"boresight": "y"}) as scan:
        check(scan, 3 * len(points), [[-1, 0, 0], [0, 0, 1], [0, 1, 0]])
    table("x,y,z,h_re,h_im,v_re,v_im", points, vector(points).T[:2])
    with pytest.raises(InputError, match="which way the probe's channels pointed"), opened():
        pass


@pytest.mark.parametrize("cells", [(0, 90), (1, 2)])
def test_components_at_different_places_are_each_a_reading(cells):
    other = jittered(square(2), 0.1, 0.3, seed=1)[3:]
    field = np.concatenate([vector(SKY)[:, 0], vector(other)[:, 1]])
    table("x,y,z,pol,re,im", np.concatenate([SKY, other]), np.repeat(cells, [len(SKY), len(other)]), field[None])
    with opened() as scan:
        check(scan, field.size)
        assert faces_antenna(scan)


def about(axis, degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.roll([[1, 0, 0], [0, cos, -sin], [0, sin, cos]], (axis, axis), axis=(0, 1))


TURNS = RANDOM.uniform([-15, -15, -180], [15, 15, 180], (len(SKY), 3))
BODY = np.array([(about(2, yaw) @ about(1, pitch) @ about(0, roll)).T for roll, pitch, yaw in TURNS])
NORTH_EAST_DOWN = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])


def quaternions():
    scalar = np.sqrt(1 + np.trace(BODY, axis1=1, axis2=2))[:, None] / 2
    return np.hstack([scalar, (BODY - BODY.swapaxes(1, 2))[:, [1, 2, 0], [2, 0, 1]] / (4 * scalar)])


@pytest.mark.parametrize(
    ("titles", "attitude"),
    [
        ("roll,pitch,yaw", TURNS),
        ("Yaw (rad),pitch_rad,ATT.Roll[rad]", np.radians(TURNS[:, ::-1])),
        ("q0,q1,q2,q3", quaternions()),
        ("orientation.x,orientation.y,orientation.z,orientation.w", np.roll(quaternions(), -1, axis=1)),
    ],
)
def test_an_attitude_turns_the_probe_in_the_tables_own_axes(titles, attitude):
    table(f"east,north,up,{titles},ex_re,ex_im,ey_re,ey_im", SKY, attitude, readings(SKY, BODY[:, :2]))
    with opened() as scan:
        check(scan, 2 * len(SKY))
        assert faces_antenna(scan)

    field = readings(SKY, BODY[:, :2] @ NORTH_EAST_DOWN)
    table(f"north,east,down,{titles},ex_re,ex_im,ey_re,ey_im", SKY @ NORTH_EAST_DOWN, attitude, field)
    with opened(options={"boresight": "-z", "x_axis": "y"}) as scan:
        check(scan, 2 * len(SKY))
        assert faces_antenna(scan)


def test_a_robots_list_gives_its_poses_to_an_analysers_sweeps():
    Path("robot.csv").write_text(text_of("x[mm],y[mm],z[mm],roll,pitch,yaw", np.column_stack([SKY * 1000, TURNS])))
    lines = (f"# GHz S RI R 50\n10 0 0 {s21.real} {s21.imag} 0 0 0 0\n" for s21 in readings(SKY, BODY[:, :1])[0])
    Path("sweeps.s2p").write_text("".join(lines))
    with opened("sweeps.s2p", positions="robot.csv") as scan:
        check(scan, len(SKY))


def test_a_bad_quaternion_is_refused_and_half_an_attitude_is_doubted():
    bad = quaternions()
    bad[5] = 0
    table("x,y,z,qw,qx,qy,qz,re,im", SKY, bad, readings(SKY, BODY[:, :1]))
    with pytest.raises(InputError, match="line 8: the quaternion has a length of 0"), opened():
        pass
    table("x,y,z,yaw,re,im", SKY, TURNS[:, 2], readings(SKY, BODY[:, :1]))
    with opened() as scan:
        assert "no whole attitude" in scan.issues[0].message


def test_geodetic_places_agree_with_published_lengths_of_a_degree():
    """On WGS 84 a degree of latitude and one of longitude are 111,132 m and 78,847 m at 45°.

    The pole is 6,356,752.314 m from the Earth's centre.
    """
    origin = np.array([45.0, -70, 0])
    steps = east_north_up(origin + np.array([[0, 1e-5, 0], [1e-5, 0, 0], [0, 0, 1]]), origin)
    assert np.allclose(steps, np.diag([0.78847, 1.11132, 1]), rtol=0, atol=1e-5)
    assert np.allclose(
        east_north_up(np.array([90.0, 0, 0]), np.zeros(3)), [0, 6356752.314, -6378137], rtol=0, atol=1e-3
    )


def test_a_drones_log_is_placed_about_the_antenna():
    places = np.column_stack([SKY[:, 1] / 111131.8 + 45, SKY[:, 0] / 78846.8 - 70, SKY[:, 2] + 3])
    field = readings(SKY, BODY[:, :1] @ NORTH_EAST_DOWN)
    rows = np.column_stack([places, TURNS, parts(field)])
    np.savetxt("scan.txt", rows, delimiter=",", header="Frequency: 10 GHz\nlat,lon,alt_m,roll,pitch,heading,re,im")
    with opened(origin="45,-70,3m") as scan:
        check(scan, len(SKY))
        assert faces_antenna(scan)
    for origin, words in [("", "--origin 48"), ("-70,45,3", "latitude first"), ("45,-70", "no latitude, longitude")]:
        with pytest.raises(InputError, match=words), opened(origin=origin):
            pass


ANGLE, HEIGHT = np.mgrid[0:360:20, -3:4].reshape(2, -1) * [[1.0], [0.4 * L]]


def on_cylinder(start, towards, axis, angle=ANGLE):
    start, towards, axis = np.eye(3)[[start, towards, axis]]
    cos, sin = np.cos(np.radians(angle))[:, None], np.sin(np.radians(angle))[:, None]
    points = 0.09 * (cos * start + sin * towards) + HEIGHT[:, None] * axis
    return points, readings(points, np.stack([cos * towards - sin * start, axis + 0 * cos], axis=1))


@pytest.mark.parametrize("irregular", [False, True])
@pytest.mark.parametrize(
    ("titles", "axes"),
    [
        ("phi,z,ephi_re,ephi_im,ez_re,ez_im", (0, 1, 2)),
        ("Angle (deg),Height (m),H re,H im,V re,V im", (0, 1, 2)),
        ("azimuth,y,H re,H im,V re,V im", (2, 0, 1)),
        ("phi,x,ephi_re,ephi_im,ex_re,ex_im", (1, 2, 0)),
        ("elevation,x,re1,im1,re2,im2", (2, 1, 0)),
    ],
)
def test_a_cylinder_may_turn_about_any_axis(titles, axes, irregular):
    points, field = on_cylinder(*axes)
    kind = "poses" if irregular else "cylindrical"
    table(titles, ANGLE, HEIGHT, field)
    with opened(options={"distance": 0.09, "irregular": irregular}) as scan:
        check(scan, field.size, kind=kind)
    table("x,y,z,ex_re,ex_im,ey_re,ey_im,ez_re,ez_im", points, vector(points).T)
    with opened(options={"boresight": "x", "irregular": irregular}) as scan:
        check(scan, field.size, np.eye(3)[[1, 2, 0]], kind=kind)


@pytest.mark.parametrize(("pitch", "kind"), [(0, "cylindrical"), (1.37, "poses")])
def test_a_cylinders_arrays_are_a_grid_or_a_helix(pitch, kind):
    phi = ANGLE + pitch * np.arange(ANGLE.size)
    field = on_cylinder(0, 1, 2, phi)[1]
    check(hpcnf.scan_from_arrays([FREQUENCY], field[None], {"phi": phi, "z": HEIGHT, "radius": 0.09}), 252, kind=kind)


def test_a_planned_cylinder_is_not_steered_towards_cartesian_components(cli):
    sizes = ["--aut-radius", "60mm", "--distance", "90mm"]
    cli("plan", "cylindrical", "--frequency", "10GHz", *sizes, "-o", "points.csv").ok()
    points, field = on_cylinder(0, 1, 2)
    with pytest.raises(InputError, match="cylinder as phi, z and radius"):
        hpcnf.scan_from_arrays([FREQUENCY], field[None], points, plan="points.json")


@pytest.mark.slow
def test_ranks_import_what_one_does(cli, mpi):
    other = jittered(square(2), 0.1, 0.3, seed=1)
    points = np.concatenate([SKY, other])
    field = np.concatenate([readings(SKY, BODY[:, :1]), readings(other, BODY[:, 1:2])], axis=1)
    table("x,y,z,roll,pitch,yaw,pol,re,im", points, np.tile(TURNS, (2, 1)), np.repeat([0, 90], len(SKY)), field)
    alone = cli("import", "scan.txt", "-o", "scan.zarr").ok()
    assert mpi(2, "import", "scan.txt", "-o", "scan.zarr", "--overwrite") == alone
    check(hpcnf.open_scan("scan.zarr"), field.size)
