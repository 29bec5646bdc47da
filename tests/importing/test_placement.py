"""Where the antenna is, which way it points, and how large it is."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, error_db, grid_points, jittered, ring_points, unit_vectors
from support.files import fields_of, opened, parts, text_of
from support.scans import PHI, THETA, L, components, noise, pattern, save, small_grid, square, with_warnings, write_job

import hpcnf
from hpcnf.errors import InputError
from hpcnf.formats.arrays.own_layout import from_arrays
from hpcnf.importing.assemble import assemble
from hpcnf.importing.options import ImportOptions, parse_centre
from hpcnf.model.long_array import LongArray

ANTENNA = Dipoles(centre=(0, 0))
EXACT = ANTENNA.far(THETA, PHI)
POINTS = small_grid()
FIELD = noise(3, len(POINTS))
GIVEN = {"frequency": (FREQUENCY,)}

# The antenna's x, y and z axes in the file's coordinates.
AXES = {
    "z": [(1, 0, 0), (0, 1, 0), (0, 0, 1)],
    "-z": [(1, 0, 0), (0, -1, 0), (0, 0, -1)],
    "x": [(0, 1, 0), (0, 0, 1), (1, 0, 0)],
    "-x": [(0, -1, 0), (0, 0, 1), (-1, 0, 0)],
    "y": [(-1, 0, 0), (0, 0, 1), (0, 1, 0)],
    "-y": [(1, 0, 0), (0, 0, 1), (0, -1, 0)],
}


def write(points, field, axes=AXES["z"], shift=(0, 0, 0), coordinates="xyz", names="xyz", name="scan.txt"):
    """Save an antenna's field (component, sample) as a solver would that has the antenna's `axes` and `shift`."""
    assert np.linalg.det(axes) == 1
    field = np.vstack([field, np.zeros((3 - len(field), len(points)))])
    stated = (points @ axes + shift)[:, ["xyz".index(axis) for axis in coordinates]]
    vector = (field.T @ axes).T[["xyz".index(axis) for axis in names]]
    titles = [f"{axis}[m]" for axis in coordinates] + [f"E{axis} {part}" for axis in names for part in ("re", "im")]
    Path(name).write_text(text_of(",".join(titles), np.column_stack([stated, parts(vector)])))


def assert_is_the_antennas_own(options, points=POINTS, field=FIELD):
    with opened(options=GIVEN | options) as scan:
        assert np.allclose(scan.geometry.positions(scan.geometry.rows), points, rtol=0, atol=1e-11)
        assert np.allclose(fields_of(scan)[0], field[:2], rtol=1e-10)
        assert scan.departure is None


def refusal(**options):
    with pytest.raises(InputError) as caught, opened(options=GIVEN | options):
        pass
    return str(caught.value)


@pytest.mark.parametrize("boresight", list(AXES)[1:])
def test_the_advised_boresight_rotates_a_plane(boresight):
    write(POINTS, FIELD, AXES[boresight])
    advised = re.search(r"give --boresight (-?\w)", refusal())[1]
    assert advised == boresight
    assert_is_the_antennas_own({"boresight": advised.upper()})


def test_any_axis_across_the_boresight_can_be_the_antennas_x():
    write(POINTS, FIELD, [(0, 0, 1), (1, 0, 0), (0, 1, 0)])
    assert_is_the_antennas_own({"boresight": "+y", "x_axis": "z"})
    write(POINTS, FIELD, [(0, -1, 0), (1, 0, 0), (0, 0, 1)])
    assert_is_the_antennas_own({"x_axis": "-y"})


def test_a_plane_listed_by_two_coordinates_needs_its_boresight_and_distance():
    write(POINTS, FIELD, AXES["-y"], coordinates="xz", names="xz")
    assert "--boresight y or --boresight -y" in refusal()
    assert "Give it with --distance" in refusal(boresight="-y")
    assert_is_the_antennas_own({"boresight": "-y", "distance": 2 * L})


def test_components_that_do_not_lie_in_the_plane_are_refused():
    write(POINTS, FIELD, AXES["y"], names="xy")
    assert "needs Ex and Ez" in refusal(boresight="y")
    write(POINTS, FIELD, AXES["y"], names="y")
    assert "only Ey, which is normal" in refusal(boresight="y")


def test_files_of_one_component_are_named_by_the_files_axes(cli):
    for name in "yz":
        write(POINTS, FIELD, AXES["-x"], names=name, name=f"{name}.txt")
    options = ["--columns", "x[m],y[m],z[m],re,im", "--component", "Y", "--component", "z", "--frequency", FREQUENCY]
    said = cli("import", "y.txt", "z.txt", *options, "--boresight", "-x", "-o", "scan.zarr").ok().out
    assert "the antenna's x, y and z are the file's -y, z and -x" in said
    assert np.allclose(fields_of(hpcnf.open_scan("scan.zarr"))[0], FIELD[:2])


@pytest.mark.slow
def test_a_distance_never_mirrors_an_antenna_silently():
    points = jittered(square(7, z=2), 0.1, 0.2)
    write(points, ANTENNA.near(points), AXES["-z"], names="xy")
    assert "--boresight -z" in refusal(distance=2 * L)
    with opened(options=GIVEN | {"distance": 5 * L}) as scan:
        assert "The wrong one mirrors the pattern" in scan.issues[0].message
    with opened(options=GIVEN | {"boresight": "-z"}) as scan:
        assert error_db(pattern(scan), EXACT) < -60
        assert not scan.issues

    write(POINTS, FIELD, shift=(0, 0, -4 * L))
    assert_is_the_antennas_own({"boresight": "z", "distance": 2 * L})


def test_a_turning_probe_and_a_calibration_cut_are_rotated_with_the_scan():
    points = ring_points((np.arange(5) + 0.5) * 0.4 * L, 12, 2 * L)
    field = noise(2, len(points))
    rho, phi = np.hypot(*points[:, :2].T), -np.arctan2(points[:, 1], points[:, 0])
    e_x, e_y = field * [[1], [-1]]
    polar = np.array([e_x * np.cos(phi) + e_y * np.sin(phi), e_y * np.cos(phi) - e_x * np.sin(phi)])
    np.savez("scan.npz", frequency=[FREQUENCY], field=polar[None], rho=rho, phi=np.degrees(phi), z=-2 * L)
    with opened("scan.npz", {"boresight": "-z", "basis": "RHO-PHI"}) as scan:
        assert np.allclose(fields_of(scan)[0], field)

    stated = POINTS * [1, -1, -1] + [1, 2, 0]
    field = FIELD[None, :2] * [[1], [-1]]
    cut = {"calibration_position": stated[::14, :2], "calibration_field": 2 * field[..., ::14]}
    save("scan.npz", stated, field, time=np.arange(len(POINTS)), **cut)
    with opened("scan.npz", {"boresight": "-z", "aut_centre": (1, 2)}) as scan:
        assert np.allclose(scan.drift_references.expected, 2 * scan.drift_references.measured)


@pytest.mark.parametrize("x_axis", ["x", "y", "-x"])
def test_a_centre_that_repeats_one_vector_is_rotated_with_the_scan(x_axis):
    rho, phi = (axis.ravel() for axis in np.meshgrid(np.arange(5) * 0.4 * L, np.arange(0, 360, 30.0), indexing="ij"))
    vector = np.array([1 + 1j, 0.3 - 0.5j])
    turn = np.radians(phi) * (rho > 0)
    polar = [vector @ [np.cos(turn), np.sin(turn)], vector @ [-np.sin(turn), np.cos(turn)]]
    np.savez("scan.npz", frequency=[FREQUENCY], field=[polar], rho=rho, phi=phi, z=-2 * L)
    expected = {"x": vector * [1, -1], "y": vector[::-1], "-x": vector * [-1, 1]}[x_axis]
    with opened("scan.npz", {"boresight": "-z", "x_axis": x_axis, "basis": "rho-phi"}) as scan:
        assert np.allclose(fields_of(scan)[0].T, expected)


def test_an_oblong_antenna_off_the_scanners_origin_gets_its_pattern_and_valid_region(cli):
    points = grid_points(np.arange(-24, 31) * 0.45 * L, np.arange(-14, 15) * 0.45 * L, L)
    write(points, ANTENNA.near(points), shift=(0.5, -0.3, 1.0), names="xy")
    command = ["import", "scan.txt", "--frequency", FREQUENCY, "-o", "scan.zarr", "--overwrite"]
    with opened(options=GIVEN | {"distance": L, "aut_radius": 7 * L}) as scan:
        assert "--aut-centre" in with_warnings(hpcnf.transform, scan, [0], [0])[1]
    with opened(options=GIVEN | {"aut_centre": (0.5, -0.3, 1), "aut_radius": 7 * L}) as scan:
        assert "--aut-width and --aut-height" in with_warnings(hpcnf.transform, scan, [0], [0])[1]

    cli(*command, "--aut-centre", "50cm,-300 mm,1", "--aut-width", 13 * L, "--aut-height", 4 * L).ok()
    facts = json.loads(cli("inspect", "scan.zarr", "--json").ok().out)
    assert facts["valid_angle_deg"] == pytest.approx(np.degrees(np.arctan(4.3)))
    far_field, text = with_warnings(hpcnf.transform, hpcnf.open_scan("scan.zarr"), [*THETA, 80], PHI)
    assert error_db(components(far_field)[:, 0, :-1], EXACT) < -60
    assert f"from -76.9° to {np.degrees(np.arctan(7)):.1f}° towards x, and from -76.9° to 76.9° towards y" in text


def test_a_centre_is_stated_in_the_files_axes():
    write(POINTS, FIELD, AXES["y"], shift=(0.3, 0, -0.2))
    assert_is_the_antennas_own({"boresight": "y", "aut_centre": (0.3, -0.2)})
    write(np.delete(POINTS, 0, axis=0), FIELD[:, 1:], AXES["y"], shift=(0.3, 0, -0.2))
    assert "first at x = 380.94 mm, z = -259.96 mm" in refusal(boresight="y", aut_centre=(0.3, -0.2))
    write(POINTS, FIELD, AXES["y"], shift=(0.3, -5, -0.2))
    assert_is_the_antennas_own({"boresight": "y", "aut_centre": (0.3, -5, -0.2)})


@pytest.mark.slow
def test_ranks_place_the_antenna_as_one_does(cli, mpi):
    write(POINTS, FIELD, AXES["-y"], shift=(0.3, 1, -0.2))
    options = ["--frequency", FREQUENCY, "--boresight", "-y", "--aut-centre", "0.3,1,-0.2", "--overwrite"]
    alone = cli("import", "scan.txt", "-o", "scan.zarr", *options).ok()
    assert mpi(2, "import", "scan.txt", "-o", "scan.zarr", *options) == alone
    assert np.allclose(fields_of(hpcnf.open_scan("scan.zarr"))[0], FIELD[:2])


def test_python_takes_the_same_options():
    where = {"aut_centre": [0.5, -0.3, 1], "boresight": "-z", "x_axis": "-x", "aut_width": 2 * L, "aut_height": "3 cm"}
    stated = POINTS * [-1, 1, -1] + where["aut_centre"]
    scan = hpcnf.scan_from_arrays([FREQUENCY], [FIELD[:2] * [[-1], [1]]], stated, **where)
    assert np.allclose(scan.geometry.positions(scan.geometry.rows), POINTS)
    assert np.array_equal(fields_of(scan)[0], FIELD[:2])
    assert (scan.antenna.half_width, scan.antenna.half_height) == (L, 0.015)
    (issue,) = hpcnf.scan_from_arrays([FREQUENCY], [FIELD[:2]], POINTS, aut_centre=(50, -30)).issues
    assert "a bare number is metres" in issue.message


def test_rings_stay_rings_wherever_the_antenna_is():
    points = ring_points((np.arange(12) + 0.5) * 0.45 * L, 24, 2 * L)
    field = noise(2, len(points))
    write(points, field, shift=(0.4, 0.25, 0))
    assert_is_the_antennas_own({"aut_centre": (0.4, 0.25)}, points, field)
    write(points, field)
    with opened(options=GIVEN | {"aut_centre": (L, 0), "aut_width": 4 * L, "aut_height": 8 * L}) as scan:
        assert scan.geometry.kind == "plane-polar"
        assert scan.geometry.valid_angle(scan.antenna) == pytest.approx(np.degrees(np.arctan((11.5 * 0.45 - 5) / 2)))


@pytest.mark.slow
def test_a_sphere_holds_an_antenna_off_its_centre_and_takes_any_x_axis():
    theta, phi = np.arange(0, 181, 15.0), np.arange(0, 360, 15.0)
    _, polar, azimuthal = unit_vectors(theta, phi)
    moment = np.array([1, 0.5j, 0.2])
    field = np.stack([polar @ moment, azimuthal @ moment]).reshape(1, 2, -1) * np.exp(0.3j)
    angles = {"theta": np.repeat(theta, phi.size), "phi": np.tile(phi, theta.size), "radius": 1e3 * L}
    np.savez("scan.npz", frequency=[FREQUENCY], field=field, **angles)
    with opened("scan.npz", {"aut_radius": 0.01, "aut_centre": (0, 0.003, 0.004), "x_axis": "y"}) as scan:
        assert scan.antenna.radius == pytest.approx(0.015)
        _, polar, azimuthal = unit_vectors(THETA, PHI)
        own = np.array([0.5j, -1, 0.2]) * 1e3 * L * np.exp(0.3j)
        assert error_db(pattern(scan), np.stack([polar @ own, azimuthal @ own])) < -60
    with pytest.raises(InputError, match=r"its radius\. Give one above zero"), opened("scan.npz", {"distance": 0}):
        pass


@pytest.mark.slow
def test_an_aperture_is_transformed_at_a_distance_of_zero(cli):
    points = square(3, step=0.25, z=0)
    waist = 0.8 * L
    np.savez("scan.npz", field=[np.exp(-(points**2).sum(axis=1) / waist**2) + 0j], position=points[:, :2])
    command = ["import", "scan.npz", "--frequency", FREQUENCY, "--aut-radius", 2 * L, "-o", "scan.zarr"]
    cli(*command, "--distance", "-1mm").refused("below zero", "--boresight")
    assert "one phase throughout" in cli(*command, "--distance", 0).ok().err
    assert "z = 0" not in cli("run", write_job()).ok().err
    on_boresight = hpcnf.read_far_field("out").e_theta[0, 0, 0]
    assert on_boresight == pytest.approx(1j * np.pi * waist**2 / L, rel=1e-5)


def test_a_scan_at_zero_is_doubted_until_that_is_stated():
    write(POINTS * [1, 1, 0], FIELD)
    for options, doubts in (({}, ["no_distance"]), ({"distance": 0}, [])):
        with opened(options=GIVEN | options) as scan:
            assert [issue.kind for issue in scan.issues if issue.kind != "conjugated"] == doubts


def test_a_distance_does_not_overwrite_heights_because_one_is_missing():
    def heights(points):
        file = from_arrays("scan", "arrays", {"frequency": [FREQUENCY], "field": FIELD[None, :2], "position": points})
        lacking_one = np.where(np.arange(points.size).reshape(-1, 3) == 23, np.nan, points)
        file = replace(file, positions=LongArray.of(lacking_one))
        return assemble([file], ImportOptions(distance=0.1)).scan.geometry.heights

    assert heights(POINTS) == (0.1, 0.1)
    with pytest.raises(InputError, match=r"sample 7 .* does not state its z, though other samples do"):
        heights(jittered(POINTS, 0, 0.2))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"aut_width": 1.0}, "belong together"),
        ({"aut_width": 1.0, "aut_height": 1.0, "aut_radius": 1.0}, "one or the other"),
        ({"aut_centre": (1.0,)}, "two lengths or three"),
        ({"boresight": "up"}, "not an axis"),
        ({"boresight": "y", "x_axis": "-y"}, "along the boresight"),
    ],
)
def test_options_that_contradict_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        ImportOptions(**options)


def test_a_centre_is_text_or_a_list():
    assert parse_centre("1 cm, -2mm") == parse_centre(np.array([0.01, -0.002])) == parse_centre(["10mm", -0.002])
    for wrong in ("1 furlong,2", 3.0, [np.nan, 0]):
        with pytest.raises(InputError, match="--aut-centre"):
            parse_centre(wrong)
