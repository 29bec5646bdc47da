"""A model of what one frequency costs a rank, for any way of sharing it. docs/cluster.md explains and checks it."""

import math
from dataclasses import astuple, dataclass

from hpcnf.parallel.traffic import tree_depth

PROGRAM_BYTES = 240e6
"""The memory that a rank holds before it reads anything: Python, its libraries and MPI."""

REPORT_BYTES = 150e6
"""The memory that drawing the report takes."""

DIRECTION_BYTES = 330
"""The memory that each direction of a batch takes while the batch is evaluated, converted and written."""

BATCHES = 1 << 14, 1 << 18
"""The fewest and the most directions in a batch. A larger one would leave the processor's cache."""

START_SECONDS = 2.0  # From the start of a run to its first frequency.
STORAGE_RATE = 500e6  # Bytes a second, for one rank.
NETWORK_RATE = 1e9  # Bytes a second.
MESSAGE_SECONDS = 20e-6
MEETINGS = 100  # At each frequency, mostly in the search for the peak.

LEAST_IMAGE_BYTES = 50e6
LEAST_CACHE_BYTES = 8e6  # Of a streamed grid's tiles.


def image_room(spare: float) -> float:
    """The bytes that an aperture image may take at once. It gets half of the `spare` bytes, and batches the rest."""
    return LEAST_IMAGE_BYTES + spare / 2


@dataclass(frozen=True)
class Cost:
    """The memory, traffic and time that the highest frequency takes. The costs of separate steps add up.

    The fields differ in how they divide among ranks. "Holders" are the ranks that hold different samples.

    Memory, in bytes:
        held: divided evenly among the holders.
        passed: divided likewise, but needed only if there are several holders.
        samples: divided as the samples are, which may be unevenly.
        whole: needed on every rank.
        at_end: needed by the report, on one rank, when the rest is free again.
        image: needed by an aperture image, if it is made in one piece.
    Traffic, in bytes:
        read, written: from and to storage.
        summed: added up over the holders.
        exchanged: sent by all ranks together to each other, if there are several holders.
        in_teams: of which each of P ranks sends a share of 1/√P.
    Counts:
        meetings: the collectives of the ranks that share the frequency, beyond those that every method has.
        exchanges: the times that each holder writes to every other.
    Time, in seconds on one rank:
        set_up: divided among the holders.
        shared: divided among all ranks.
        swept: divided among the groups that take different θ cuts.
        serial: not divided.
        sweep: divided among all ranks, and spent again for each further band that the image is cut into.
    """

    held: float = 0.0
    passed: float = 0.0
    samples: float = 0.0
    whole: float = 0.0
    at_end: float = 0.0
    read: float = 0.0
    written: float = 0.0
    summed: float = 0.0
    exchanged: float = 0.0
    in_teams: float = 0.0
    meetings: float = 0.0
    exchanges: float = 0.0
    set_up: float = 0.0
    shared: float = 0.0
    swept: float = 0.0
    serial: float = 0.0
    image: float = 0.0
    sweep: float = 0.0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(*(ours + theirs for ours, theirs in zip(astuple(self), astuple(other), strict=True)))

    def memory(self, holders: int, share: float = 0.0) -> float:
        """The fewest bytes that a rank needs. It holds an even part of the samples, or `share` if that is more."""
        divided = self.held + self.passed if holders > 1 else self.held
        own = divided / holders + self.samples * max(share, 1 / holders)
        while_working = self.whole + own + DIRECTION_BYTES * BATCHES[0]
        return PROGRAM_BYTES + max(while_working, self.at_end)

    def traffic(self, ranks: int, holders: int) -> tuple[float, float]:
        """The bytes and the messages that each of the `ranks` which share the frequency sends."""
        leaving = 1 - 1 / holders  # The rest stays on its rank.
        sent = (self.summed * holders + self.exchanged) / ranks * leaving
        sent += self.in_teams / math.sqrt(ranks) * leaving
        collectives = 2 * (MEETINGS + self.meetings)  # A meeting, and then its transfer.
        return sent, collectives * tree_depth(ranks) + self.exchanges * (holders - 1)

    def seconds(self, theta: int, rings: int, holders: int, spare: float) -> tuple[float, float, float]:
        """The seconds of computation, of communication and of storage, on a grid of `theta` by `rings` ranks."""
        ranks = theta * rings
        further_bands = max(math.ceil(self.image / image_room(spare)) - 1, 0)
        computation = self.serial + self.set_up / holders + self.shared / ranks + self.swept / theta
        computation += further_bands * self.sweep / ranks
        sent, messages = self.traffic(ranks, holders)
        communication = sent / NETWORK_RATE + messages * MESSAGE_SECONDS
        storage = (self.read / holders + self.written / ranks) / STORAGE_RATE
        return computation, communication, storage
