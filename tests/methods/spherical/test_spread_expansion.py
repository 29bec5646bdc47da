"""The expansion by blocks of orders, in memory and streamed, against ducc0's transforms of a whole map."""

import numpy as np
import pytest
from ducc0 import sht
from support.exact import error_db
from support.scans import noise

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.spherical import mode_spectrum, order_table, ring_pattern, sphere_field
from hpcnf.methods.spherical.sphere_field import SphereField
from hpcnf.methods.spherical.spread_expansion import SpreadExpansion
from hpcnf.model.directions import Directions
from hpcnf.model.scan import Scan
from hpcnf.parallel.rank_grid import RankGrid

GRIDS = {
    "CC": np.linspace(0, 180, 41),
    "F1": (np.arange(40) + 0.5) * 4.5,
    "MW": (np.arange(41) + 0.5) * 360 / 81,
    "MWflip": np.arange(41) * 360 / 81,
}
PHI = 7 + np.arange(83) * 360 / 83


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(order_table, "_BLOCK_ENTRIES", 1)
    monkeypatch.setattr(sphere_field, "_RUN_SAMPLES", 500)
    monkeypatch.setattr(ring_pattern, "_WIDEST_GAP", 3)


def analysed_by_ducc(field, grid, degree):
    parts = np.array([field.real, field.imag])
    return [sht.analysis_2d(map=part, spin=1, lmax=degree, geometry=grid, phi0=np.radians(PHI[0])) for part in parts]


def power_by_ducc(coefficients, degree):
    order, degrees = np.triu_indices(degree + 1)
    power = np.zeros((degree + 1, degree + 1))
    power[degrees, order] = (np.abs(coefficients) ** 2).sum(axis=(0, 1)) * (1 + (order > 0))
    return power


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("grid", GRIDS)
def test_noise_is_expanded_and_summed_as_ducc_does_it(grid, streamed):
    sphere = Sphere(1.0, GRIDS[grid], PHI)
    degree, field = sphere.highest_degree, noise(2, sphere.theta.size, PHI.size)
    ranks = RankGrid(streamed=streamed)
    scan = SphereField(sphere, 1.0, np.inf, sphere.rows, lambda rows: field[:, rows.start : rows.stop], ranks)
    expansion = SpreadExpansion.of_whole(scan, degree)
    coefficients = analysed_by_ducc(field, grid, degree)
    assert expansion.power() == pytest.approx(power_by_ducc(coefficients, degree).sum(axis=1), rel=1e-11)

    pattern = expansion.pattern()
    theta, phi = np.array([0, 0.01, 33.3, 33.3, 90, 179.9, 180]), np.arange(0, 360, 4.0)
    layout = {
        "theta": np.radians(theta),
        "nphi": np.full(theta.size, phi.size, np.uint64),
        "phi0": np.zeros(theta.size),
        "ringstart": np.arange(theta.size, dtype=np.uint64) * np.uint64(phi.size),
    }
    real, imaginary = (sht.synthesis(alm=part, spin=1, lmax=degree, **layout) for part in coefficients)
    expected = (real + 1j * imaginary).reshape(2, theta.size, phi.size)
    assert error_db(pattern.far_field(Directions.grid(theta, phi)), expected) < -230
    assert error_db(pattern.far_field(Directions(*np.meshgrid(theta, phi, indexing="ij"))), expected) < -230
    assert error_db(pattern.far_field(Directions.grid(-theta, phi + 180)), -expected) < -230


@pytest.mark.parametrize(("most_modes", "stride"), [(10_000, 1), (400, 5)])
def test_the_reports_spectrum_is_exact_in_the_orders_that_it_takes(monkeypatch, most_modes, stride):
    monkeypatch.setattr(mode_spectrum, "_MOST_MODES", most_modes)
    sphere = Sphere(1.0, GRIDS["CC"], PHI)
    field = noise(2, sphere.size)
    spectrum = mode_spectrum.mode_spectrum(Scan(np.array([1e9]), sphere, lambda _, run: field[:, run]), 0)
    power = power_by_ducc(analysed_by_ducc(field.reshape(2, -1, PHI.size), "CC", 39), 39)
    assert spectrum.stride == stride
    assert spectrum.power == pytest.approx(power[:, spectrum.orders], rel=1e-9)
    assert spectrum.by_degree.sum() == pytest.approx(power.sum(), rel=0.1 if stride > 1 else 1e-9)
