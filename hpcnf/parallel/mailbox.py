"""The small messages by which ranks wait for each other, report progress and fail together.

A rank blocked in a collective cannot learn that another has failed, and MPI's Abort gives no
reliable exit status. So before each collective the ranks pass a barrier of their own, which a failure can end.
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

_LONGEST_SLEEP_SECONDS = 0.005


class Tag(IntEnum):
    READY = 1  # To a barrier's leader: the sender has arrived.
    GO = 2  # From a barrier's leader: all have arrived.
    PROGRESS = 3
    LEAVING = 4  # Carries the sender's failure, or None if it leaves because of another's.
    STOP = 5  # Carries the name of the signal that the sender received.


class AnotherGaveUp(Exception):
    """Another rank of the group has given up the current frequency."""


@dataclass(frozen=True)
class _GivenUp:
    """What a rank that gives up a frequency sends in place of its next READY and GO, which carry None.

    The `cause` is None if the failure is another rank's.
    """

    cause: FrequencyFailed | None


class Mailbox:
    """One rank's non-blocking messages to and from the other ranks of `comm`, which nothing else may use."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self._comm = comm
        self._sends: list[MPI.Request] = []
        # The contents received, by tag and then by sender.
        self._inbox: dict[int, dict[int, deque[Any]]] = defaultdict(lambda: defaultdict(deque))
        # The ranks that have sent LEAVING, with their failures.
        self._left: dict[int, RankFailure | None] = {}
        self._has_asked_to_stop = False
        self.rank = comm.Get_rank()
        self.size = comm.Get_size()

    def send(self, rank: int, tag: Tag, content: object = None) -> None:
        self._sends.append(self._comm.isend(content, rank, tag))

    def _tell_others(self, tag: Tag, content: object) -> None:
        for rank in range(self.size):
            if rank != self.rank:
                self.send(rank, tag, content)

    def _receive_all(self) -> None:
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
        """Take in new messages, and raise `AnotherFailed` if any rank has left."""
        self._receive_all()
        if self._left:
            raise AnotherFailed

    def take_all(self, tag: Tag) -> list[Any]:
        return [content for queue in self._inbox.pop(tag, {}).values() for content in queue]

    def _poll_until(self, done: Callable[[], object]) -> Iterator[None]:
        """Receive messages until `done`, and yield after each try.

        The sleeps between tries grow longer, since a rank that spins would take a shared core from one at work.
        """
        started = time.monotonic()
        self._receive_all()
        while not done():
            yield
            waited = time.monotonic() - started
            time.sleep(min(waited / 10, _LONGEST_SLEEP_SECONDS))
            if waited > 1:
                self._pass_on_stop_request()
            self._receive_all()

    def _pass_on_stop_request(self) -> None:
        """Tell the others of a signal, once, since it may have reached this idle rank alone."""
        cause = stop.requested()
        if cause and not self._has_asked_to_stop and not self._left:
            self._has_asked_to_stop = True
            self._tell_others(Tag.STOP, cause)

    def barrier(self, members: list[int]) -> Iterator[None]:
        """Wait for all `members` to arrive, and yield while waiting.

        The first member leads. If the barrier ends without raising on one member, it does so on all.
        """
        self.check()
        leader, *others = members
        if self.rank == leader:
            yield from self._lead_barrier(others)
        else:
            yield from self._follow_barrier(leader)

    def _lead_barrier(self, others: list[int]) -> Iterator[None]:
        ready = self._inbox[Tag.READY]
        yield from self._poll_until(lambda: self._left or all(ready[rank] for rank in others))
        self.check()
        if any(isinstance(ready[rank][0], _GivenUp) for rank in others):
            raise AnotherGaveUp
        for rank in others:
            ready[rank].popleft()
            self.send(rank, Tag.GO)

    def _follow_barrier(self, leader: int) -> Iterator[None]:
        # From here only the leader decides: it may already have sent the others on.
        self.send(leader, Tag.READY)
        go = self._inbox[Tag.GO][leader]
        yield from self._poll_until(lambda: go or leader in self._left)
        if not go:
            raise AnotherFailed
        if isinstance(go[0], _GivenUp):
            raise AnotherGaveUp
        go.popleft()

    def give_up(self, members: list[int], cause: FrequencyFailed | None) -> FrequencyFailed:
        """Wait for all `members` to give up their frequency, and return the cause of the lowest rank that had one."""
        causes = {self.rank: cause}
        queues = [(rank, tag) for rank in members if rank != self.rank for tag in (Tag.READY, Tag.GO)]
        for rank, tag in queues:
            self.send(rank, tag, _GivenUp(cause))
        for rank, tag in queues:
            queue = self._inbox[tag][rank]
            for _ in self._poll_until(partial(any, queue)):
                self.check()
            while queue[0] is None:  # Left from barriers that were never completed.
                queue.popleft()
            causes[rank] = queue.popleft().cause
        return next(found for _, found in sorted(causes.items()) if found)

    def leave(self, failure: RankFailure | None) -> RankFailure:
        """Wait for every rank to give up its work, and return the failure of the lowest rank that had one.

        A stop counts only if nothing failed, and never ends in an abort.
        """
        self._tell_others(Tag.LEAVING, failure)
        self._left[self.rank] = failure
        deadline = time.monotonic() + PATIENCE_SECONDS
        for _ in self._poll_until(lambda: len(self._left) == self.size):
            if failure and time.monotonic() > deadline:
                rank, _ = self._prevailing_failure()
                if rank == self.rank and failure.status != Stopped.STATUS:
                    self._abort(failure)
        _, agreed = self._prevailing_failure()
        self._inbox.clear()
        self._left = {}
        self._has_asked_to_stop = False
        self._comm.Barrier()  # No message of the next task may arrive before the clearing.
        return agreed

    def _prevailing_failure(self) -> tuple[int, RankFailure]:
        """The lowest rank that has failed, or else the lowest that was stopped, and its failure."""
        failures = {rank: failure for rank, failure in self._left.items() if failure}
        first = min(failures, key=lambda rank: (failures[rank].status == Stopped.STATUS, rank))
        return first, failures[first]

    def _abort(self, failure: RankFailure) -> NoReturn:
        with suppress(OSError):
            sys.stdout.flush()
            os.write(2, f"\nerror: {failure}\n".encode(errors="backslashreplace"))
            time.sleep(0.25)  # Lets the launcher pass the message on.
        self._comm.Abort(failure.status)
