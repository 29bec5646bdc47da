"""Putting a file's samples in the archive's order."""

import numpy as np
import pytest
from support.files import fields_of, opened
from support.formats import BAND, FIELD, POINTS, npz
from support.scans import L


def test_a_scan_that_is_worked_through_in_runs(monkeypatch):
    monkeypatch.setattr("hpcnf.model.long_array.RUN_SAMPLES", 8)
    order = np.random.default_rng(0).permutation(35)
    for shift in (0, 0.005 * L):
        points = POINTS + np.outer(np.arange(35) == 30, [0, 0, shift])
        npz("scan.npz", {"frequency": BAND, "position": points[order], "field": FIELD[:, :2, order]})
        with opened("scan.npz") as scan:
            assert np.array_equal(fields_of(scan), FIELD[:, :2])
            assert (scan.departure.largest if scan.departure else 0) == pytest.approx(shift)
