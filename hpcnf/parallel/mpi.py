"""A team of MPI ranks."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn, TypeVar

import numpy as np
from mpi4py import MPI

from hpcnf.errors import describe_failure
from hpcnf.model.arrays import Complex
from hpcnf.parallel.team import Team

T = TypeVar("T")

_PROGRESS_TAG, _FAILURE_TAG = 1, 2
_GRACE_SECONDS = 0.5  # Far longer than a notice of failure takes to reach another rank.
_POLL_SECONDS = 0.005
_ON_EVERY_RANK = "hpcnf_on_every_rank"  # Marks an exception that all ranks are raising.


class MpiTeam(Team):
    def __init__(self, comm: MPI.Intracomm) -> None:
        self._comm = comm
        self._sends: list[MPI.Request] = []
        self._finished = 0
        self.rank, self.size = comm.Get_rank(), comm.Get_size()

    def sum_to(self, values: Complex, owner: int) -> Complex | None:
        total = np.empty(values.shape, dtype=np.complex128) if self.rank == owner else None
        self._comm.Reduce(np.ascontiguousarray(values), total, op=MPI.SUM, root=owner)
        return total

    def gather(self, value: T) -> list[T]:
        return self._comm.allgather(value)

    def on_root(self, action: Callable[[], T]) -> T:
        result, failure = None, None
        if self.is_root:
            try:
                result = action()
            except (ValueError, OSError) as error:  # Others may not pickle, and abort instead.
                failure = error
        shared: T
        shared, shared_failure = self._comm.bcast((result, failure))
        if shared_failure is not None:
            failure = failure or shared_failure
            setattr(failure, _ON_EVERY_RANK, True)
            raise failure
        return shared

    @contextmanager
    def split(self, colour: int) -> Iterator[Team]:
        comm = MPI.Intracomm(self._comm.Split(colour, self.rank))
        yield MpiTeam(comm)
        comm.Free()  # Not on an exception: freeing is collective, and could hang.

    @contextmanager
    def failing_together(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if self.size == 1 or getattr(error, _ON_EVERY_RANK, False):
                raise
            self._abort(*describe_failure(error))

    def _abort(self, message: str, status: int) -> NoReturn:
        """End the job. The other ranks may be waiting in a collective, so only Abort reaches them."""
        if not self._is_first_to_fail():
            time.sleep(60 * _GRACE_SECONDS)  # The first one's Abort ends this.
        with suppress(OSError):
            sys.stdout.flush()
            os.write(2, f"\n{message} (rank {self.rank})\n".encode(errors="backslashreplace"))
            time.sleep(_GRACE_SECONDS / 2)  # Lets the launcher pass the message on.
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI's own notice would only bury it.
        self._comm.Abort(status)

    def _is_first_to_fail(self) -> bool:
        """Of ranks that fail at about the same time, true on one."""

        def has_failed(source: int) -> bool:
            # A probe may only start the delivery of a message that has arrived, so ask again.
            return any(self._comm.iprobe(source, _FAILURE_TAG) for _ in range(10))

        if has_failed(MPI.ANY_SOURCE):
            return False
        self._sends += [self._comm.isend(None, rank, _FAILURE_TAG) for rank in range(self.size) if rank != self.rank]
        deadline = time.monotonic() + _GRACE_SECONDS
        while time.monotonic() < deadline:
            self._comm.iprobe(MPI.ANY_SOURCE, _FAILURE_TAG)  # Keeps the notices moving.
            time.sleep(_POLL_SECONDS)
        return not any(has_failed(rank) for rank in range(self.rank))

    def tell_root(self, amount: float) -> None:
        self._sends = [send for send in self._sends if not send.Test()]
        self._sends.append(self._comm.isend(amount, 0, _PROGRESS_TAG))

    def heard(self) -> Iterator[float]:
        while message := self._comm.improbe(MPI.ANY_SOURCE, _PROGRESS_TAG):
            amount = message.recv()
            if amount is None:
                self._finished += 1
            else:
                yield amount

    def hear_out(self) -> Iterator[float]:
        if self.is_root:
            yield from self.heard()
            while self._finished < self.size - 1:
                time.sleep(_POLL_SECONDS)
                yield from self.heard()
        else:
            MPI.Request.Waitall([*self._sends, self._comm.isend(None, 0, _PROGRESS_TAG)])
        self._sends, self._finished = [], 0
        # Not a blocking barrier: that spins, and would take a shared core from a rank still at work.
        barrier = self._comm.Ibarrier()
        while not barrier.Test():
            time.sleep(_POLL_SECONDS)


def world_team() -> MpiTeam:
    # A copy, so that these messages never meet those of a program that calls hpcnf.
    return MpiTeam(MPI.COMM_WORLD.Dup())
