"""The few ways in which ranks cooperate. This class is the case of one rank, and needs no MPI."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from hpcnf.errors import as_frequency_failure

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from hpcnf.model.arrays import Complex

    A = TypeVar("A", bound=NDArray[Any])

T = TypeVar("T")


class RankGroup:
    """Ranks that work together, as in an MPI communicator. `MpiRankGroup` is the case of several.

    Every rank of a group must make the same calls in the same order, except for those that send and receive progress.
    """

    rank = 0
    size = 1

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def reduce_sum(self, values: "Complex", owner: int) -> "Complex | None":
        """The sum of all ranks' arrays on `owner`, and None on the others."""
        return values

    def allreduce_sum(self, values: "A") -> "A":
        """The sum of all ranks' arrays, on every rank."""
        return values

    def allreduce_sum_in_place(self, values: "NDArray[Any]") -> None:
        """Replace the contiguous `values` with their sum over all ranks."""

    def allreduce_min(self, values: "A") -> "A":
        """Each entry's least value over the ranks, on every rank."""
        return values

    def alltoall(self, parcels: list[T]) -> list[T]:
        """Send item n of the list to rank n, and return the items received, in the order of their senders."""
        return parcels

    def allgather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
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
        """Send rank 0 a number from another rank, without waiting."""

    def received_progress(self) -> Iterator[float]:
        """On rank 0, the numbers that have arrived from `send_progress`."""
        yield from ()

    def wait_for_progress(self) -> Iterator[float]:
        """Wait for all ranks to get here. Meanwhile rank 0 yields the numbers that are still arriving."""
        yield from ()
