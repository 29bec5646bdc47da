"""A new geometry and its method need one line in each of the tables, and no other change."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.exact import error_db, unit_vectors
from support.helix import HelicalModes, Helix, recognise_helix
from support.scans import L, read_csv, save, write_job

import hpcnf
from hpcnf.geometry.registry import GEOMETRIES, RECOGNISERS
from hpcnf.methods.registry import METHODS

WAVENUMBER = 2 * np.pi / L
PLACES = np.array([[0.2, -0.1, z] for z in np.arange(-4, 5) * 0.4]) * L  # Of dipoles along z, off the axis.
WEIGHTS = np.kaiser(9, 9) * np.exp(0.3j * np.arange(9))
THETA, PHI = np.arange(60, 121, 5.0), np.arange(0, 360, 30.0)


def near_z(points):
    offset = points[:, None] - PLACES
    distance = np.linalg.norm(offset, axis=-1)
    t = 1 / (1j * WAVENUMBER * distance)
    shape = 1 + t + t**2 - (1 + 3 * t + 3 * t**2) * (offset[..., 2] / distance) ** 2
    return shape * np.exp(-1j * WAVENUMBER * distance) / distance @ WEIGHTS


def far_theta(theta):
    radial, polar, _ = unit_vectors(theta, PHI)
    return polar[..., 2] * (np.exp(1j * WAVENUMBER * radial @ PLACES.T) @ WEIGHTS)


@pytest.fixture
def with_helix():
    entries = {Helix: GEOMETRIES, recognise_helix: RECOGNISERS, HelicalModes: METHODS}
    for entry, table in entries.items():
        table.insert(0, entry)
    yield
    for entry, table in entries.items():
        table.remove(entry)


@pytest.mark.slow
def test_a_helix_is_imported_inspected_transformed_and_reported(cli, with_helix):
    helix = Helix(1.5 * L, np.arange(-20, 21) * 0.45 * L, 16)
    points = np.random.default_rng(0).permutation(helix.positions(helix.rows))
    field = near_z(points)
    save("scan.npz", points, np.array([[1e-3 * field, field]]))

    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    assert json.loads(cli("inspect", "scan.zarr", "--json").ok().out)["description"] == helix.describe()
    job = write_job(tables=f"[far_field]\ntheta = {THETA.tolist()}\nphi = {PHI.tolist()}", report=True)
    assert "auto takes helical_modes" in cli("run", job).ok().out

    assert error_db(hpcnf.read_far_field("out").e_theta[0], far_theta(THETA)) < -70
    fine = np.arange(90, 100, 0.005)
    peak = fine[np.abs(far_theta(fine)[:, 0]).argmax()]
    assert float(read_csv("out/summary.csv")[0]["peak_theta_deg"]) == pytest.approx(peak, abs=0.02)
    assert "helical_modes" in Path("out/report.html").read_text()
