"""A group of MPI ranks. Each of its operations is a meeting, which a failure can end, and then a transfer."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from hpcnf.errors import (
    AnotherFailed,
    FrequencyFailed,
    InputError,
    RankFailure,
    Stopped,
    as_frequency_failure,
    describe_failure,
)
from hpcnf.parallel.mailbox import Mailbox
from hpcnf.parallel.meeting import Meetings, State
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.transfers import Transfers

T = TypeVar("T")
A = TypeVar("A", bound=NDArray[Any])

_ON_EVERY_RANK = "hpcnf_on_every_rank"  # Marks an exception that all ranks are raising.


class _AnotherGaveUp(Exception):
    """Another rank of the group has given up the current frequency."""


class MpiRankGroup(RankGroup):
    """A `RankGroup` on the communicator `comm`. It is split from the `world`, or else is the group of all ranks."""

    def __init__(self, comm: MPI.Intracomm, mailbox: Mailbox, world: "MpiRankGroup | None" = None) -> None:
        self._comm = comm
        self._mailbox = mailbox
        self._world = world or self
        self._meetings = Meetings(comm, self.traffic)
        self._transfers = Transfers(comm, self.traffic)
        self._subgroups: list[MpiRankGroup] = []
        self._is_abandoned = False  # By an exception, which its other ranks may not know of yet.
        self.rank = comm.Get_rank()
        self.size = comm.Get_size()

    def _meet(self) -> None:
        """Wait for all ranks of the group. Unlike MPI's own barrier, this raises if one of them has failed."""
        for _ in self._meeting():
            pass

    def _meeting(self) -> Iterator[None]:
        """Meet, and yield while waiting. If that ends without raising on one rank, it does so on all."""
        self._mailbox.check()
        self._meetings.join(State.WORKING)
        yield from self._mailbox.wait(self._meetings.is_over)
        if self._meetings.outcome == State.GIVING_UP:
            raise _AnotherGaveUp
        if self._meetings.outcome == State.LEAVING:
            raise AnotherFailed

    def reduce_scatter_sum(self, values: A, counts: Sequence[int]) -> A:
        part = np.ascontiguousarray(values)
        own: Any = np.empty((counts[self.rank], *part.shape[1:]), part.dtype)
        entry_size = math.prod(part.shape[1:])
        self._meet()
        self._transfers.reduce_scatter(part, [int(count) * entry_size for count in counts], own)
        return own

    def allreduce_sum(self, values: A) -> A:
        return self._allreduce(values.copy(order="C"), MPI.SUM)

    def allreduce_min(self, values: A) -> A:
        return self._allreduce(values.copy(order="C"), MPI.MIN)

    def allreduce_max(self, values: A) -> A:
        return self._allreduce(values.copy(order="C"), MPI.MAX)

    def _allreduce(self, values: A, operation: MPI.Op) -> A:
        self._meet()
        self._transfers.allreduce(values, operation)
        return values

    def exchange(self, send: Mapping[int, NDArray[Any]], receive: Mapping[int, NDArray[Any]]) -> None:
        packed = {rank: np.ascontiguousarray(values) for rank, values in send.items() if rank != self.rank}
        places = {rank: _contiguous(values) for rank, values in receive.items() if rank != self.rank}
        super().exchange(send, receive)
        self._meet()
        self._transfers.exchange(packed, places)

    def alltoall(self, parcels: list[T]) -> list[T]:
        self._meet()
        return self._transfers.alltoall(parcels)

    def broadcast(self, value: T) -> T:
        self._meet()
        return self._transfers.broadcast(value)

    def combine(self, value: T, merge: Callable[[T, T], T]) -> T:
        self._meet()
        return self._transfers.combine(value, merge)

    def allgather(self, value: T) -> list[T]:
        return self.combine([value], operator.add)

    def on_root(self, action: Callable[[], T]) -> T:
        with self.failing_together():
            result: Any = action() if self.is_root else None
        return self._transfers.broadcast(result)

    @contextmanager
    def split(self, colour: int) -> Iterator[RankGroup]:
        self._meet()
        subgroup = MpiRankGroup(self._transfers.split(colour), self._mailbox, self._world)
        self._subgroups.append(subgroup)
        try:
            yield subgroup
            self._meet()
        except BaseException as error:
            subgroup._is_abandoned = True
            if getattr(error, _ON_EVERY_RANK, False):
                self._subgroups.remove(subgroup)
            raise
        self._subgroups.remove(subgroup)
        subgroup._comm.Free()  # Not on an exception: freeing is collective, and could hang.

    def _have_announced(self, state: State) -> bool:
        """Bring `state` to the next meeting of this group and of all within it, and return whether those are over."""
        within = [subgroup._have_announced(state) for subgroup in self._subgroups]
        return self._meetings.has_announced(state) and all(within)

    def _resume(self) -> None:
        """Ready this group and those within it for more work, once all their ranks know of a failure."""
        self._meetings.outcome = State.WORKING
        self._subgroups = [subgroup for subgroup in self._subgroups if not subgroup._is_abandoned]
        for subgroup in self._subgroups:
            subgroup._resume()

    @contextmanager
    def failing_together(self) -> Iterator[None]:
        try:
            yield
            self._meet()
        except _AnotherGaveUp:
            raise
        except BaseException as error:
            if self._world.size == 1 or getattr(error, _ON_EVERY_RANK, False):
                raise
            agreed = self._world._leave(self._own_failure(error))
            raise _exception_for_every_rank(agreed) from None

    def _own_failure(self, error: BaseException) -> RankFailure | None:
        """What to tell the other ranks of `error`, or None if it only follows from a failure of theirs."""
        if isinstance(error, AnotherFailed):
            return None
        message, status = describe_failure(error)
        if status == 1:
            message = f"{message} (rank {self._world.rank})"
        return RankFailure(message, status)

    def _leave(self, failure: RankFailure | None) -> RankFailure:
        """Wait for every rank to leave its work, and return the failure that prevails."""
        self._mailbox.leave(failure, lambda: self._have_announced(State.LEAVING))
        self._resume()
        agreed = self._transfers.combine(failure, _prevailing)
        assert agreed is not None
        return agreed

    @contextmanager
    def failing_frequency_together(self) -> Iterator[None]:
        try:
            yield
            self._meet()
        except _AnotherGaveUp:
            raise self._give_up(None) from None
        except Exception as error:
            if failed := as_frequency_failure(error):
                raise self._give_up(failed) from None
            raise

    def _give_up(self, cause: FrequencyFailed | None) -> FrequencyFailed:
        """Wait for all ranks to give up their frequency, and return the cause of the lowest that had one."""
        for _ in self._mailbox.wait(lambda: self._have_announced(State.GIVING_UP)):
            if self._meetings.outcome == State.LEAVING:
                break
        if self._meetings.outcome == State.LEAVING:
            raise AnotherFailed from None
        self._resume()
        agreed = self._transfers.combine(cause, lambda lower, higher: lower or higher)
        assert agreed is not None
        return agreed

    def send_progress(self, amount: float) -> None:
        self._mailbox.add_progress(amount)

    def received_progress(self) -> Iterator[float]:
        self._mailbox.check()
        yield from self._new_progress()

    def wait_for_progress(self) -> Iterator[float]:
        for _ in self._meeting():
            yield from self._new_progress()
        self._mailbox.finish_progress()
        yield from self._new_progress()

    def _new_progress(self) -> Iterator[float]:
        if self.is_root and (amount := self._mailbox.take_progress()):
            yield amount


def _contiguous(values: NDArray[Any]) -> NDArray[Any]:
    if not values.flags.c_contiguous:
        raise ValueError("an array that MPI fills must be contiguous")
    return values


def _prevailing(lower: RankFailure | None, higher: RankFailure | None) -> RankFailure | None:
    """The failure of the lower ranks, if they have one. A stop counts only if nothing failed."""
    if lower is None or (lower.status == Stopped.STATUS and higher and higher.status != Stopped.STATUS):
        return higher
    return lower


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
    return MpiRankGroup(world.Dup(), Mailbox(world.Dup(), RankGroup.traffic))
