"""The notices that a rank may send at any time: that the run is ending, that a signal came, and its progress.

A rank writes only to its neighbours, whose numbers differ from its own in one bit. There are at most log₂ P of them,
and each passes the news on. Progress goes to one neighbour alone, so it flows down a tree to rank 0.
"""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import IntEnum
from typing import NoReturn

from mpi4py import MPI

from hpcnf.errors import AnotherFailed, RankFailure, Stopped
from hpcnf.parallel import stop
from hpcnf.parallel.traffic import Traffic

PATIENCE_SECONDS = 20.0
"""How long a failed rank waits for the others to notice, before it aborts them."""

_LONGEST_SLEEP_SECONDS = 0.003
_PROGRESS_SECONDS = 0.5  # Between two reports from one rank.


class Tag(IntEnum):
    ALARM = 1  # The run is ending. Carries whether the sender itself has failed.
    STOP = 2  # Carries the name of a signal that some rank received.
    PROGRESS = 3
    LAST_PROGRESS = 4


class Mailbox:
    """One rank's notices to and from its neighbours in `comm`, which nothing else may use."""

    def __init__(self, comm: MPI.Intracomm, traffic: Traffic) -> None:
        self._comm = comm
        self._traffic = traffic
        self._sends: list[MPI.Request] = []
        self.rank = comm.Get_rank()
        self.size = comm.Get_size()
        one_bit_away = (self.rank ^ (1 << bit) for bit in range(self.size.bit_length()))
        self._neighbours = [rank for rank in one_bit_away if rank < self.size]
        self._parent = _parent_of(self.rank)
        self._children = {rank for rank in self._neighbours if _parent_of(rank) == self.rank}
        self._progress_sent_at = 0.0
        self._forget()

    def _forget(self) -> None:
        self._alarms: dict[int, bool] = {}  # What each neighbour's alarm carried.
        self._has_raised_alarm = False
        self._has_passed_on_stop = False
        self._progress = 0.0  # This rank's and its children's, not yet passed on.
        self._finished_children: set[int] = set()

    def _send(self, rank: int, tag: Tag, content: object) -> None:
        self._sends.append(self._comm.isend(content, rank, tag))
        self._traffic.count(messages=1)

    def _tell_neighbours(self, tag: Tag, content: object) -> None:
        for rank in self._neighbours:
            self._send(rank, tag, content)

    def _receive_all(self) -> None:
        """Take in the notices, and pass them on. Receiving with any tag keeps each sender's in order."""
        status = MPI.Status()
        while message := self._comm.improbe(status=status):
            content = message.recv()
            if status.tag == Tag.ALARM:
                self._alarms[status.source] = content
                self.raise_alarm()
            elif status.tag == Tag.STOP:
                stop.request(content)
                self._pass_on_stop(content)
            else:
                self._progress += content
                if status.tag == Tag.LAST_PROGRESS:
                    self._finished_children.add(status.source)
        if self._progress and time.monotonic() > self._progress_sent_at + _PROGRESS_SECONDS:
            self._pass_on_progress(Tag.PROGRESS)
        if MPI.Request.Testall(self._sends):
            self._sends = []

    def check(self) -> None:
        """Take in new notices, and raise `AnotherFailed` if the run is ending."""
        self._receive_all()
        if self._has_raised_alarm:
            raise AnotherFailed

    def wait(self, done: Callable[[], object]) -> Iterator[None]:
        """Attend to the notices until `done`, and yield after each try.

        The sleeps between tries grow longer, since a rank that spins would take a shared core from one at work.
        """
        started = time.monotonic()
        while not done():
            self._receive_all()
            yield
            waited = time.monotonic() - started
            if waited > 1 and (cause := stop.requested()):
                self._pass_on_stop(cause)  # The signal may have reached this idle rank alone.
            time.sleep(min(waited / 10, _LONGEST_SLEEP_SECONDS))

    def _pass_on_stop(self, cause: str) -> None:
        if not self._has_passed_on_stop and not self._has_raised_alarm:
            self._has_passed_on_stop = True
            self._tell_neighbours(Tag.STOP, cause)

    def add_progress(self, amount: float) -> None:
        self._progress += amount
        self.check()

    def take_progress(self) -> float:
        """On rank 0, the progress that has arrived since the last call."""
        amount, self._progress = self._progress, 0.0
        return amount

    def _pass_on_progress(self, tag: Tag) -> None:
        if self._parent is not None and not self._has_raised_alarm:
            self._send(self._parent, tag, self.take_progress())
            self._progress_sent_at = time.monotonic()

    def finish_progress(self) -> None:
        """Bring all that is still on its way to rank 0. All ranks call this together."""
        for _ in self.wait(lambda: self._finished_children == self._children):
            self.check()
        self._finished_children = set()
        self._pass_on_progress(Tag.LAST_PROGRESS)

    def raise_alarm(self, has_failed: bool = False) -> None:
        """Tell the neighbours, once, that the run is ending. That is the last notice that this rank sends."""
        if not self._has_raised_alarm:
            self._has_raised_alarm = True
            self._tell_neighbours(Tag.ALARM, has_failed)

    def leave(self, failure: RankFailure | None, all_have_left: Callable[[], bool]) -> None:
        """Raise the alarm, and wait until all ranks have left their work. No notice is on its way here afterwards.

        If this rank has a `failure` and the others do not come, it aborts them. A stop never ends in an abort.
        """
        has_failed = failure is not None and failure.status != Stopped.STATUS
        self.raise_alarm(has_failed)
        started = time.monotonic()
        for _ in self.wait(lambda: all_have_left() and len(self._alarms) == len(self._neighbours)):
            # Of several that failed, the lowest aborts first, so that the error is said once.
            follows_another = any(failed for rank, failed in self._alarms.items() if rank < self.rank)
            if failure and has_failed and time.monotonic() - started > PATIENCE_SECONDS * (1 + follows_another):
                self._abort(failure)
        self._forget()

    def _abort(self, failure: RankFailure) -> NoReturn:
        with suppress(OSError):
            sys.stdout.flush()
            os.write(2, f"\nerror: {failure}\n".encode(errors="backslashreplace"))
            time.sleep(0.25)  # Lets the launcher pass the message on.
        self._comm.Abort(failure.status)


def _parent_of(rank: int) -> int | None:
    """The next rank on the way to rank 0: this one's number without its lowest bit."""
    return rank & (rank - 1) if rank else None
