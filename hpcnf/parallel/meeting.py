"""How the ranks of a group meet before each collective, so that none waits for ever for one that has failed.

A rank that is blocked in a collective cannot learn of a failure, and MPI's Abort gives no reliable exit status. So the
ranks first find the worst of their states, by a reduction that does not block. A reduction cannot be cancelled, so a
rank that has failed takes part as well: it joins the next meeting of every group that it is in.
"""

from enum import IntEnum

import numpy as np
from mpi4py import MPI

from hpcnf.parallel.traffic import Traffic, tree_depth


class State(IntEnum):
    """What a rank brings to a meeting, from the best to the worst."""

    WORKING = 0
    GIVING_UP = 1  # On the current frequency.
    LEAVING = 2  # The whole run.


class Meetings:
    """One rank's part in the meetings of a communicator. `outcome` is the worst state at the last one."""

    def __init__(self, comm: MPI.Intracomm, traffic: Traffic) -> None:
        self._comm = comm
        self._traffic = traffic
        self._word = np.zeros(1, dtype=np.int32)
        self._request: MPI.Request | None = None
        self.outcome = State.WORKING

    def join(self, state: State) -> None:
        self._word[0] = state
        self._request = self._comm.Iallreduce(MPI.IN_PLACE, self._word, op=MPI.MAX)
        self._traffic.count(messages=tree_depth(self._comm.Get_size()))

    def is_over(self) -> bool:
        """Whether all ranks have come to the meeting that this one joined last."""
        if self._request is not None and self._request.Test():
            self._request = None
            self.outcome = State(self._word[0])
        return self._request is None

    def has_announced(self, state: State) -> bool:
        """Whether all ranks know of this `state` or a worse one. If they do not, this rank brings it to a meeting."""
        if self.is_over() and self.outcome < state:
            self.join(state)
        return self._request is None
