"""Arrays in files behave as those in memory do."""

import numpy as np
import pytest
from support.scans import noise

from hpcnf.parallel.scratch import Scratch


def test_any_parts_that_are_written_are_read_back(tmp_path):
    stored, expected = Scratch(tmp_path).array((9, 7, 2), complex), np.zeros((9, 7, 2), complex)
    draw = np.random.default_rng(0)
    for seed in range(100):
        rows, columns, read = (slice(*draw.integers(-3, 11, 2)) for _ in range(3))
        where = (rows, columns) if seed % 2 else rows
        stored[where] = expected[where] = noise(*expected[where].shape, seed=seed)
        assert np.array_equal(stored[read, rows], expected[read, rows])
    assert np.array_equal(stored[:], expected)
    assert expected.any()


def test_a_folder_that_cannot_be_used_is_named_with_its_key(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match=r"scratch folder .*file/below, which parallel\.scratch sets"):
        Scratch(tmp_path / "file/below").array((3,), float)
