"""The table of azimuthal modes."""

import numpy as np
import pytest
from scipy.special import jv

from hpcnf.methods.fourier_bessel.table import ModeTable


@pytest.mark.parametrize("tolerance", [1e-3, 1e-8, 1e-13])
@pytest.mark.parametrize("reach", [0.5, 40.0, 900.0])
def test_the_table_of_modes_interpolates_even_the_outermost_ring(reach, tolerance):
    table, u = ModeTable(1.0, reach, 10**6, tolerance), np.array([-1, -0.4, 0, 1e-4, 0.013, 0.5, 0.9999, 1])
    table.open(blocks := table.missing(u))
    for block in blocks:
        table[block][..., 0] = jv(np.arange(len(table[block]))[:, None], reach * table.u(block))
    found = table.at(u)[:, :, 0, 0]
    assert np.abs(found - jv(np.arange(len(found))[:, None], reach * u)).max() < tolerance
