"""What the spectra of a scan's rows, its rings or lines, show of noise and of aliasing.

Noise and aliased detail both reach a row's highest orders. But noise is white, and is on every row alike or in
proportion to its field. Detail is not: it fades towards a pole, where rings are short, and where the field is weak.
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

_LOUDEST_NOISE = 0.03  # Of the strongest row's power. A higher floor cannot be told from detail that fills the band.


@dataclass(frozen=True, eq=False)
class RowLevels:
    """Powers on some rows, each of which has a `number`, stands for an `area` and holds a `count` of samples.

    `power` is a sample's mean. `floor` is the power of the white noise that would fill the highest quarter of the
    orders as they are filled, and `top` the same for the two highest orders. A pole has no area.
    """

    number: Index
    area: Real
    count: Index
    power: Real
    floor: Real
    top: Real

    @classmethod
    def of(cls, rows: Sequence[int], field: Complex, area: Real, is_closed: bool) -> "RowLevels | None":
        """The levels of the `field` (2, row, sample) on whole rings, or on lines. None if the rows are too short."""
        from ducc0 import fft

        count = field.shape[2]
        if count < (2 if is_closed else FEWEST_WINDOWED):
            return None
        if not is_closed:
            window = np.kaiser(count, KAISER_BETA)
            field = field * (window / np.sqrt(np.mean(window**2)))
        spectrum = fft.c2c(np.ascontiguousarray(field, dtype=np.complex128), axes=(2,), inorm=1)

        def mean_power(lowest_order: int) -> Real:
            parts = spectrum[..., lowest_order : count - lowest_order + 1].view(np.float64)
            power: Real = np.einsum("crp,crp->r", parts, parts) / (parts.shape[2] // 2)
            return power

        top = _lowest_top_order(count)
        floor = min(math.ceil(3 * count / 8), top)
        return cls(np.array(rows), area, np.full(len(rows), count), mean_power(0), mean_power(floor), mean_power(top))

    @classmethod
    def joined(cls, parts: Sequence["RowLevels | None"]) -> "RowLevels | None":
        """The levels of all these parts' rows, in the order of their numbers."""
        known = [part for part in parts if part]
        if not known:
            return None
        columns = [np.concatenate([getattr(part, column.name) for part in known]) for column in fields(cls)]
        order = np.argsort(columns[0], kind="stable")
        return cls(*(column[order] for column in columns))

    @property
    def mean_power(self) -> float:
        return float(self.power @ self.area / (self.area.sum() or 1.0))

    @cached_property
    def noise(self) -> Real:
        """The power of the noise in a sample of each row. It is zero if the rows do not show it."""
        unknown = np.zeros(self.number.size)
        is_telling = (self.area > 0) & (self.power > 0)  # A pole's one sample may have been repeated.
        if not is_telling.any():
            return unknown
        floor, power = self.floor[is_telling], self.power[is_telling]

        # The quietest rows bound the noise that is added to the field, and that which multiplies it.
        bound = np.maximum(floor.min(), (floor / power).min() * self.power)
        scatter = NOISE_MARGIN + 80 / self.count  # The least of many means of few values lies well below their mean.
        is_quiet = is_telling & (self.floor <= scatter * bound)

        quiet_floor = self.floor[is_quiet].mean()
        is_white = quiet_floor <= NOISE_MARGIN * self.top[is_quiet].mean()
        if not is_white or quiet_floor > _LOUDEST_NOISE * power.max():
            return unknown
        return np.where(is_quiet, self.floor, np.minimum(self.floor, quiet_floor))

    @property
    def weakest_are_white(self) -> bool:
        """Whether the weakest quarter of the rows has about as much in its highest orders as in any others."""
        weakest = self.power <= np.quantile(self.power, 0.25)
        bands = [band[weakest].mean() for band in (self.power, self.floor, self.top)]
        return bool(max(bands) < NOISE_MARGIN * min(bands))

    def top_share_db(self) -> float:
        """The share of the scan's power in the two highest orders of its rows, apart from noise."""
        top_bins = np.array([count + 1 - 2 * _lowest_top_order(count) for count in self.count])
        weight = self.area * top_bins / self.count
        return share_above_noise_db(float(self.top @ weight), float(self.noise @ weight), float(self.power @ self.area))


def _lowest_top_order(count: int) -> int:
    """The lower of the two highest orders on a row. There are two, since a symmetric antenna lacks every other one."""
    return max(count // 2 - 1, 1)


def share_above_noise_db(power: float, noise: float, total: float) -> float:
    """The share of the `total` that is in some `power` and not its `noise`. It is none if noise may explain it all."""
    excess = power - noise if power > NOISE_MARGIN * noise else 0.0
    return decibels(math.sqrt(excess / (total or 1.0)))
