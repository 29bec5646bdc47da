"""The table that ranks fill together, in memory or streamed, against the sums of one rank."""

from pathlib import Path

import pytest

SCRIPT = """
from dataclasses import replace
import numpy as np
from hpcnf.geometry.polar.rings import Rings
from hpcnf.methods.fourier_bessel import shared_fill, tabulated
from hpcnf.methods.fourier_bessel.review import review_rings
from hpcnf.methods.fourier_bessel.ring_sum import RingSum
from hpcnf.methods.fourier_bessel.tabulated import ranks_for_tables, tabulate
from hpcnf.model.directions import Directions
from hpcnf.model.scan import Samples
from hpcnf.parallel.launch import world
from hpcnf.parallel.partition import share_rows
from hpcnf.parallel.rank_grid import RankGrid

shared_fill.BAND_ORDERS = 23
tabulated.LEAST_PASS_BYTES = 0
group, rng, wavelength = world(), np.random.default_rng(0), 0.0299792458
even, uneven = 0.45 * np.arange(75), np.cumsum(rng.uniform(0.3, 0.5, 70))
# The radii and the sag in wavelengths, the rings' counts, the radial rule and the filter's radius.
cases = {
    "even": (even, 0, np.full(75, 500), "accurate", None),
    "uneven, with any counts": (uneven, 0, rng.integers(3, 200, 70), "accurate", 9 * wavelength),
    "curved": (even[:40], 3, 9 + 5 * np.arange(40), "paper", None),
    "two rings": (even[:2], 0, np.array([1, 6]), "accurate", None),
}
grid = Directions.grid(np.linspace(-90, 90, 41), np.arange(0, 360, 20.0))
points = Directions(rng.uniform(0, 90, (9, 30)), rng.uniform(0, 360, (9, 30)))

def check(name, radius, sag, count, *options):
    z = 2 + sag * (radius / radius[-1]) ** 2
    rings = Rings(radius * wavelength, z * wavelength, count, rng.uniform(0, 360, count.size))
    samples = Samples(rings, rings.rows, 1e10, rng.normal(size=(2, rings.size, 2)) @ [1, 1j])
    whole = RingSum.of(samples, 1e-7, *options)
    own = RingSum.of(samples.part(share_rows(rings, group.size)[group.rank]), 1e-7, *options)
    alone = tabulate(whole, 90, RankGrid())
    issues = review_rings(whole, 30, RankGrid())
    assert issues or name == "even"

    for streamed in (False, True):
        ranks = RankGrid(group, group, spare=1e5, streamed=streamed)
        shared = tabulate(own, 90, ranks)
        assert (abs(shared.table.orders - alone.table.orders / group.size) < 1).all()
        for directions in (grid, points):
            expected = alone.far_field(directions)
            limit = 1e-12 * np.abs(expected).max()
            assert np.abs(ranks_for_tables(own, ranks).evaluate(shared, directions) - expected).max() < limit, name
            for rows, field in ranks_for_tables(own, ranks).sweep(shared, directions):
                assert np.abs(field - expected[:, rows]).max() < limit, name
    found = review_rings(own, 30, replace(ranks, streamed=False), tabulated=True)
    assert [issue.message for issue in found] == [issue.message for issue in issues], name

with group.failing_together():
    for name, case in cases.items():
        check(name, *case)
"""


# Five ranks make two teams of different sizes.
@pytest.mark.parametrize("ranks", [1, pytest.param(5, marks=pytest.mark.slow)])
def test_each_rank_keeps_its_part_of_the_table_and_the_pattern_is_the_same(mpi, ranks):
    Path("tables.py").write_text(SCRIPT, encoding="utf-8")
    mpi(ranks, script="tables.py").ok()
