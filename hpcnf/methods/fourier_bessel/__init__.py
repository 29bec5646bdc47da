"""The plane-polar transform of Gregson et al."""

from typing import Literal, TypeAlias

RadialRule: TypeAlias = Literal["accurate", "paper"]
"""The rule for the integral over radius. `radial.py` explains the two."""
