"""The table of the sums over radius."""

import numpy as np
import pytest
from scipy.special import jv

from hpcnf.geometry.polar.rings import Rings
from hpcnf.methods.fourier_bessel.nodes import TableNodes
from hpcnf.methods.fourier_bessel.ring_sum import RingSum
from hpcnf.methods.fourier_bessel.table import ModeTable, ScratchTable
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.scratch import Scratch

THETA = np.array([-90, -24, 0, 0.006, 0.75, 30, 89.2, 90])


def nodes_for(reach, sag, tolerance):
    """For a wavenumber of one. The outermost ring is the highest."""
    rings = Rings(np.array([0, reach]), np.array([0, sag * reach]), np.full(2, 10**6), np.zeros(2))
    return TableNodes(RingSum(rings, rings.rows, None, 1.0, "paper", None, tolerance, None))


def fill_with_outermost_ring(table, reach, sag):
    nodes = table.nodes
    for block, orders in enumerate(table.orders):
        values = np.zeros((orders, 16, 8))
        for part, weight in enumerate(nodes.weights(block, np.array([sag * reach]))):
            values[..., part] = jv(np.arange(orders)[:, None], reach * nodes.u[block]) * weight
        table.put(block, 0, values)


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [1e-3, 1e-8, 1e-13])
@pytest.mark.parametrize(("reach", "sag"), [(0.5, 0), (40.0, 0), (900.0, 0), (0.5, 0.3), (40.0, 3), (200.0, 0.1)])
def test_the_table_of_modes_interpolates_even_the_outermost_ring(reach, sag, tolerance):
    table = ModeTable(nodes_for(reach, sag, tolerance))
    table.open(range(table.orders.size))
    fill_with_outermost_ring(table, reach, sag)
    found = table.at(THETA)[:, :, 0, 0]
    polar = np.radians(THETA)
    expected = jv(np.arange(len(found))[:, None], reach * np.sin(polar)) * np.exp(0.5j * sag * reach * np.cos(polar))
    assert np.abs(found - expected).max() < tolerance


@pytest.mark.parametrize("room", [0, 5e5, 1e9])
def test_a_table_in_a_file_gives_the_same_however_few_blocks_fit_in_memory(room, tmp_path):
    nodes = nodes_for(150.0, 0, 1e-8)
    in_memory, in_file = ModeTable(nodes), ScratchTable(nodes, RankGroup(), Scratch(tmp_path), room)
    in_memory.open(range(in_memory.orders.size))
    for table in (in_memory, in_file):
        fill_with_outermost_ring(table, 150.0, 0)
    for theta in (THETA, THETA[2:5], THETA[5:6], THETA[:1], THETA[::-1], THETA[3:4]):
        assert np.abs(in_file.at(theta) - in_memory.at(theta)).max() < 1e-14
    assert in_file.values.nbytes <= max(room, in_memory[-1].nbytes)


@pytest.mark.parametrize("theta", [np.nan, 170.0])
def test_an_angle_outside_the_table_is_refused(theta):
    with pytest.raises(ValueError, match="within the table"):
        ModeTable(nodes_for(200.0, 0.1, 1e-8)).at(np.array([theta]))
