"""Simulated scans off the plane: cylinders, spheres and free poses. And spirals that missed their points."""

from dataclasses import replace

import numpy as np
import pytest
from support.exact import curl_of_potential, error_db, unit_vectors
from support.scans import noise

import hpcnf
from hpcnf.model.directions import Directions
from hpcnf.model.extent import Extent
from hpcnf.simulation.errors import Errors
from hpcnf.simulation.measure import Measurement
from hpcnf.simulation.models import tapered_array, twin_horns
from hpcnf.simulation.shapes import choose_shape
from hpcnf.simulation.visits import visited

BAND = np.array([5e9])
WAVENUMBER = 2 * np.pi * BAND[0] / 299_792_458
MODEL = replace(
    tapered_array(),
    x=np.array([-0.02, 0.0, 0.03]),
    y=np.array([0.01, 0.02]),
    field=noise(2, 3),
    extent=Extent.rectangle(0.07, 0.05),
    scan_radius=0.2,
)
KINDS = ["rectangular", "cylindrical", "spherical", "thinned", "scattered", "box", "arcs", "flight"]
QUICK = ["--frequency", "2GHz", "--theta", "0", "--phi", "0"]


def laid_out(kind, readings=2, options=None, **errors):
    shape = choose_shape(kind, MODEL, BAND[0], options or {})
    return visited(MODEL, shape, BAND, Errors(**errors), False, readings).geometry


def poses_of(geometry):
    """The positions, and the axes a1 and a2, each of shape (sample, xyz)."""
    return geometry.positions(geometry.rows), *geometry.component_axes(slice(0, geometry.size)).swapaxes(1, 2)


@pytest.mark.parametrize("kind", KINDS)
def test_a_tilted_probe_reads_the_field_at_its_five_dipoles(kind):
    geometry = laid_out(kind, tilt=15, across=0.002, along=0.004)
    measurement = Measurement(MODEL, geometry, BAND, Errors(), directive=True)
    position, a1, a2 = poses_of(geometry)
    facing = -np.cross(a1, a2)
    assert (np.sum(facing * position, axis=1) < 0).all()
    places, moments = measurement.probe(BAND[0]).dipoles()
    assert len(places) == 5
    expected = np.zeros((2, geometry.size), complex)
    for reading, own_x in zip(expected, (a1, a2), strict=True):
        own_y = np.cross(facing, own_x)
        for (x, y, z), (along_x, along_y) in zip(places, moments, strict=True):
            field = curl_of_potential(MODEL.at(BAND[0]), position + x * own_x + y * own_y + z * facing)
            reading += np.sum(field * (along_x * own_x + along_y * own_y), axis=1)
    assert error_db(measurement.scan.samples(0).field, expected) < -150


def test_tilts_and_position_errors_on_a_sphere_are_as_asked():
    ideal, ideal_a1, ideal_a2 = poses_of(laid_out("spherical"))
    true, a1, a2 = poses_of(laid_out("spherical", tilt=15, across=0.002, along=0.004, centre=(0.01, 0, -0.02)))
    assert np.abs(true - ideal - (0.01, 0, -0.02)).max(axis=0) == pytest.approx([0.002, 0.002, 0.004], rel=0.01)
    tilt = np.degrees(np.arccos(np.sum(np.cross(a1, a2) * np.cross(ideal_a1, ideal_a2), axis=1)))
    assert 14.5 < tilt.max() <= 15
    assert np.einsum("asx,bsx->sab", [a1, a2], [a1, a2]) == pytest.approx(np.tile(np.eye(2), (len(a1), 1, 1)))


@pytest.mark.parametrize("kind", ["rectangular", "box"])
def test_two_passes_of_one_reading_hold_both_components(kind):
    def field(readings, **errors):
        geometry = laid_out(kind, readings)
        return (
            Measurement(MODEL, geometry, BAND, Errors(**errors), directive=True, channels=readings)
            .scan.samples(0)
            .field
        )

    assert error_db(field(1)[0], field(2).ravel()) < -250
    assert not field(1, noise=-20)[1].any()
    first, second = np.split(poses_of(laid_out(kind, 1, across=0.002))[0], 2)
    assert 0.003 < np.abs(first - second).max() <= 0.004


@pytest.mark.parametrize("kind", ["thinned", "scattered", "box", "arcs", "flight"])
def test_a_path_leaves_no_gap_as_wide_as_its_step(kind):
    position = poses_of(laid_out(kind, options={"scan_radius": 0.2, "step": 0.03}))[0]
    sampled = position / np.linalg.norm(position, axis=1, keepdims=True)
    last = {"arcs": 120, "flight": 80}.get(kind, 180)
    wanted = unit_vectors(np.linspace(0, last, 23), np.arange(0, 360, 13.0))[0].reshape(-1, 3)
    assert np.arccos((wanted @ sampled.T).max(axis=1).clip(max=1)).max() < 0.03 / 0.2


@pytest.mark.parametrize("faces_x", [False, True])
def test_the_exact_far_field_is_the_limit_of_the_near_field_all_round(faces_x):
    antenna = Measurement(MODEL, laid_out("box"), BAND, Errors(), faces_x=faces_x).antenna(BAND[0])
    theta, phi, far = np.array([0, 25, 90, 130, 180.0]), np.array([0, 70, 200.0]), 1e4
    radial, *tangents = (vectors.reshape(-1, 3) for vectors in unit_vectors(theta, phi))
    field = antenna.vector_field(far * radial).T * far * np.exp(1j * WAVENUMBER * far)
    expected = np.sum(field * tangents, axis=-1).reshape(2, 5, 3)
    assert error_db(antenna.far_field(Directions.grid(theta, phi)), expected) < -90


@pytest.mark.parametrize(("axis", "boresight"), [("x", 2), ("y", 2), ("z", 0)])
def test_a_partial_turn_is_centred_on_the_beam(cli, axis, boresight):
    cli("simulate", "horns", "--geometry", "cylindrical", "--axis", axis, "--turn", 120, *QUICK, "-o", "scan.zarr").ok()
    samples = hpcnf.open_scan("scan.zarr").samples(0)
    cylinder = samples.geometry
    assert cylinder.axis == axis
    assert 120 <= np.ptp(cylinder.phi) < 120 + 2 * cylinder.phi_step
    power = np.sum(np.abs(samples.field) ** 2, axis=0)
    middle = power @ cylinder.positions(cylinder.rows)
    assert middle / np.linalg.norm(middle) == pytest.approx(np.eye(3)[boresight], abs=1e-9)


@pytest.mark.slow
def test_a_spiral_keeps_its_geometry_and_is_measured_where_the_probe_was(cli):
    plan = ["--frequency", "2GHz", "--aut-radius", "18cm", "--distance", "0.4", "--scan-radius", "1"]
    cli("plan", "spiral", *plan, "-o", "plan.csv").ok()
    options = ["horns", "--plan", "plan.json", *QUICK, "-o", "scan.zarr"]
    cli("simulate", *options, "--z-error", "5cm").refused("can be corrected")
    cli("simulate", *options, "--xy-error", "1cm", "--z-error", "1cm").ok()
    scan = hpcnf.open_scan("scan.zarr")
    assert scan.geometry.kind == "spiral"
    true = scan.departure.stated(slice(0, scan.geometry.size))
    miss = true - scan.geometry.positions(scan.geometry.rows)
    assert np.abs(miss).max(axis=0) == pytest.approx([0.01] * 3, rel=0.05)
    assert scan.departure.largest == pytest.approx(np.linalg.norm(miss, axis=1).max())
    assert error_db(scan.samples(0).field, curl_of_potential(twin_horns().at(2e9), true).T[:2]) < -140


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("--turn 90", "--geometry cylindrical"),
        ("--geometry box --distance 1", "--scan-radius"),
        ("--geometry box --scan-radius 10cm", "more than"),
        ("--geometry cylindrical --scan-radius 4cm", "cuts the model"),
        ("--geometry cylindrical --axis w", "--axis"),
        ("--geometry cylindrical --turn 400", "--turn"),
        ("--geometry cylindrical --scan-length 1mm", "--scan-length"),
        ("--geometry spherical --z-error 30cm", "smaller errors"),
        ("--geometry flight --max-theta 1", "--max-theta"),
        ("--geometry arcs --tilt 100", "--tilt"),
        ("--scan-centre 1cm", "--scan-centre"),
        ("--scan-centre 0,0,-1", "--scan-centre"),
        ("--basis rho-phi --higher-order-probe", "first order"),
    ],
)
def test_bad_scans_are_refused(cli, arguments, word):
    cli("simulate", "horns", *QUICK, *arguments.split(), "-o", "scan.zarr").refused(word)


@pytest.mark.slow
def test_free_poses_are_the_same_on_any_ranks(cli, mpi):
    import xarray

    options = ["horns", "--geometry", "scattered", "--step", "8mm", "--readings", "1", "--tilt", "15", *QUICK]
    options += ["--xy-error", "2mm", "--noise", "-60", "--directive-probe"]
    cli("simulate", *options, "-o", "alone.zarr").ok()
    mpi(2, "simulate", *options, "-o", "shared.zarr").ok()
    alone, shared = xarray.open_zarr("alone.zarr"), xarray.open_zarr("shared.zarr")
    assert alone.sizes["sample"] > 1 << 15  # More than one chunk, so that both ranks measure.
    assert alone.equals(shared)
