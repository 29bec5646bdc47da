"""Fourier series whose orders are spread over ranks, against the plain sum."""

from pathlib import Path

SCRIPT = """
import numpy as np
from hpcnf.numerics import spread_modes
from hpcnf.parallel.launch import world

spread_modes._ROUND_POINTS = 30
group = world()
rng = np.random.default_rng(0)
factors = rng.normal(size=(11, 1, 2, 2)) + 1j * rng.normal(size=(11, 1, 2, 2))
factors[0, :, 1] = 0

def modes(theta):
    # Order m vanishes within θ = 8m degrees.
    return factors * np.maximum(np.abs(theta) - 8 * np.arange(11)[:, None] + 1, 0)[..., None, None]

def own_modes(theta):
    return modes(theta)[: int(np.abs(theta).max() + 1) // 8 + 1][group.rank :: group.size]

rng = np.random.default_rng(group.rank)
cases = [
    (rng.uniform(-90, 90, (13, 1)), np.arange(5.0, 365, 10)[None]),
    (np.zeros((1, 1)), np.array([[3.0, 50, 51]])),
    (rng.uniform(-90, 90, (7, 5)), rng.uniform(-400, 400, (7, 5))),
    (np.empty((0, 1)), np.zeros((1, 4))),
    (np.empty((0, 1)), np.empty((0, 1))),
]
with group.failing_together():
    # First all ranks ask for the same kind of angles, and then each for another.
    for theta, phi in cases + cases[group.rank :] + cases[: group.rank]:
        found = spread_modes.sum_spread_modes(own_modes, (11, 2), theta, phi, 2, group)
        theta, phi = np.broadcast_arrays(theta, phi)
        turns = np.exp(1j * np.radians(phi.ravel())[:, None] * np.arange(11)[:, None, None] * [1, -1])
        expected = np.einsum("mpsc,mps->cp", modes(theta.ravel()), turns).reshape(2, *theta.shape)
        np.testing.assert_allclose(found, expected, atol=1e-9, rtol=0)
"""


def test_each_rank_gets_its_own_cuts_or_points_or_nothing(mpi):
    Path("spread.py").write_text(SCRIPT, encoding="utf-8")
    mpi(3, script="spread.py").ok()
