"""The plane-polar transform of Gregson et al."""

from typing import Literal, TypeAlias

RadialRule: TypeAlias = Literal["accurate", "paper"]
"""The rule for the integral over radius. `radial.py` explains the two."""

BAND_ORDERS = 64
"""The orders that ranks sum between exchanges. Fewer take less memory, and more time to resume the recurrences."""

STREAMED_BAND_ORDERS = 32
"""The same, for a frequency that is larger than memory."""
