"""Which directions belong to the main lobe, whatever its shape: a pencil, a fan, a flat top or a ring.

The pattern is sampled finely in a window round the peak. Each node's *pass* is the lowest power on the best way from
the peak to it, as in a range of hills. A direction lies on a side lobe if its pass is below half power, and it rises
clearly above its pass.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from ducc0.fft import good_size
from numpy.typing import NDArray

from hpcnf.analysis.co_polar import power_of
from hpcnf.analysis.cut_figures import FLOOR, RISE, WEAK, Flank
from hpcnf.model.arrays import Mask, Real
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern
from hpcnf.numerics.jit import compiled
from hpcnf.parallel.rank_grid import RankGrid

_WIDEST_STEP = 3.0  # Degrees.
_MOST_NODES = 1 << 21
_GROWTH = 2.5
_FEWEST_ACROSS = 56  # Nodes. A small window is cheap, and finer steps show shallow dips better.


@dataclass(frozen=True)
class Window:
    """The part of a θ–φ grid that lies within these angles of the peak, with nodes up to `step` degrees apart."""

    step: float
    along_theta: float
    along_phi: float

    @classmethod
    def to_resolve(cls, flanks: Sequence[Flank], spacing: float) -> "Window":
        """A window that holds the nearest side lobe of the cuts' `flanks`, and resolves their finest detail.

        No lobe of the pattern is narrower than `spacing` degrees.
        """
        step, reach = _WIDEST_STEP, 180.0
        for flank in flanks:
            marks = np.abs([0.0, *filter(None, (flank.half_power, flank.null, flank.first_lobe))])
            gaps = np.diff(marks)
            if gaps.size == 3:
                step = min(step, max(gaps.min() / 2, gaps[1] / 16))
                reach = min(reach, 1.5 * marks[-1])
            elif gaps.size:
                step = min(step, gaps[0] / 4)
        step = min(max(step, spacing / 3), _WIDEST_STEP)
        reach = max(reach, 4 * step)
        return cls(step, reach, reach)

    def nodes(self, peak: Directions, max_theta: float) -> tuple[Real, Real]:
        """The θ and the φ of the nodes. Both lie on lattices, so that rounding in the peak does not move them."""
        width = 2 * math.sqrt(self.along_theta * self.along_phi)
        step = min(self.step, width / _FEWEST_ACROSS)
        rows = 2 * math.ceil(max_theta / step / 2 - 1e-6)
        middle = round(peak.theta[0, 0] / max_theta * rows)
        half = math.ceil(self.along_theta / max_theta * rows - 1e-6)
        theta = max_theta / rows * np.arange(max(middle - half, 0), min(middle + half, rows) + 1)

        sines = np.sin(np.radians(theta))
        columns = 8 * good_size(math.ceil(360 * sines.max() / step / 8 - 1e-6))
        half = math.ceil(self.along_phi / 360 * columns / max(sines.min(), 1e-9) - 1e-6)
        if 2 * half + 1 >= columns:
            return theta, 360 / columns * np.arange(columns)
        middle = round(peak.phi[0, 0] / 360 * columns)
        return theta, 360 / columns * np.arange(middle - half, middle + half + 1)


@dataclass(frozen=True, eq=False)
class MainLobe:
    """The `power` and the `passes` (theta, phi), over the peak's power, in a `window` that holds the main lobe."""

    window: Window
    theta: Real
    phi: Real
    power: NDArray[np.float32]
    passes: NDArray[np.float32]

    @property
    def step(self) -> float:
        return float(self.theta[1] - self.theta[0])

    @property
    def is_full_turn(self) -> bool:
        return _is_full_turn(self.phi)

    def _places(self, directions: Directions) -> tuple[Real, Real]:
        """Each direction's row and column, in fractions."""
        phi = np.where(directions.theta < 0, directions.phi + 180, directions.phi)
        row = (np.abs(directions.theta) - self.theta[0]) / self.step
        return row, (phi - self.phi[0]) % 360 / (self.phi[1] - self.phi[0])

    def is_well_inside(self, directions: Directions) -> Mask:
        """Whether these directions are more than a step from the window's rim, beyond which a lobe may rise further."""
        row, column = self._places(directions)
        is_inside = ((row > 1.5) | (self.theta[0] == 0)) & (row < self.theta.size - 2.5)
        return is_inside if self.is_full_turn else is_inside & (column > 1.5) & (column < self.phi.size - 2.5)

    def pass_to(self, directions: Directions) -> Real:
        """The highest pass of the four nodes round each direction. It is zero outside the window."""
        row, column = self._places(directions)
        is_inside = (row > -1) & (row < self.theta.size) & (column < self.phi.size + 1e-6)
        rows = np.clip(np.floor(row + 1e-6).astype(int)[..., None, None] + [[0], [1]], 0, self.theta.size - 1)
        columns = np.floor(column + 1e-6).astype(int)[..., None, None] + [0, 1]
        columns = columns % self.phi.size if self.is_full_turn else np.minimum(columns, self.phi.size - 1)
        return np.where(is_inside, self.passes[rows, columns].max(axis=(-2, -1)), 0.0)

    def is_side_lobe(self, directions: Directions, power: Real) -> Mask:
        """Whether the `power` in these directions, over the peak's, lies on a side lobe."""
        return _rises(power, self.pass_to(directions))

    def side_lobe_nodes(self) -> Real:
        """The local maxima on side lobes, as rows of (power, θ cos φ, θ sin φ)."""
        return self._maxima_among(_rises(self.power, self.passes))

    def shoulder_nodes(self) -> Real:
        """Likewise the weak local maxima that barely rise. Only a climb shows whether each is a lobe."""
        is_weak = (self.power > self.passes) & (self.power < WEAK) & (self.power > FLOOR)
        return self._maxima_among(is_weak & ~_rises(self.power, self.passes))

    def _maxima_among(self, chosen: Mask) -> Real:
        rows, columns = np.nonzero(chosen)
        power = self.power[rows, columns]
        for up, across in ((-1, 0), (1, 0), (0, -1), (0, 1)):
            beside = self.power[np.clip(rows + up, 0, self.theta.size - 1), (columns + across) % self.phi.size]
            is_top = power >= beside
            rows, columns, power = rows[is_top], columns[is_top], power[is_top]
        theta, phi = self.theta[rows], np.radians(self.phi[columns])
        return np.stack([power, theta * np.cos(phi), theta * np.sin(phi)], axis=1)


def trace_main_lobe(
    pattern: Pattern, peak: Directions, peak_power: float, max_theta: float, window: Window, ranks: RankGrid
) -> MainLobe | None:
    """Widen the `window` until the main lobe leaves it only below its side lobes. None if that takes too many nodes."""
    while True:
        theta, phi = window.nodes(peak, max_theta)
        if theta.size * phi.size > _MOST_NODES:
            return None
        # Single precision also makes the values the same however the ranks summed them.
        power = np.zeros((theta.size, phi.size), dtype=np.float32)
        for rows, field in ranks.sweep(pattern, Directions.grid(theta, phi)):
            power[rows] = power_of(field).sum(axis=0) / peak_power
        power = ranks.everyone.allreduce_sum(power)

        passes = np.zeros_like(power)
        start = np.abs(theta - peak.theta[0, 0]).argmin(), np.cos(np.radians(phi - peak.phi[0, 0])).argmax()
        passes[start] = power[start]
        _spread_passes(power, passes, _is_full_turn(phi))

        highest_lobe = power.max(where=_rises(power, passes), initial=FLOOR)
        limit = min(highest_lobe, 0.5) / RISE
        leaves_in_theta = (theta[0] > 0 and passes[0].max() > limit) or (
            theta[-1] < max_theta - 1e-9 and passes[-1].max() > limit
        )
        leaves_in_phi = not _is_full_turn(phi) and passes[:, [0, -1]].max() > limit
        if not leaves_in_theta and not leaves_in_phi:
            return MainLobe(window, theta, phi, power, passes)
        window = Window(
            window.step,
            window.along_theta * (_GROWTH if leaves_in_theta else 1),
            window.along_phi * (_GROWTH if leaves_in_phi else 1),
        )


def _is_full_turn(phi: Real) -> bool:
    return math.isclose((phi[1] - phi[0]) * phi.size, 360)


def _rises(power: NDArray[np.floating], passes: NDArray[np.floating]) -> Mask:
    return (passes < 0.5) & (power > RISE * passes) & (power > FLOOR)


@compiled()
def _spread_passes(power: NDArray[np.float32], passes: NDArray[np.float32], is_full_turn: bool) -> None:
    """Raise each node's pass to the highest of its eight neighbours', but not above its power, until none changes."""
    row_count, column_count = power.shape
    changed = True
    forwards = True
    while changed:
        changed = False
        for row_number in range(row_count):
            row = row_number if forwards else row_count - 1 - row_number
            for column_number in range(column_count):
                column = column_number if forwards else column_count - 1 - column_number
                if passes[row, column] == power[row, column]:
                    continue
                left, right = column - 1, column + 1
                if left < 0:
                    left = column_count - 1 if is_full_turn else 0
                if right == column_count:
                    right = 0 if is_full_turn else column
                best = passes[row, column]
                for near in range(max(row - 1, 0), min(row + 2, row_count)):
                    best = max(best, passes[near, left], passes[near, column], passes[near, right])
                best = min(best, power[row, column])
                if best > passes[row, column]:
                    passes[row, column] = best
                    changed = True
        forwards = not forwards
