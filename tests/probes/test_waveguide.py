"""The model of an open-ended waveguide."""

import numpy as np
import pytest
from support.exact import FREQUENCY
from support.scans import (
    L,
    noise,
    pattern,
    small_grid,
)

import hpcnf


def waveguide_cuts(theta, frequency=FREQUENCY, **probe):
    """In the E-plane and the H-plane, from a scan of noise in the first channel."""
    points = small_grid()
    scan = hpcnf.scan_from_arrays(frequency, noise(1, 1, len(points)), points)
    ideal, corrected = (pattern(scan, theta, [0, 90], probe=each) for each in (None, {"model": "waveguide"} | probe))
    # The ideal probe is a dipole: cos θ in its E-plane, and one in its H-plane.
    return np.stack(
        [ideal[0, :, 0] / corrected[0, :, 0] * np.cos(np.radians(theta)), ideal[1, :, 1] / corrected[1, :, 1]]
    )


@pytest.mark.parametrize("size", ["WR-90", "wr90", 90, ["0.4 in", "22.86mm"]])
def test_wr90_has_its_published_levels(size):
    assert 20 * np.log10(np.abs(waveguide_cuts([60], size=size)[:, 0])) == pytest.approx([-3.37, -9.78], abs=0.006)


def test_the_waveguide_formula_with_a_reflection_and_at_its_removable_singularity():
    k, broad, narrow, reflection = 2 * np.pi / L, 0.02286, 0.01016, 0.1 * np.exp(0.5j)
    theta, guide = np.arcsin(np.pi / (k * broad)), np.sqrt(1 - (np.pi / (k * broad)) ** 2)
    v, oblique = k * narrow / 2 * np.sin(theta), guide * np.cos(theta)
    e_plane = (1 + oblique + reflection * (1 - oblique)) / (1 + guide + reflection * (1 - guide)) * np.sin(v) / v
    found = waveguide_cuts([np.degrees(theta)], size=90, reflection={"amplitude": -20, "phase": "0.5 rad"})
    assert found[:, 0] == pytest.approx([e_plane, np.cos(theta) * np.pi / 4])
