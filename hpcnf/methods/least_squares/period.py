"""The choice of the period."""

import math

import numpy as np

from hpcnf.geometry.irregular.outline import Outline
from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.methods.least_squares.waves import Period
from hpcnf.model.arrays import Real
from hpcnf.model.geometry import Geometry
from hpcnf.parallel.rank_group import RankGroup

_RAGGED_WAVELENGTHS, _RAGGED_SHARE = 3.0, 0.1  # The deepest notches of a side that still counts as straight.
# In wavelengths. Opposite sides meet, and their heights do not match, so the seam wants less than a whole step.
_MARGIN = 0.15


def natural_period(
    geometry: Geometry, position: Real, outline: Outline, wavelength: float, trim: bool, group: RankGroup
) -> Period:
    """The rectangle that ends just beyond the samples, of which this rank holds `position`.

    The notches of a ragged side would spoil the condition, so with `trim` such a side is moved in until three
    quarters of it are covered. A curved side is not: its corners are filled with zeros, and no sample is lost.
    """
    low, high = outline.bounds
    if isinstance(geometry, Grid):
        half = np.array(geometry.steps) / 2
        return Period(
            np.array([geometry.x[0], geometry.y[0]]) - half, np.array([geometry.x[-1], geometry.y[-1]]) + half
        )
    ends = np.array([low, -high])
    for axis in (0, 1) if trim else ():
        length, ragged = (
            (high - low)[1 - axis],
            min(_RAGGED_WAVELENGTHS * wavelength, _RAGGED_SHARE * (high - low)[axis]),
        )
        stretches = math.ceil(length / (0.6 * wavelength))
        stretch = (
            ((position[:, 1 - axis] - low[1 - axis]) * (stretches / length)).astype(np.int64).clip(0, stretches - 1)
        )
        for side, sign in enumerate((1, -1)):
            outermost = np.full(stretches, np.inf)
            np.minimum.at(outermost, stretch, sign * position[:, axis])
            most, nearly_all = np.quantile(group.allreduce_min(outermost), [0.75, 0.9], method="nearest")
            if nearly_all - ends[side, axis] <= ragged:
                ends[side, axis] = most
    margin = _MARGIN * wavelength
    return Period(ends[0] - margin, margin - ends[1])
