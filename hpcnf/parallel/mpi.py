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
    """`members` are this group's ranks as the `mailbox` numbers them."""

    def __init__(self, comm: MPI.Intracomm, mailbox: Mailbox, members: list[int]) -> None:
        self._comm, self._mailbox, self._members = comm, mailbox, members
        self.rank, self.size = comm.Get_rank(), comm.Get_size()

    def _meet(self) -> None:
        for _ in self._mailbox.meeting(self._members):
            pass

    def reduce_sum(self, values: Complex, owner: int) -> Complex | None:
        part = np.ascontiguousarray(values)
        total = np.empty_like(part) if self.rank == owner else None
        self._meet()
        self._comm.Reduce(part, total, op=MPI.SUM, root=owner)
        return total

    def allreduce_sum(self, values: A) -> A:
        return self._reduce(values.copy(order="C"), MPI.SUM)

    def allreduce_sum_in_place(self, values: NDArray[Any]) -> None:
        self._reduce(values, MPI.SUM)

    def allreduce_min(self, values: A) -> A:
        return self._reduce(values.copy(order="C"), MPI.MIN)

    def _reduce(self, values: A, operation: MPI.Op) -> A:
        self._meet()
        self._comm.Allreduce(MPI.IN_PLACE, values, op=operation)
        return values

    def alltoall(self, parcels: list[T]) -> list[T]:
        self._meet()
        return self._comm.alltoall(parcels)

    def allgather(self, value: T) -> list[T]:
        self._meet()
        return self._comm.allgather(value)

    def on_root(self, action: Callable[[], T]) -> T:
        with self.failing_together():
            result = action() if self.is_root else None
        return self._comm.bcast(result)

    @contextmanager
    def split(self, colour: int) -> Iterator[RankGroup]:
        colours = self.allgather(colour)
        comm = MPI.Intracomm(self._comm.Split(colour, self.rank))
        yield MpiRankGroup(
            comm, self._mailbox, [rank for rank, own in zip(self._members, colours, strict=True) if own == colour]
        )
        self._meet()
        comm.Free()  # Not on an exception: freeing is collective, and could hang.

    @contextmanager
    def failing_together(self) -> Iterator[None]:
        try:
            yield
            self._meet()
        except BaseException as error:
            if self._mailbox.size == 1 or getattr(error, _ON_EVERY_RANK, False):
                raise
            own = None
            if not isinstance(error, AnotherFailed):
                message, status = describe_failure(error)
                own = RankFailure(message if status != 1 else f"{message} (rank {self._mailbox.rank})", status)
            agreed = self._mailbox.leave(own)
            shared = {2: InputError(str(agreed)), Stopped.STATUS: Stopped(str(agreed))}.get(agreed.status, agreed)
            setattr(shared, _ON_EVERY_RANK, True)
            raise shared from None

    @contextmanager
    def failing_frequency_together(self) -> Iterator[None]:
        try:
            yield
            self._meet()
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
        for _ in self._mailbox.meeting(self._members):
            yield from self._mailbox.take_all(Tag.PROGRESS)
        yield from self._mailbox.take_all(Tag.PROGRESS)


def world_group() -> MpiRankGroup:
    # Copies, so that these messages never meet those of a program that calls hpcnf.
    world = MPI.COMM_WORLD
    return MpiRankGroup(world.Dup(), Mailbox(world.Dup()), list(range(world.Get_size())))
