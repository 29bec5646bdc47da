"""A group of MPI ranks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from hpcnf.errors import AnotherFailed, InputError, RankFailure, Stopped, as_frequency_failure, describe_failure
from hpcnf.model.arrays import Complex
from hpcnf.parallel.mailbox import AnotherGaveUp, Mailbox, Tag
from hpcnf.parallel.rank_group import RankGroup

T = TypeVar("T")
A = TypeVar("A", bound=NDArray[Any])

_ON_EVERY_RANK = "hpcnf_on_every_rank"  # Marks an exception that all ranks are raising.


class MpiRankGroup(RankGroup):
    """A `RankGroup` on the communicator `comm`. `members` are its ranks as the `mailbox` numbers them."""

    def __init__(self, comm: MPI.Intracomm, mailbox: Mailbox, members: list[int]) -> None:
        self._comm = comm
        self._mailbox = mailbox
        self._members = members
        self.rank = comm.Get_rank()
        self.size = comm.Get_size()

    def _barrier(self) -> None:
        """Wait for all ranks of the group. Unlike MPI's own barrier, this raises if one of them has failed."""
        for _ in self._mailbox.barrier(self._members):
            pass

    def reduce_sum(self, values: Complex, owner: int) -> Complex | None:
        part = np.ascontiguousarray(values)
        total = np.empty_like(part) if self.rank == owner else None
        self._barrier()
        self._comm.Reduce(part, total, op=MPI.SUM, root=owner)
        return total

    def allreduce_sum(self, values: A) -> A:
        return self._allreduce(values.copy(order="C"), MPI.SUM)

    def allreduce_sum_in_place(self, values: NDArray[Any]) -> None:
        self._allreduce(values, MPI.SUM)

    def allreduce_min(self, values: A) -> A:
        return self._allreduce(values.copy(order="C"), MPI.MIN)

    def _allreduce(self, values: A, operation: MPI.Op) -> A:
        self._barrier()
        self._comm.Allreduce(MPI.IN_PLACE, values, op=operation)
        return values

    def alltoall(self, parcels: list[T]) -> list[T]:
        self._barrier()
        return self._comm.alltoall(parcels)

    def allgather(self, value: T) -> list[T]:
        self._barrier()
        return self._comm.allgather(value)

    def on_root(self, action: Callable[[], T]) -> T:
        with self.failing_together():
            result = action() if self.is_root else None
        return self._comm.bcast(result)

    @contextmanager
    def split(self, colour: int) -> Iterator[RankGroup]:
        colours = self.allgather(colour)
        comm = MPI.Intracomm(self._comm.Split(colour, self.rank))
        members = [rank for rank, own in zip(self._members, colours, strict=True) if own == colour]
        yield MpiRankGroup(comm, self._mailbox, members)
        self._barrier()
        comm.Free()  # Not on an exception: freeing is collective, and could hang.

    @contextmanager
    def failing_together(self) -> Iterator[None]:
        try:
            yield
            self._barrier()
        except BaseException as error:
            if self._mailbox.size == 1 or getattr(error, _ON_EVERY_RANK, False):
                raise
            agreed = self._mailbox.leave(self._own_failure(error))
            raise _exception_for_every_rank(agreed) from None

    def _own_failure(self, error: BaseException) -> RankFailure | None:
        """What to tell the other ranks of `error`, or None if it only follows from a failure of theirs."""
        if isinstance(error, AnotherFailed):
            return None
        message, status = describe_failure(error)
        if status == 1:
            message = f"{message} (rank {self._mailbox.rank})"
        return RankFailure(message, status)

    @contextmanager
    def failing_frequency_together(self) -> Iterator[None]:
        try:
            yield
            self._barrier()
        except AnotherGaveUp:
            raise self._mailbox.give_up(self._members, None) from None
        except Exception as error:
            if failed := as_frequency_failure(error):
                raise self._mailbox.give_up(self._members, failed) from None
            raise

    def send_progress(self, amount: float) -> None:
        self._mailbox.check()
        self._mailbox.send(self._members[0], Tag.PROGRESS, amount)

    def received_progress(self) -> Iterator[float]:
        self._mailbox.check()
        yield from self._mailbox.take_all(Tag.PROGRESS)

    def wait_for_progress(self) -> Iterator[float]:
        for _ in self._mailbox.barrier(self._members):
            yield from self._mailbox.take_all(Tag.PROGRESS)
        yield from self._mailbox.take_all(Tag.PROGRESS)


def _exception_for_every_rank(failure: RankFailure) -> BaseException:
    """Restore the type that the failure's exit status stands for, and mark it as raised on every rank."""
    error: BaseException = failure
    if failure.status == 2:
        error = InputError(str(failure))
    elif failure.status == Stopped.STATUS:
        error = Stopped(str(failure))
    setattr(error, _ON_EVERY_RANK, True)
    return error


def world_group() -> MpiRankGroup:
    # The communicators are duplicates, so that these messages never mix with those of a program that calls hpcnf.
    world = MPI.COMM_WORLD
    return MpiRankGroup(world.Dup(), Mailbox(world.Dup()), list(range(world.Get_size())))
