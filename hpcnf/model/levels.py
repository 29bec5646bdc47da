"""The field levels by which a scan's sampling is judged."""

from collections.abc import Sequence
from dataclasses import dataclass

from hpcnf.model.units import decibels

EDGE_LIMIT_DB = -40.0
"""A scan counts as truncated if the field at its edge is above this level of the peak."""


@dataclass(frozen=True)
class Levels:
    """The largest magnitudes at one frequency: anywhere, on the scan's edge, and in the modes that could alias."""

    peak: float = 0.0
    edge: float = 0.0
    top_modes: float = 0.0

    @classmethod
    def combined(cls, parts: Sequence["Levels"]) -> "Levels":
        """The levels of a whole scan, from those of its parts."""
        return cls(
            peak=max((part.peak for part in parts), default=0.0),
            edge=max((part.edge for part in parts), default=0.0),
            top_modes=max((part.top_modes for part in parts), default=0.0),
        )

    @property
    def edge_db(self) -> float:
        return decibels(self.edge / (self.peak or 1.0))
