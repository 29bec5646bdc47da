"""A probe's pattern as a few dipoles."""

import numpy as np
from support.exact import error_db
from support.fitted import FIVE_DIPOLES
from support.spheres import PHI, THETA, K, probe_pattern

from hpcnf.patterns.tabulated import TabulatedPattern
from hpcnf.probes.dipoles import fit_dipoles


def test_the_dipoles_of_a_probe_far_behind_its_origin_give_its_pattern():
    probe = [((x, y, z - 1.5), moment) for (x, y, z), moment in FIVE_DIPOLES]
    exact = probe_pattern(probe, THETA, PHI)
    fine = np.arange(0, 180.1, 2.0)
    dipoles = fit_dipoles(TabulatedPattern(fine, PHI, probe_pattern(probe, fine, PHI)), K, cone=180, room=1.0)
    assert error_db(probe_pattern(list(zip(dipoles.places, dipoles.moments, strict=True)), THETA, PHI), exact) < -80
    assert len(dipoles.places) < 9
