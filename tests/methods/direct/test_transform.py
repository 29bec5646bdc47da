"""The direct sum's own warning. The other planar methods' tests check its values beside theirs."""

import numpy as np
from support.exact import ring_points
from support.scans import L, scan_of, with_warnings

import hpcnf


def test_a_direct_sum_over_sparse_rings_is_reported():
    scan = scan_of(ring_points(np.arange(40) * 0.5 * L, 64, 4 * L))
    assert "can alias" in with_warnings(hpcnf.transform, scan, [0, 50], [0], method="direct")[1]
