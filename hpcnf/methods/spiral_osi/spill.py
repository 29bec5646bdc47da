"""Whether the antenna fits the spheroid that its spiral was planned for.

If it does not, the outer turns are far too sparse, and no kernel shows that. But just beyond the planned rim they are
still dense enough to image it: the field, taken back to z = 0, spills over that rim.
"""

import math

import numpy as np
from scipy import fft, special

from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.scan import Samples
from hpcnf.model.units import decibels
from hpcnf.parallel.rank_group import RankGroup

_BLUR = 1.5  # Wavelengths over which the image smears a sharp rim.
_SEARCH = 3.0  # Wavelengths beyond that which are searched.


def spill_level(lines: Samples[Grid], spiral: Spiral, group: RankGroup) -> float:
    """The image's highest level outside the planned antenna, in dB of its peak. The `group` holds all lines."""
    grid = lines.geometry
    rim = math.hypot(spiral.aut_radius, spiral.aut_depth) + _BLUR * lines.wavelength
    outer_radius = rim + _SEARCH * lines.wavelength
    # The grid is square, so these are the rows as well as the columns that light that part of the image.
    middle = np.flatnonzero(np.abs(grid.x) <= outer_radius + 2 * spiral.distance)

    near_field = group.allreduce_sum(_padded_middle(lines, middle, padding=math.ceil(spiral.distance / grid.steps[0])))

    image = _image_magnitude(near_field, middle.size, lines, spiral.distance)
    radius = np.hypot.outer(grid.y[middle], grid.x[middle])
    spill = image[(radius > rim) & (radius < outer_radius)].max(initial=0)
    # The image's soft edge in θ dims a widely steered beam, but not its near field.
    peak = max(image.max(), np.linalg.norm(near_field, axis=0).max())
    return decibels(spill / (peak or 1.0))


def _padded_middle(lines: Samples[Grid], middle: Index, padding: int) -> Complex:
    """This rank's part of the grid's `middle` rows and columns, in the corner of a larger square (2, y, x) of zeros."""
    side = fft.next_fast_len(middle.size + padding)
    square = np.zeros((2, side, side), dtype=np.complex128)
    rows = np.array(lines.rows, dtype=np.int64)
    in_middle = np.isin(rows, middle)
    first, last = middle[0], middle[-1]
    field = lines.field.reshape(2, -1, lines.geometry.x.size)
    square[:, rows[in_middle] - first, : middle.size] = field[:, in_middle, first : last + 1]
    return square


def _image_magnitude(near_field: Complex, count: int, lines: Samples[Grid], distance: float) -> Real:
    """The magnitude of the square `near_field`, taken back by `distance`, on its first `count` rows and columns."""
    direction_cosine = fft.fftfreq(near_field.shape[1], lines.geometry.steps[0]) * lines.wavelength
    sin_theta = np.hypot.outer(direction_cosine, direction_cosine)
    propagator = np.exp(1j * lines.wavenumber * distance * np.sqrt(np.maximum(1 - sin_theta**2, 0)))
    propagator *= special.erfc(4.5 * (sin_theta - 0.55))  # A soft edge in θ keeps a sharp rim's image from ringing.
    image = fft.ifft2(fft.fft2(near_field) * propagator)
    return np.linalg.norm(image[:, :count, :count], axis=0)
