"""Whether the antenna fits the spheroid that its spiral was planned for.

If it does not, the outer turns are far too sparse, and no kernel shows that. But just beyond the planned rim they are
still dense enough to image it: the field, taken back to z = 0, spills over that rim.
"""

import math

import numpy as np
from scipy import fft, special

from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.model.scan import Samples
from hpcnf.model.units import decibels
from hpcnf.parallel.rank_group import RankGroup

_BLUR = 1.5  # Wavelengths over which the image smears a sharp rim.
_RING = 3.0  # Wavelengths beyond that which are searched.


def spill_level(lines: Samples[Grid], spiral: Spiral, rings: RankGroup) -> float:
    """The image's highest level outside the planned antenna, in dB of its peak. The group `rings` holds all lines."""
    grid, wavelength = lines.geometry, lines.wavelength
    rim = math.hypot(spiral.aut_radius, spiral.aut_depth) + _BLUR * wavelength
    kept = np.flatnonzero(np.abs(grid.x) <= rim + _RING * wavelength + 2 * spiral.distance)
    side, own = (
        fft.next_fast_len(kept.size + math.ceil(spiral.distance / grid.steps[0])),
        np.array(lines.rows, dtype=np.int64),
    )
    near = np.zeros((2, side, side), dtype=np.complex128)
    shared = np.isin(own, kept)
    near[:, own[shared] - kept[0], : kept.size] = lines.field.reshape(2, -1, grid.x.size)[
        :, shared, kept[0] : kept[-1] + 1
    ]

    near = rings.allreduce_sum(near)

    sine = np.hypot.outer(*[fft.fftfreq(side, grid.steps[0]) * wavelength] * 2)
    # A soft edge in θ keeps the image of a sharp rim from ringing.
    back = special.erfc(4.5 * (sine - 0.55)) * np.exp(
        1j * lines.wavenumber * spiral.distance * np.sqrt(np.maximum(1 - sine**2, 0))
    )
    image = np.linalg.norm(fft.ifft2(fft.fft2(near) * back)[:, : kept.size, : kept.size], axis=0)
    radius = np.hypot.outer(grid.y[kept], grid.x[kept])
    outside = image[(radius > rim) & (radius < rim + _RING * wavelength)]
    # The soft edge dims a widely steered beam's image, but not its near field.
    return decibels(outside.max(initial=0) / (max(image.max(), np.linalg.norm(near, axis=0).max()) or 1.0))
