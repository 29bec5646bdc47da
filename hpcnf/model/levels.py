"""The field levels by which a scan's sampling is judged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcnf.model.issues import ScanIssue
from hpcnf.model.row_levels import RowLevels
from hpcnf.model.units import decibels

EDGE_LIMIT_DB = -40.0
"""A scan counts as truncated if the field at its edge is above this level of the peak."""

_NOISE_LIMIT_DB = -42.0
_NOISE_PEAKS = 10.0  # The largest power among some thousands of values of noise, over their mean.
LEAST_NOISE_DB = -120.0
"""Below this level of the peak, noise is only the rounding of numbers."""


@dataclass(frozen=True)
class Levels:
    """The largest magnitudes at one frequency: anywhere, on the scan's edge, and in the modes that could alias.

    A scan of evenly sampled `rows` also has the levels of their spectra, which show its noise.
    """

    peak: float = 0.0
    edge: float = 0.0
    top_modes: float = 0.0
    rows: RowLevels | None = None

    @classmethod
    def combined(cls, parts: Sequence["Levels"]) -> "Levels":
        """The levels of a whole scan, from those of its parts."""
        return cls(
            peak=max((part.peak for part in parts), default=0.0),
            edge=max((part.edge for part in parts), default=0.0),
            top_modes=max((part.top_modes for part in parts), default=0.0),
            rows=RowLevels.joined([part.rows for part in parts]),
        )

    @property
    def edge_db(self) -> float:
        return decibels(self.edge / (self.peak or 1.0))

    @property
    def noise_db(self) -> float | None:
        """The rms noise of one component, in dB of the strongest sample. None if the scan does not show it."""
        if self.rows is None or not self.rows.noise.any():
            return None
        mean_power = self.rows.noise @ self.rows.area / self.rows.area.sum()
        level = decibels(math.sqrt(mean_power / 2) / self.peak)
        return level if level > LEAST_NOISE_DB else None

    @property
    def edge_is_noise(self) -> bool:
        """Whether the weakest rows hold little but noise, which alone could reach the level on the edge."""
        if self.rows is None or not self.rows.weakest_are_white:
            return False
        return self.edge**2 <= _NOISE_PEAKS * float(np.median(self.rows.noise))

    @property
    def top_modes_are_noise(self) -> bool:
        """Whether noise alone could reach `top_modes`. A row's modes, in both components, share its noise evenly."""
        if self.rows is None:
            return False
        return self.top_modes**2 <= _NOISE_PEAKS * float(np.median(self.rows.noise / (2 * self.rows.count)))


def noise_issues(level: float | None) -> list[ScanIssue]:
    """The issue of samples whose noise has this `level`, in dB of the strongest."""
    if level is None or level <= _NOISE_LIMIT_DB:
        return []
    message = (
        f"the samples are noisy: random errors reach {level:.0f} dB of the strongest (limit {_NOISE_LIMIT_DB:.0f} dB), "
        "which spoils low side lobes and cross-polar levels. Raise the source's power or the averaging, and check "
        "cables and connectors."
    )
    return [ScanIssue("noise", message, level)]
