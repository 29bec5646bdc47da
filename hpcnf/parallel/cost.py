"""A model of what one frequency costs a rank, for any way of sharing it. docs/cluster.md explains and checks it."""

import math
from dataclasses import astuple, dataclass

PROGRAM_BYTES = 240e6
"""What a rank holds before it reads anything: Python, its libraries and MPI."""

REPORT_BYTES = 150e6
"""The memory that drawing the report takes."""

DIRECTION_BYTES = 330
"""For each direction of a batch, while the batch is evaluated, converted and written."""

BATCHES = 1 << 14, 1 << 18
"""The fewest and the most directions in a batch. A larger one would leave the processor's cache."""

START_SECONDS = 2.0  # Of a run, before its first frequency.
STORAGE_RATE = 500e6  # Bytes a second, for one rank.
NETWORK_RATE = 1e9
MESSAGE_SECONDS = 20e-6
MEETINGS = 100  # At each frequency, mostly in the search for the peak.


LEAST_IMAGE_BYTES = 50e6


def image_room(spare: float) -> float:
    """The bytes that an aperture may take at once. The other half of what is `spare` is the batches'."""
    return LEAST_IMAGE_BYTES + spare / 2


@dataclass(frozen=True)
class Cost:
    """Of the highest frequency. Costs add up.

    Memory, in bytes:
        `held` is divided evenly among the holders, the ranks that hold different samples, and `samples` as those are.
        `passed` is divided too, and is needed only if there are several holders. `whole` is on every rank.
        `at_end` is the report's, on one rank, when the rest is free again. `image` is an aperture's, made in one piece.
    Traffic, in bytes:
        `read` and `written` are stored, and `summed` is added up over the holders.
    Time, in seconds on one rank:
        `set_up` is divided among the holders, `shared` among all ranks, `swept` among the θ shares, and `serial`
        not at all. Each further band that the aperture is cut into takes another shared `sweep`.
    """

    held: float = 0.0
    passed: float = 0.0
    samples: float = 0.0
    whole: float = 0.0
    at_end: float = 0.0
    read: float = 0.0
    written: float = 0.0
    summed: float = 0.0
    set_up: float = 0.0
    shared: float = 0.0
    swept: float = 0.0
    serial: float = 0.0
    image: float = 0.0
    sweep: float = 0.0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(*(ours + theirs for ours, theirs in zip(astuple(self), astuple(other), strict=True)))

    def memory(self, holders: int, share: float = 0.0) -> float:
        """The least that a rank needs, which holds an even part of the samples or this larger `share`."""
        own = (self.held + self.passed * (holders > 1)) / holders + self.samples * max(share, 1 / holders)
        return PROGRAM_BYTES + max(self.whole + own + DIRECTION_BYTES * BATCHES[0], self.at_end)

    def seconds(self, theta: int, rings: int, holders: int, spare: float) -> tuple[float, float, float]:
        """Of computation, of communication, and of reading and writing."""
        ranks = theta * rings
        computing = self.serial + self.set_up / holders + self.shared / ranks + self.swept / theta
        computing += max(math.ceil(self.image / image_room(spare)) - 1, 0) * self.sweep / ranks
        # A meeting's leader hears from each rank in turn. A sum runs down a tree.
        talking = MEETINGS * MESSAGE_SECONDS * (ranks - 1)
        talking += self.summed * holders / ranks / NETWORK_RATE * math.log2(holders)
        return computing, talking, (self.read / holders + self.written / ranks) / STORAGE_RATE
