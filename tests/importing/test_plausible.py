"""Data that can be read, but is probably not what was meant."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, ring_points
from support.files import opened, parts, text_of
from support.scans import L, square
from support.tables import DB, GIVEN, PHASE, TITLES, one_component


@pytest.mark.parametrize("geometry", ["grid", "rings", "scattered"])
def test_conjugated_data_is_noticed(geometry):
    points = ring_points(np.arange(1, 12) * 0.45 * L, 64, 4 * L) if geometry == "rings" else square(5)
    if geometry == "scattered":
        points = points + np.random.default_rng(0).uniform(-0.1, 0.1, points.shape) * [L, L, 0]
    field = Dipoles().near(points)
    for saved, conjugate, remedy in (
        (field, False, None),
        (field.conj(), True, None),
        (field.conj(), False, "with --c"),
    ):
        Path("scan.txt").write_text(text_of(TITLES.partition(",")[2], np.column_stack([points, parts(saved)])))
        with opened(options={"frequency": (FREQUENCY,), "conjugate": conjugate}) as scan:
            said = [issue.message for issue in scan.issues if issue.kind == "conjugated"]
            assert [remedy in message for message in said] == [True] * bool(remedy)


@pytest.mark.parametrize(
    ("saved", "words"),
    [(("x[m],y[m],dB,deg", 1e3), "not plausible"), (("x,y,dB,deg", 1, DB, PHASE), "as radians would")],
)
def test_stated_units_that_are_implausible_are_noticed(saved, words):
    one_component(*saved)
    with opened(options=GIVEN) as scan:
        assert any(words in issue.message for issue in scan.issues)
