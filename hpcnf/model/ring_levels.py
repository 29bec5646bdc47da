"""What the spectra of a scan's rings show of its noise, and of aliasing in φ.

Noise and aliased detail both reach a ring's highest orders. But noise is white, and is on every ring alike or in
proportion to its field. Detail is not: it fades towards a pole, where rings are short, and in weak directions.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.units import decibels

NOISE_MARGIN = 2.0
"""Power counts as more than noise once it is so many times what noise alone would give."""

KAISER_BETA = 9
"""That of the window through which a line that is no closed circle is seen."""

FEWEST_WINDOWED = 16
"""A shorter line shows nothing through the window."""

_LOUDEST_NOISE = 0.03  # Of the strongest ring's power. A higher floor cannot be told from detail that fills the band.


@dataclass(frozen=True, eq=False)
class RingLevels:
    """Powers on the rings in some `rows`, each of which stands for an `area` and has a `count` of samples.

    `power` is a sample's mean. `floor` is the power of the white noise that would fill the highest quarter of the
    orders as they are filled, and `top` the same for the two highest orders. A pole has no area.
    """

    rows: Index
    area: Real
    count: Index
    power: Real
    floor: Real
    top: Real

    @classmethod
    def of(cls, rows: range, field: Complex, area: Real, is_closed: bool) -> "RingLevels | None":
        """The levels of the `field` (2, ring, phi) on whole rings, or on arcs. None if the arcs are too short."""
        from ducc0 import fft

        count = field.shape[2]
        if not is_closed:
            if count < FEWEST_WINDOWED:
                return None
            window = np.kaiser(count, KAISER_BETA)
            field = field * (window / np.sqrt(np.mean(window**2)))
        spectrum = fft.c2c(field, axes=(2,), inorm=1)

        def mean_power(lowest_order: int) -> Real:
            parts = spectrum[..., lowest_order : count - lowest_order + 1].view(np.float64)
            power: Real = np.einsum("crp,crp->r", parts, parts) / (parts.shape[2] // 2)
            return power

        top = _lowest_top_order(count)
        floor = min(math.ceil(3 * count / 8), top)
        return cls(np.array(rows), area, np.full(len(rows), count), mean_power(0), mean_power(floor), mean_power(top))

    @classmethod
    def joined(cls, parts: Sequence["RingLevels"]) -> "RingLevels":
        """The levels of all these parts' rings, in the order of their rows."""
        columns = [np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(cls)]
        order = np.argsort(columns[0], kind="stable")
        return cls(*(column[order] for column in columns))

    @property
    def mean_power(self) -> float:
        return float(self.power @ self.area / (self.area.sum() or 1.0))

    @cached_property
    def noise(self) -> Real:
        """The power of the noise in a sample of each ring. It is zero if the rings do not show it."""
        unknown = np.zeros(self.rows.size)
        is_telling = (self.area > 0) & (self.power > 0)  # A pole's one sample may have been repeated.
        if not is_telling.any():
            return unknown
        floor, power = self.floor[is_telling], self.power[is_telling]

        # The quietest rings bound the noise that is added to the field, and that which multiplies it.
        bound = np.maximum(floor.min(), (floor / power).min() * self.power)
        scatter = NOISE_MARGIN + 80 / self.count  # The least of many means of few values lies well below their mean.
        is_quiet = is_telling & (self.floor <= scatter * bound)

        quiet_floor = self.floor[is_quiet].mean()
        is_white = quiet_floor <= NOISE_MARGIN * self.top[is_quiet].mean()
        if not is_white or quiet_floor > _LOUDEST_NOISE * power.max():
            return unknown
        return np.where(is_quiet, self.floor, np.minimum(self.floor, quiet_floor))

    def top_share_db(self) -> float:
        """The share of the scan's power in the two highest orders of its rings, apart from noise."""
        share_of_bins = np.array([count + 1 - 2 * _lowest_top_order(count) for count in self.count]) / self.count
        weight = self.area * share_of_bins
        return share_above_noise_db(float(self.top @ weight), float(self.noise @ weight), float(self.power @ self.area))


def _lowest_top_order(count: int) -> int:
    """The lower of the two highest orders on a ring. There are two, since a symmetric antenna lacks every other one."""
    return max(count // 2 - 1, 1)


def share_above_noise_db(power: float, noise: float, total: float) -> float:
    """The share of the `total` that is in some `power` and not its `noise`. It is none if noise may explain it all."""
    excess = power - noise if power > NOISE_MARGIN * noise else 0.0
    return decibels(math.sqrt(excess / (total or 1.0)))
