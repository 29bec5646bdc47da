"""A horn that was measured on ASYSOL's spherical range, against that range's own far field."""

import numpy as np
import pytest
from support.exact import error_db
from support.files import far_of, opened
from support.scans import pattern


@pytest.mark.slow
def test_the_scan_imports_as_it_is_and_gives_the_ranges_far_field(data):
    far, (theirs,) = far_of(data / "asysol-sh800/SH800_CBC_FF_dir_006000.CSV")
    with opened(data / "asysol-sh800/SH800_CBC_006000.CSV", {"distance": 3.2, "aut_radius": 0.25}) as scan:
        assert list(scan.frequency) == list(far.frequency) == [6e9]
        supported = far.theta <= 85  # The scan ends at 150°.
        ours = pattern(scan, far.theta[supported], far.phi)
    theirs = theirs[:, supported]
    factor = np.vdot(ours, theirs) / np.vdot(ours, ours)  # The range's scale and phase reference are its own.
    assert error_db(factor * ours, theirs) < -50
