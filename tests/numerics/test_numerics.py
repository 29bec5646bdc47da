import numpy as np
import pytest
from scipy.special import jv
from support.scans import noise

from hpcnf.errors import InputError
from hpcnf.methods.fourier_bessel.table import ModeTable
from hpcnf.model.axes import stepped
from hpcnf.model.units import parse_quantity
from hpcnf.numerics.bessel import LANES, bessel_sums, order_limit
from hpcnf.numerics.fourier import Synthesis, circle_modes
from hpcnf.numerics.interpolation import mirrored_interpolation, refined
from hpcnf.numerics.nufft.fine_grid import FineGrid


@pytest.mark.parametrize("tolerance", [1e-3, 1e-8, 1e-12])
@pytest.mark.parametrize("radius", [0.0, 0.3, 10.0, 3000.0])
def test_each_bessel_function_meets_the_tolerance_from_zero_to_large_arguments(radius, tolerance):
    u = np.concatenate([[0, 1e-200, 1e-9], np.geomspace(1e-3, 1, LANES - 3)])
    orders = order_limit(radius, tolerance) + 30
    found = bessel_sums(u, np.array([radius]), np.ones((1, LANES)), np.ones((orders, 1, 8)), tolerance)[..., 0]
    error = jv(np.arange(orders)[:, None], u * radius)
    error[: len(found)] -= found
    assert np.abs(error).max() < tolerance


@pytest.mark.parametrize("radii", [1, 63, 64, 65, 150])
def test_bessel_sums_match_the_plain_sum(radii):
    rng = np.random.default_rng(radii)
    u, radius = rng.uniform(0, 1, LANES), np.sort(rng.uniform(0, 60, radii))
    weight, terms = rng.normal(size=(radii, LANES)), rng.normal(size=(25, radii, 8))
    bessel = jv(np.arange(25)[:, None, None], np.outer(radius, u))
    expected = np.einsum("nl,mnl,mnc->mlc", weight, bessel, terms)
    assert np.abs(bessel_sums(u, radius, weight, terms, 1e-13) - expected).max() < 1e-12


@pytest.mark.parametrize(
    "phi",
    [
        np.arange(0, 360, 1.0),
        np.arange(-180, 181, 45.0),
        np.arange(10, 20, 0.5),
        np.arange(0, 900, 7.0),
        np.array([33.0]),
        np.array([90.0, 0.0, 12.345, 12.345]),
        np.array([0.0, 360.0]),
        np.array([0.0, 800.0]),
        np.array([5.0, 5.0]),
    ],
)
def test_synthesis_is_the_fourier_series_on_any_angles(phi):
    modes = noise(40, 3, 2, 2)
    turn = np.exp(1j * np.outer(np.arange(40), np.radians(phi)))
    modes[0, :, 1] = 0
    expected = np.einsum("mrsc,smp->crp", modes, np.stack([turn, turn.conj()]))
    assert np.abs(Synthesis(phi, 40)(modes) - expected).max() < 1e-10


@pytest.mark.parametrize("count", [1, 7, 12])
def test_modes_pass_through_their_samples(count):
    samples = noise(2, 1, count)
    modes = circle_modes(samples, np.array([17.0]))
    assert np.allclose(Synthesis(17 + np.arange(count) * 360 / count, len(modes))(modes), samples, atol=1e-12, rtol=0)


def test_interpolation_uses_parity_on_uneven_samples():
    known = np.cumsum(np.random.default_rng(1).uniform(0.6, 1.0, 80))
    wanted = np.linspace(0, 40, 200)
    even, odd = mirrored_interpolation(known, wanted, band=2.5)
    assert np.abs(even @ np.cos(1.7 * known) - np.cos(1.7 * wanted)).max() < 1e-4
    assert np.abs(odd @ np.sin(1.7 * known) - np.sin(1.7 * wanted)).max() < 1e-4


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("9.65 GHz", "frequency", 9.65e9),
        ("80mm", "length", 0.08),
        (2, "length", 2),
        ("1e3", "frequency", 1e3),
        ("-2 inches", "length", -0.0508),
        ("30°", "angle", 30),
        ("10 dBm", "power", 0.01),
        ("1 rad", "angle", 180 / np.pi),
    ],
)
def test_quantities(text, kind, value):
    assert parse_quantity(text, kind) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize("text", ["3 GHz", "1,5 mm", "", "nan", "1e999", True, "mm"])
def test_bad_lengths_are_refused(text):
    with pytest.raises(InputError, match="length"):
        parse_quantity(text, "length")


def test_stop_is_included_only_when_a_step_lands_on_it():
    assert stepped(0, 0.3, 0.1).tolist() == [0, 0.1, 0.2, 0.3]
    assert stepped(0, 1, 0.4).tolist() == [0, 0.4, 0.8]
    assert stepped(2, 0, -1).tolist() == [2, 1, 0]


@pytest.mark.parametrize("tolerance", [1e-3, 1e-8, 1e-13])
@pytest.mark.parametrize("reach", [0.5, 40.0, 900.0])
def test_the_table_of_modes_interpolates_even_the_outermost_ring(reach, tolerance):
    table, u = ModeTable(1.0, reach, 10**6, tolerance), np.array([-1, -0.4, 0, 1e-4, 0.013, 0.5, 0.9999, 1])
    table.open(blocks := table.missing(u))
    for block in blocks:
        table[block][..., 0] = jv(np.arange(len(table[block]))[:, None], reach * table.u(block))
    found = table.at(u)[:, :, 0, 0]
    assert np.abs(found - jv(np.arange(len(found))[:, None], reach * u)).max() < tolerance


def test_refined_samples_follow_a_wave_at_half_the_band():
    wave, fine = (np.exp(0.5j * np.pi * x) for x in (np.arange(60), np.arange(59 * 16 + 1) / 16))
    assert np.abs(refined(wave, 16) - fine)[11 * 16 : -11 * 16].max() < 6e-5
    assert refined(np.arange(8.0) ** 7 + 0j, 4) == pytest.approx((np.arange(29) / 4) ** 7, abs=1e-6)


@pytest.mark.parametrize("shape", [(1, 2), (7, 40), (90, 33)])
def test_the_fine_grid_gives_its_series_at_any_angles(shape):
    coefficients, (y, x) = noise(2, *shape), np.random.default_rng(0).uniform(-9, 9, (2, 500))
    y[:3], x[:3] = (0, np.pi, -np.pi), (0, -np.pi, 2 * np.pi)
    down, across = (np.exp(1j * np.outer(np.arange(n) - n // 2, at)) for n, at in zip(shape, (y, x), strict=True))
    expected = np.einsum("cmn,mp,np->cp", coefficients, down, across)
    assert np.abs(FineGrid(coefficients).at(y, x) - expected).max() < 1e-13 * np.abs(expected).max()
