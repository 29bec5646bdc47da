"""A count of what a rank sends, for the cost model and its benchmark."""

from dataclasses import dataclass


@dataclass
class Traffic:
    """The `bytes` and the `messages` that one rank has sent.

    What MPI sends inside a collective is counted as its usual algorithm would send it.
    """

    bytes: float = 0.0
    messages: int = 0

    def count(self, messages: int, size: float = 0.0) -> None:
        self.messages += messages
        self.bytes += size


def tree_depth(ranks: int) -> int:
    """The messages that a rank sends in a collective among so many: log₂ of their number, rounded up."""
    return (ranks - 1).bit_length()
