"""The few ways in which ranks cooperate. This class is the case of one rank, and needs no MPI."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from hpcnf.errors import as_unsolved

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from hpcnf.model.arrays import Complex

    A = TypeVar("A", bound=NDArray[Any])

T = TypeVar("T")


class Team:
    """Every rank of a team must make the same calls in the same order, `tell_root` and `heard` apart."""

    rank = 0
    size = 1

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def sum_to(self, values: "Complex", owner: int) -> "Complex | None":
        """The sum of all ranks' arrays on `owner`, and None on the others."""
        return values

    def sum(self, values: "A") -> "A":
        """The sum of all ranks' arrays, on every rank."""
        return values

    def add_up(self, values: "NDArray[Any]") -> None:
        """As `sum`, in place. The array must be contiguous."""

    def least(self, values: "A") -> "A":
        """Each entry's least value over the ranks, on every rank."""
        return values

    def exchange(self, parcels: list[T]) -> list[T]:
        """Give each rank its parcel, and get one from each."""
        return parcels

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return [value]

    def on_root(self, action: Callable[[], T]) -> T:
        """Run `action` on rank 0 alone. Every rank returns its result, or raises its exception."""
        return action()

    @contextmanager
    def split(self, colour: int) -> Iterator["Team"]:
        """The team of the ranks that give the same `colour`."""
        yield self

    @contextmanager
    def failing_together(self) -> Iterator[None]:
        """If an exception leaves this block on any rank, raise one and the same on every rank.

        For the team of all ranks only. Every other call here belongs inside such a block.
        """
        yield

    @contextmanager
    def giving_up_together(self) -> Iterator[None]:
        """Around one frequency's work. An error on any rank that concerns it alone becomes one `Unsolved` on all."""
        try:
            yield
        except Exception as error:
            if unsolved := as_unsolved(error):
                raise unsolved from None
            raise

    def tell_root(self, amount: float) -> None:
        """Send rank 0 a number from another rank, without waiting."""

    def heard(self) -> Iterator[float]:
        """On rank 0, the numbers that have arrived from `tell_root`."""
        yield from ()

    def hear_out(self) -> Iterator[float]:
        """Wait for all ranks to get here, while rank 0 yields their remaining numbers."""
        yield from ()
