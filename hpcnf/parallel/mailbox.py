"""The small messages by which ranks meet, report progress and fail together.

A rank blocked in a collective cannot learn that another has failed, and MPI's Abort gives no
reliable exit status. So ranks meet before each collective, in a wait that a failure can end.
"""

import os
import sys
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import Any, NoReturn

from mpi4py import MPI

from hpcnf.errors import AnotherFailed, FrequencyFailed, RankFailure, Stopped
from hpcnf.parallel import stop

PATIENCE_SECONDS = 20.0
"""How long a failed rank waits for the others to notice, before it aborts them."""

_LONGEST_NAP_SECONDS = 0.005


class Tag(IntEnum):
    READY = 1
    GO = 2
    PROGRESS = 3
    LEAVING = 4  # With the sender's failure, or None if it leaves because of another's.
    STOP = 5


class AnotherGaveUp(Exception):
    pass


@dataclass(frozen=True)
class _GivenUp:
    """Stands where its sender's next READY and GO would. The `cause` is None if it is another rank's."""

    cause: FrequencyFailed | None


class Mailbox:
    """Ranks here are those of `comm`, which nothing else may use."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self._comm = comm
        self._sends: list[MPI.Request] = []
        self._inbox: dict[int, dict[int, deque[Any]]] = defaultdict(lambda: defaultdict(deque))
        self._left: dict[int, RankFailure | None] = {}
        self._has_asked_to_stop = False
        self.rank, self.size = comm.Get_rank(), comm.Get_size()

    def send(self, rank: int, tag: Tag, content: object = None) -> None:
        self._sends.append(self._comm.isend(content, rank, tag))

    def _tell_others(self, tag: Tag, content: object) -> None:
        for rank in range(self.size):
            if rank != self.rank:
                self.send(rank, tag, content)

    def _collect(self) -> None:
        """Receive with any tag, which keeps each sender's messages in order."""
        status = MPI.Status()
        while message := self._comm.improbe(status=status):
            if status.tag == Tag.LEAVING:
                self._left[status.source] = message.recv()
            elif status.tag == Tag.STOP:
                self._has_asked_to_stop = True
                stop.request(message.recv())
            else:
                self._inbox[status.tag][status.source].append(message.recv())
        if MPI.Request.Testall(self._sends):
            self._sends = []

    def check(self) -> None:
        self._collect()
        if self._left:
            raise AnotherFailed

    def take_all(self, tag: Tag) -> list[Any]:
        return [content for queue in self._inbox.pop(tag, {}).values() for content in queue]

    def _until(self, done: Callable[[], object]) -> Iterator[None]:
        """Naps, ever longer, since a rank that spins would take a shared core from one at work."""
        started = time.monotonic()
        self._collect()
        while not done():
            yield
            time.sleep(min((waited := time.monotonic() - started) / 10, _LONGEST_NAP_SECONDS))
            if waited > 1 and (cause := stop.requested()) and not (self._has_asked_to_stop or self._left):
                self._has_asked_to_stop = True  # The signal may have reached this idle rank alone.
                self._tell_others(Tag.STOP, cause)
            self._collect()

    def meeting(self, members: list[int]) -> Iterator[None]:
        """Yields while it waits. If it ends without raising on one member, it does so on all."""
        self.check()
        leader, *others = members
        if self.rank == leader:
            ready = self._inbox[Tag.READY]
            yield from self._until(lambda: self._left or all(ready[rank] for rank in others))
            self.check()
            if any(ready[rank][0] for rank in others):
                raise AnotherGaveUp
            for rank in others:
                ready[rank].popleft()
                self.send(rank, Tag.GO)
        else:
            # From here only the leader decides: it may already have sent the others on.
            self.send(leader, Tag.READY)
            go = self._inbox[Tag.GO][leader]
            yield from self._until(lambda: go or leader in self._left)
            if not go:
                raise AnotherFailed
            if go[0]:
                raise AnotherGaveUp
            go.popleft()

    def give_up(self, members: list[int], cause: FrequencyFailed | None) -> FrequencyFailed:
        """Wait for all `members` to drop their work, and return the cause of the lowest that had one."""
        causes = {self.rank: cause}
        queues = [(rank, tag) for rank in members if rank != self.rank for tag in (Tag.READY, Tag.GO)]
        for rank, tag in queues:
            self.send(rank, tag, _GivenUp(cause))
        for rank, tag in queues:
            queue = self._inbox[tag][rank]
            for _ in self._until(partial(any, queue)):
                self.check()
            while (mark := queue.popleft()) is None:  # Calls to meetings that never took place.
                pass
            causes[rank] = mark.cause
        return next(each for _, each in sorted(causes.items()) if each)

    def leave(self, failure: RankFailure | None) -> RankFailure:
        """Wait for every rank to give up its work, and return the failure of the lowest that had one.

        A stop counts only if nothing failed, and never ends in an abort.
        """
        self._tell_others(Tag.LEAVING, failure)
        self._left[self.rank] = failure

        def first() -> tuple[bool, int, RankFailure]:
            return min((each.status == Stopped.STATUS, rank, each) for rank, each in self._left.items() if each)

        deadline = time.monotonic() + PATIENCE_SECONDS
        for _ in self._until(lambda: len(self._left) == self.size):
            if failure and time.monotonic() > deadline and first()[:2] == (False, self.rank):
                self._abort(failure)
        *_, agreed = first()
        self._inbox.clear()
        self._left, self._has_asked_to_stop = {}, False
        self._comm.Barrier()  # No message of the next task may arrive before the clearing.
        return agreed

    def _abort(self, failure: RankFailure) -> NoReturn:
        with suppress(OSError):
            sys.stdout.flush()
            os.write(2, f"\nerror: {failure}\n".encode(errors="backslashreplace"))
            time.sleep(0.25)  # Lets the launcher pass the message on.
        self._comm.Abort(failure.status)
