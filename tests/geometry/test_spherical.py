"""Recognising spherical scans, and their sampling criterion."""

import numpy as np
import pytest
from support.exact import FREQUENCY
from support.scans import noise
from support.spheres import (
    span,
)

from hpcnf.geometry.spherical.sampling import largest_step

GOOD = {"theta": np.repeat(span(0, 180, 20), 18), "phi": np.tile(span(0, 340, 20), 10), "radius": 1.0}


def changed(keep=slice(None), **arrays):
    return {name: value[keep] if np.ndim(value) else value for name, value in GOOD.items()} | arrays


@pytest.mark.parametrize(
    ("arrays", "options", "words"),
    [
        (changed(np.arange(180) != 40), [], ["missing 1 point", "θ = 40°, φ = 80°", "--irregular"]),
        (changed(np.arange(180) // 18 != 4), [], ["missing 18 points", "θ = 80°"]),
        (changed(np.r_[:180, 50]), [], ["sample 180", "duplicate of sample 50"]),
        (changed(theta=GOOD["theta"] + 3 * (np.arange(180) == 77)), [], ["sample 77", "even steps"]),
        (changed(theta=np.radians(GOOD["theta"]), phi=np.radians(GOOD["phi"])), [], ["radians"]),
        (changed(slice(18, 36)), [], ["not a whole great circle"]),
        (changed(radius=1 + 9.0 * (np.arange(180) == 77)), [], ["sample 77", "radius of 10 m"]),
        (changed(radius=None), [], ["--distance"]),
        (changed(), ["--basis", "rho-phi"], ["spherical"]),
    ],
)
def test_faulty_spheres_are_refused_by_place(cli, arrays, options, words):
    arrays = {name: value for name, value in arrays.items() if value is not None}
    np.savez("bad.npz", frequency=FREQUENCY, field=noise(1, 2, arrays["theta"].size), **arrays)
    cli("import", "bad.npz", *options, "-o", "scan.zarr").refused("bad.npz", *words)


def test_the_sampling_criterion_is_lambda_over_d_far_away_and_finer_near():
    steps = [largest_step(distance, 5, 1) / np.degrees(0.1) for distance in (5000, 40, 10)]
    assert steps[0] == pytest.approx(1, abs=1e-3) and steps[0] > steps[1] > steps[2] > 0.5
