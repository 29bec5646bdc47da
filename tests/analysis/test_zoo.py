"""Part of the zoo of antennas, against brute force. `benchmarks/figures.py` checks all of it."""

import pytest
from support import zoo

QUICK = [("flat_topped", "sphere"), ("fan", "turned_sphere")]
SLOW = [
    ("pencil", "spiral"),
    ("steered", "irregular"),
    ("difference", "polar"),
    ("fan", "rectangular"),
    ("flat_topped", "polar"),
    ("circular", "turned_sphere"),
    ("omni", "noisy_sphere"),
    ("omni", "rectangular"),
    ("omni", "turned_sphere"),
    ("back_lobe", "sphere"),
    ("grating", "partial_sphere"),
]


@pytest.mark.parametrize(("kind", "geometry"), QUICK + [pytest.param(*case, marks=pytest.mark.slow) for case in SLOW])
def test_every_figure_is_right_or_empty_with_a_reason(kind, geometry):
    _, faults = zoo.check(kind, geometry)
    assert not faults


@pytest.mark.slow
def test_a_cuts_lobe_on_the_horizon_is_not_overshot():
    _, faults = zoo.check("steered", "turned_sphere", seed=1)
    assert not faults
