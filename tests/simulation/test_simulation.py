"""`hpcnf simulate`, and its model antennas."""

import numpy as np
import pytest
from support.exact import curl_of_potential, error_db, unit_vectors
from support.scans import components, noise, write_job

import hpcnf
from hpcnf.model.directions import Directions
from hpcnf.simulation.dipoles import SlotArray


def test_the_model_fields_are_those_of_magnetic_dipoles():
    slots = SlotArray(9e9, np.array([-0.02, 0.0, 0.03]), np.array([0.01, 0.02]), noise(2, 3), (1, 0.4j))
    points = np.random.default_rng(0).uniform(0.005, 0.3, (40, 3))
    assert error_db(slots.near_field(points), curl_of_potential(slots, points).T[:2]) < -160

    theta, phi, far = np.array([0, 25, 70.0]), np.array([10, 200.0]), 3e3
    radial, polar, azimuthal = (vectors.reshape(-1, 3) for vectors in unit_vectors(theta, phi))
    field = curl_of_potential(slots, far * radial) * far * np.exp(2j * np.pi * 9e9 / 299_792_458 * far)
    expected = np.stack([(field * polar).sum(1), (field * azimuthal).sum(1)]).reshape(2, 3, 2)
    assert error_db(slots.far_field(Directions.grid(theta, phi)), expected) < -80


@pytest.mark.slow
def test_a_simulation_is_the_same_on_any_ranks_and_transforms_to_its_exact_pattern(cli, mpi):
    options = ["array", "--geometry", "rectangular", "--frequency", "9GHz:10GHz:1GHz", "--step", "9mm"]
    cli("simulate", *options, "-o", "scan.zarr").ok()
    mpi(3, "simulate", *options, "-o", "shared.zarr").ok()
    for index in (0, 1):
        assert np.array_equal(*(hpcnf.open_scan(name).samples(index).field for name in ("scan.zarr", "shared.zarr")))
    cli("run", write_job()).ok()
    assert error_db(*(components(hpcnf.read_far_field(name)) for name in ("out", "shared.exact.zarr"))) < -100
    cli("simulate", *options, "-o", "scan.zarr").refused("already exists")


@pytest.mark.slow
def test_position_errors_and_noise_are_as_asked_and_the_same_on_any_ranks(cli, mpi):
    import xarray

    options = ["array", "--geometry", "rectangular", "--step", "9mm", "--theta", "0", "--phi", "0"]
    cli("simulate", *options, "-o", "ideal.zarr").ok()
    options += ["--xy-error", "2mm", "--z-error", "9mm", "--seed", "4"]
    cli("simulate", *options, "-o", "quiet.zarr").ok()
    cli("simulate", *options, "--noise", "-50", "-o", "noisy.zarr").ok()
    mpi(2, "simulate", *options, "--noise", "-50", "-o", "shared.zarr").ok()
    ideal, quiet, noisy, shared = (xarray.open_zarr(f"{name}.zarr") for name in ("ideal", "quiet", "noisy", "shared"))
    assert noisy.equals(shared)
    error, added = quiet.position.values - ideal.position.values, noisy.field.values - quiet.field.values
    assert np.abs(error).max(axis=0) == pytest.approx([0.002, 0.002, 0.009], rel=1e-3)
    assert error.std(axis=0) == pytest.approx(np.array([0.002, 0.002, 0.009]) / 3**0.5, rel=0.01)
    assert 10 * np.log10(np.mean(np.abs(added) ** 2)) == pytest.approx(-50, abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["sar2"], "'sar'"),
        (["array", "--phase-step", "5"], "--phase-step"),
        (["array", "--step", "10"], "--step"),
        (["array", "--sag", "1"], "--sag"),
        (["array", "--z-error", "1"], "--z-error"),
        (["array", "--error-pattern", "smoth"], "'smooth'"),
        (["array", "--frequency", "3 mm"], "--frequency"),
        (["array", "--geometry", "polr"], "'polar'"),
    ],
)
def test_bad_simulations_are_refused(cli, arguments, word):
    cli("simulate", *arguments, "-o", "scan.zarr").refused(word)


@pytest.mark.slow
def test_the_exact_far_field_is_the_same_on_so_many_ranks_that_they_form_rings(cli, mpi):
    options = ["array", "--scan-radius", "0.3", "--theta", "0:60:1", "--phi", "0:90:45"]
    cli("simulate", *options, "-o", "alone.zarr").ok()
    assert "× 2 over rings" in mpi(10, "simulate", *options, "-o", "shared.zarr").ok().out
    alone, shared = (components(hpcnf.read_far_field(f"{name}.exact.zarr")) for name in ("alone", "shared"))
    assert error_db(shared, alone) < -250
