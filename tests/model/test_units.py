"""Quantities with units."""

import numpy as np
import pytest

from hpcnf.errors import InputError
from hpcnf.model.units import parse_quantity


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
