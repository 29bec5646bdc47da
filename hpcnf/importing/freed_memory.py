"""Handing freed memory back to the system."""

import ctypes
from contextlib import suppress


def return_freed_memory() -> None:
    """Have glibc give up the memory that it keeps for reuse.

    One step's arrays seldom fit the gaps that another's have left, least of all those of the threads that parse text.
    The gaps would then count against the budget for the rest of the import.
    """
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
