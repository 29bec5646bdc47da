"""Excitations solved from scans and far fields of dipole arrays, which are summed independently."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal.windows import taylor
from support.arrays import FaultyArray, lattice
from support.exact import FREQUENCY
from support.scans import L, read_csv, write_cut, write_job

from hpcnf.analysis.excitations.array import ElementArray
from hpcnf.analysis.excitations.review import review_panels
from hpcnf.model.directions import Directions
from hpcnf.model.elements import Elements

THETA, PHI = np.arange(0, 90.1, 1.5), np.arange(0, 360, 3.0)
ELEMENTS = '[far_field]\ntheta = [0]\nphi = [0]\n[elements]\nfile = "list.csv"\n'


def write_list(places):
    np.savetxt("list.csv", places[:, :2] * L, delimiter=",", header="x,y", comments="")


def import_scan(cli, array, arrays):
    write_list(array.places)
    np.savez("scan.npz", frequency=[FREQUENCY], **arrays)
    cli("import", "scan.npz", "-o", "scan.zarr").ok()


def back_project(cli, array, *options, theta=THETA, listed=None):
    write_list(array.places if listed is None else listed)
    write_cut("far.cut", theta, PHI, [array.far(theta, PHI)])
    return cli("backproject", "far.cut", "--frequency", FREQUENCY, "--elements", "list.csv", "-o", "out", *options)


def column(name, folder="out"):
    return np.array([float(row[name]) for row in read_csv(f"{folder}/excitations.csv")])


def assert_diagnosed(array):
    assert np.flatnonzero(column("flagged")).tolist() == array.faulty.tolist()
    amplitude, phase = array.worst_errors(column("amplitude_departure_db"), column("phase_departure_deg"))
    assert amplitude < 0.5
    assert phase < 2
    assert (column("amplitude_departure_db")[array.error == 0] < -25).all()
    assert "element" not in read_csv("out/summary.csv")[0]["warnings"]


def fit(array, pattern="auto", cone=90.0):
    """Fit the exact far field, and return the elements' fields (2, element) with the fit."""
    x, y, zeros = array.places.T * L
    elements = ElementArray(Elements(("",) * x.size, x, y, zeros, zeros), 0.0, L, pattern)
    u, v = elements.axes(np.hypot(x, y).max(), cone)
    grid = Directions.uv(u[None], v[:, None])
    return elements.fit(u, v, array.far_in(grid.theta, grid.phi), cone)


def worst_error(array, excitation):
    true = array.design * array.error
    return np.abs(excitation * np.vdot(excitation, true) / np.vdot(excitation, excitation) - true).max()


@pytest.mark.parametrize(
    ("pitch", "steer", "scan"),
    [
        (0.4, (0, 0), "planar_scan"),
        pytest.param(0.7, (30, 0), "planar_scan", marks=pytest.mark.slow),
        pytest.param(0.5, (30, 45), "spherical_scan", marks=pytest.mark.slow),
    ],
)
def test_a_tenth_of_256_elements_are_found_faulty_in_noise(cli, pitch, steer, scan):
    array = FaultyArray(lattice(16, pitch), steer)
    import_scan(cli, array, getattr(array, scan)(noise_db=-50))
    cli("run", write_job(tables=ELEMENTS)).ok()
    assert_diagnosed(array)


@pytest.mark.slow
def test_ranks_give_the_serial_excitations_of_a_hemisphere(cli, mpi):
    array = FaultyArray(lattice(6, 0.5), steer=(15, 70), height=0.25)
    import_scan(cli, array, array.spherical_scan(radius=8, step=5, last_theta=90, noise_db=-60))
    cli("run", write_job(tables=ELEMENTS)).ok()
    assert_diagnosed(array)
    mpi(3, "run", write_job(tables=ELEMENTS, output="shared")).ok()
    for name in ("amplitude_dbvm", "phase_deg", "flagged"):
        assert column(name, "shared") == pytest.approx(column(name), abs=1e-4)


@pytest.mark.slow
def test_backproject_diagnoses_an_irregular_array_over_a_ground_plane(cli):
    places = lattice(7, 0.55) + np.random.default_rng(0).uniform(-0.1, 0.1, (49, 3)) * [1, 1, 0] + [0.8, -0.3, 0]
    array = FaultyArray(places, steer=(20, 120), share=0.14, moment=(1, 1j, 0), height=0.25)
    assert "7 elements out of line" in back_project(cli, array).ok().err
    assert_diagnosed(array)
    back_project(cli, array, "--phase-limit", "20").refused("--overwrite")


@pytest.mark.slow
def test_the_elements_pattern_can_be_stated_and_a_wrong_one_is_reported(cli):
    array = FaultyArray(lattice(5, 0.5), moment=(1, 0, 1), height=0.4)
    one = FaultyArray(np.zeros((1, 3)), share=0, moment=(1, 0, 1), height=0.4)
    write_cut("one.cut", THETA, PHI, [one.far(THETA, PHI)])
    back_project(cli, array, "--element-pattern", "one.cut").ok()
    assert_diagnosed(array)
    assert "their stated pattern" in back_project(cli, array, "--element-pattern", "slot", "--overwrite").ok().err
    back_project(cli, array, "--element-pattern", "dipol").refused("dipole, slot")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pitch", "max_theta", "listed", "message"),
    [
        (0.2, 90, 64, "the patterns of two neighbours are"),
        (0.5, 24, 64, "Scan a wider angle, or list groups"),
        (0.5, 90, 24, "Check that the list is whole"),
    ],
)
def test_data_that_cannot_resolve_the_elements_is_reported(cli, pitch, max_theta, listed, message):
    array = FaultyArray(lattice(8, pitch))
    assert message in back_project(cli, array, "--max-theta", max_theta, listed=array.places[:listed]).ok().err


@pytest.mark.slow
@pytest.mark.parametrize(("across", "up"), [(3, 3), (1, 12)])
def test_tiles_and_columns_of_dipoles_are_fitted_as_elements(cli, across, up):
    array = FaultyArray(lattice(12, 0.5), share=0, height=0.25)
    groups = np.ones((12 // up, 12 // across), complex)
    groups.flat[[4, 9]] = 10 ** (-4 / 20), np.exp(1j * np.radians(12))
    array.error = np.kron(groups, np.ones((up, across))).ravel()
    centres = array.places.reshape(12 // up, up, 12 // across, across, 3).mean(axis=(1, 3)).reshape(-1, 3)
    back_project(cli, array, listed=centres).ok()
    assert np.flatnonzero(column("flagged")).tolist() == [4, 9]
    assert column("amplitude_departure_db")[4] == pytest.approx(-4, abs=0.2)
    assert column("phase_departure_deg")[9] == pytest.approx(12, abs=1)


def test_narrow_elements_that_cannot_be_fitted_are_reported():
    zeros = np.zeros(2)
    mixed = Elements(("a", "b"), np.array([0, 3 * L]), zeros, np.array([0.5, 4]) * L, np.array([0.5, 4]) * L)
    assert not ElementArray(mixed, 0.0, L).can_be_fitted
    assert "1 element under 1.5 λ wide" in review_panels(mixed, L)[0].message
    assert not review_panels(mixed, L / 4)


def test_a_dipoles_excitation_is_the_even_field_that_radiates_as_it_does():
    """On boresight an even field E over an area A radiates jEA/λ, and each dipole here radiates its own weight."""
    array = FaultyArray(lattice(10, 0.5), share=0)
    fields, _ = fit(array, "dipole")
    assert fields[0] == pytest.approx(np.full(100, -1j * L / (0.5 * L) ** 2), rel=0.03)
    assert np.abs(fields[1]).max() < 1e-3 * np.abs(fields[0]).min()


# The smaller array is solved by a matrix, and the larger by conjugate gradients.
@pytest.mark.parametrize(("side", "limit"), [(12, 0.005), pytest.param(25, 0.02, marks=pytest.mark.slow)])
def test_a_taper_and_a_dead_row_are_recovered_beyond_the_visible_spectrum(side, limit):
    array = FaultyArray(lattice(side, 0.45), steer=(20, 30), taper=np.outer(*[taylor(side, sll=25)] * 2).ravel())
    array.error[3 * side : 4 * side] = 0
    assert worst_error(array, fit(array, "dipole")[1].excitation) < limit


def test_options_without_a_list_or_a_grid_are_refused(cli):
    write_cut("far.cut", THETA[:9], PHI[::15], [np.ones((2, 9, 8))])
    command = "backproject", "far.cut", "--frequency", FREQUENCY, "-o", "out"
    cli(*command).refused("--x and --y", "--elements")
    cli(*command, "--phase-limit", 5).refused("need --elements")
    Path("list.csv").write_text("x,y\n150,0")
    cli(*command, "--elements", "list.csv").refused("x (mm)")
