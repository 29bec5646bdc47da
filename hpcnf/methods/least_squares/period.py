"""The choice of the period."""

import math

import numpy as np

from hpcnf.geometry.irregular.outline import Outline
from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.methods.least_squares.waves import Period
from hpcnf.model.arrays import Real
from hpcnf.model.geometry import Geometry
from hpcnf.parallel.rank_group import RankGroup

# The deepest notches of a side that still counts as straight: in wavelengths, and as a share of the scan's width.
_RAGGED_WAVELENGTHS = 3.0
_RAGGED_SHARE = 0.1
_STRETCH = 0.6  # The wavelengths of a side over which its outermost sample is sought.
# In wavelengths. Opposite sides meet, and their heights do not match, so the seam wants less than a whole step.
_MARGIN = 0.15


def natural_period(
    geometry: Geometry, position: Real, outline: Outline, wavelength: float, trim: bool, group: RankGroup
) -> Period:
    """The rectangle that ends just beyond the samples, of which this rank holds `position`.

    The notches of a ragged side would spoil the condition, so with `trim` such a side is moved in until three
    quarters of it are covered. A curved side is not: its corners are filled with zeros, and no sample is lost.
    """
    if isinstance(geometry, Grid):
        half_step = np.array(geometry.steps) / 2
        first = np.array([geometry.x[0], geometry.y[0]])
        last = np.array([geometry.x[-1], geometry.y[-1]])
        return Period(first - half_step, last + half_step)

    low, high = outline.bounds
    bounds = Period(low, high)
    if trim:
        low = np.array([_trimmed_side(position, bounds, axis, +1, wavelength, group) for axis in (0, 1)])
        high = np.array([_trimmed_side(position, bounds, axis, -1, wavelength, group) for axis in (0, 1)])
    margin = _MARGIN * wavelength
    return Period(low - margin, high + margin)


def _trimmed_side(position: Real, bounds: Period, axis: int, inward: int, wavelength: float, group: RankGroup) -> float:
    """The x or y, by `axis`, to which one side of the `bounds` moves. `inward` is +1 for the low side, else −1."""
    side = bounds.low[axis] if inward > 0 else bounds.high[axis]
    along = 1 - axis
    length = bounds.size[along]
    stretches = math.ceil(length / (_STRETCH * wavelength))
    stretch = ((position[:, along] - bounds.low[along]) * (stretches / length)).astype(np.int64).clip(0, stretches - 1)

    outermost = np.full(stretches, np.inf)  # Measured inwards.
    np.minimum.at(outermost, stretch, inward * position[:, axis])
    outermost = group.allreduce_min(outermost)

    covers_most, covers_nearly_all = np.quantile(outermost, [0.75, 0.9], method="nearest")
    deepest_notch = min(_RAGGED_WAVELENGTHS * wavelength, _RAGGED_SHARE * bounds.size[axis])
    is_straight = covers_nearly_all - inward * side <= deepest_notch
    return inward * covers_most if is_straight else side
