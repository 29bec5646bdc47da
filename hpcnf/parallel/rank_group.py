"""The few ways in which ranks cooperate. This class is the case of one rank, and needs no MPI."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from hpcnf.errors import as_frequency_failure
from hpcnf.parallel.traffic import Traffic

if TYPE_CHECKING:
    from numpy.typing import NDArray

    A = TypeVar("A", bound=NDArray[Any])

T = TypeVar("T")


class RankGroup:
    """Ranks that work together, as in an MPI communicator. `MpiRankGroup` is the case of several.

    Every rank of a group must make the same calls in the same order, except for those that send and receive progress.
    """

    rank = 0
    size = 1
    traffic = Traffic()
    """What this process has sent, in all its groups."""

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def reduce_scatter_sum(self, values: "A", counts: Sequence[int]) -> "A":
        """This rank's part of the sum of all ranks' arrays. Rank n gets the next counts[n] along the first axis."""
        return values

    def allreduce_sum(self, values: "A") -> "A":
        """The sum of all ranks' arrays, on every rank."""
        return values

    def allreduce_min(self, values: "A") -> "A":
        """Each entry's least value over the ranks, on every rank."""
        return values

    def allreduce_max(self, values: "A") -> "A":
        """Each entry's greatest value over the ranks, on every rank."""
        return values

    def exchange(self, send: Mapping[int, "NDArray[Any]"], receive: Mapping[int, "NDArray[Any]"]) -> None:
        """Send each array of `send` to the rank that is its key, and fill the contiguous ones of `receive` likewise.

        The two ends of a transfer must agree on its size and type. Only the ranks that are named get a message.
        """
        if self.rank in receive:
            receive[self.rank][...] = send[self.rank].reshape(receive[self.rank].shape)

    def alltoall(self, parcels: list[T]) -> list[T]:
        """Send item n of the list to rank n, and return the items received, in the order of their senders.

        An item that is None costs no message.
        """
        return parcels

    def broadcast(self, value: T) -> T:
        """Rank 0's value, on every rank."""
        return value

    def combine(self, value: T, merge: Callable[[T, T], T]) -> T:
        """All ranks' values merged into one, on every rank. `merge` gets that of the lower ranks first."""
        return value

    def allgather(self, value: T) -> list[T]:
        """Every rank's value, on every rank. The list grows with the ranks, so prefer `combine`."""
        return [value]

    def on_root(self, action: Callable[[], T]) -> T:
        """Run `action` on rank 0 alone. Every rank returns its result, or raises its exception."""
        return action()

    @contextmanager
    def split(self, colour: int) -> Iterator["RankGroup"]:
        """The group of the ranks that give the same `colour`."""
        yield self

    @contextmanager
    def failing_together(self) -> Iterator[None]:
        """If an exception leaves this block on any rank, raise one and the same on every rank.

        Use this on the group of all ranks only. Every other call of this class belongs inside such a block.
        """
        yield

    @contextmanager
    def failing_frequency_together(self) -> Iterator[None]:
        """Turn an error on any rank that concerns only this frequency into one `FrequencyFailed` on all ranks."""
        try:
            yield
        except Exception as error:
            if failed := as_frequency_failure(error):
                raise failed from None
            raise

    def send_progress(self, amount: float) -> None:
        """Send a number towards rank 0, without waiting. Progress is for the group of all ranks only."""

    def received_progress(self) -> Iterator[float]:
        """On rank 0, sums of the numbers that have arrived from `send_progress`."""
        yield from ()

    def wait_for_progress(self) -> Iterator[float]:
        """Wait for all ranks to get here. Meanwhile rank 0 yields the numbers that are still arriving."""
        yield from ()
