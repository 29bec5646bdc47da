"""Writing a library's entries."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support.weighting import fitted

from hpcnf.store.library import publish, read_entry


@pytest.mark.filterwarnings("ignore:Consolidated metadata")  # Threads undo each other's filters.
def test_simultaneous_writers_leave_one_whole_entry():
    weighting = fitted(1, 6, 6)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda _: publish(Path("weights"), weighting, "ideal"), range(12)))
    (entry,) = Path("weights").iterdir()
    assert np.array_equal(read_entry(entry).series, weighting.series)
