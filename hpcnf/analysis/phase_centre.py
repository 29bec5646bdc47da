"""The point from which a beam's wave seems to come."""

import numpy as np

from hpcnf.model.arrays import Real


def fit_phase_centre(vectors: Real, phase: Real, weight: Real, wavenumber: float) -> tuple[Real, float]:
    """Return the point (x, y, z) in metres about which the `phase` is flattest, and the rms that is left, in degrees.

    `phase` is the unwrapped phase of the far field, in radians, along the unit `vectors` (direction, xyz). A source at
    r gives it k r·vector and a constant. The fit is by least squares, with each square multiplied by its `weight`.
    """
    share = weight / weight.sum()
    scale = np.sqrt(share)
    terms = wavenumber * (vectors - share @ vectors) * scale[:, None]
    wanted = (phase - share @ phase) * scale
    centre, *_ = np.linalg.lstsq(terms, wanted, rcond=None)
    return centre, float(np.degrees(np.linalg.norm(wanted - terms @ centre)))
