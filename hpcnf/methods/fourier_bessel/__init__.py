"""The plane-polar transform of Gregson et al."""

from typing import Literal, TypeAlias

RadialRule: TypeAlias = Literal["accurate", "paper"]
"""The rule for the integral over radius. `radial.py` explains the two."""

BAND_ORDERS = 64
"""The orders that ranks sum between exchanges. Fewer take less memory, and more time to resume the recurrences."""

STREAMED_BAND_ORDERS = 32
"""The same, for a frequency that is larger than memory."""

LEAST_PASS_BYTES = 16e6
"""The memory that the recurrences of one pass over a streamed frequency's modes may take, with none to spare."""
