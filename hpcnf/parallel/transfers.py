"""Moving data between ranks that have just met, so that all of them are known to take part.

Arrays travel as buffers, also those inside other objects. MPI before version 4 counts in 32 bits, so long ones go in
pieces.
"""

import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5
from numpy.typing import NDArray

from hpcnf.parallel.partition import blocks
from hpcnf.parallel.traffic import Traffic, tree_depth

T = TypeVar("T")

PIECE_BYTES = 1 << 30

_SUM_PIECE_BYTES = 1 << 24  # MPI adds up in buffers of its own, which are as large as the piece.


class Transfers:
    """The blocking transfers on one communicator."""

    def __init__(self, comm: MPI.Intracomm, traffic: Traffic) -> None:
        self._comm = comm
        self._objects = pkl5.Intracomm(comm)
        self._traffic = traffic
        self._rank = comm.Get_rank()
        self._size = comm.Get_size()
        self._depth = tree_depth(self._size)

    def allreduce(self, values: NDArray[Any], operation: MPI.Op) -> None:
        """Reduce the contiguous `values` in place."""
        for piece in _pieces(values, _SUM_PIECE_BYTES):
            self._comm.Allreduce(MPI.IN_PLACE, piece, op=operation)
            self._traffic.count(self._depth, 2 * piece.nbytes * (1 - 1 / self._size))

    def reduce_scatter(self, values: NDArray[Any], counts: Sequence[int], own: NDArray[Any]) -> None:
        """Fill `own` with this rank's part of the sum of `values`. Rank n's part is the next counts[n] numbers."""
        parts = np.split(values.reshape(-1), np.cumsum(counts)[:-1])
        length = max(_SUM_PIECE_BYTES // values.itemsize // int(np.count_nonzero(counts) or 1), 1)
        runs = blocks(max(counts), length)
        for run in runs:
            pieces = [part[run] for part in parts]
            packed = values.reshape(-1) if len(runs) == 1 else np.concatenate(pieces)
            sizes = [piece.size for piece in pieces]
            self._comm.Reduce_scatter(packed, own.reshape(-1)[run], sizes, op=MPI.SUM)
            self._traffic.count(self._depth, packed.nbytes - pieces[self._rank].nbytes)

    def exchange(self, send: Mapping[int, NDArray[Any]], receive: Mapping[int, NDArray[Any]]) -> None:
        """Send each contiguous array to its rank, and fill each one in `receive` from its rank."""
        requests = []
        for rank in self._others_in_turn(receive, step=-1):
            requests += [self._comm.Irecv([piece, MPI.BYTE], rank) for piece in _pieces(receive[rank], PIECE_BYTES)]
        for rank in self._others_in_turn(send, step=1):
            for piece in _pieces(send[rank], PIECE_BYTES):
                requests.append(self._comm.Isend([piece, MPI.BYTE], rank))
                self._traffic.count(1, piece.nbytes)
        MPI.Request.Waitall(requests)

    def alltoall(self, parcels: Sequence[Any]) -> list[Any]:
        """Send parcel n to rank n unless it is None, and return those received."""
        has_parcel = np.array([parcel is not None for parcel in parcels], dtype=np.int8)
        is_coming = np.empty_like(has_parcel)
        self._comm.Alltoall(has_parcel, is_coming)
        self._traffic.count(self._depth, self._size)

        requests = []
        for rank in self._others_in_turn(np.flatnonzero(has_parcel).tolist(), step=1):
            requests.append(self._objects.isend(parcels[rank], rank))
            self._count_object(parcels[rank], copies=1)
        received: list[Any] = [None] * self._size
        received[self._rank] = parcels[self._rank]
        for rank in self._others_in_turn(np.flatnonzero(is_coming).tolist(), step=-1):
            received[rank] = self._objects.recv(source=rank)
        pkl5.Request.waitall(requests)
        return received

    def broadcast(self, value: T) -> T:
        received: T = self._objects.bcast(value if self._rank == 0 else None)
        # Down a binomial tree, a rank has a child for each zero bit below its lowest one.
        children = tree_depth(self._rank & -self._rank) if self._rank else self._depth
        self._count_object(received, copies=children)
        return value if self._rank == 0 else received

    def combine(self, value: T, merge: Callable[[T, T], T]) -> T:
        """Merge the values of ever longer runs of ranks, up a binomial tree, and broadcast the last."""
        for level in range(self._depth):
            distance = 1 << level
            if self._rank & distance:
                self._objects.send(value, self._rank - distance)
                self._count_object(value, copies=1)
                break
            if self._rank + distance < self._size:
                value = merge(value, self._objects.recv(source=self._rank + distance))
        return self.broadcast(value)

    def split(self, colour: int) -> MPI.Intracomm:
        """The communicator of the ranks that give the same `colour`, in their present order."""
        self._traffic.count(2 * self._depth, 8 * self._size)
        return MPI.Intracomm(self._comm.Split(colour, self._rank))

    def _others_in_turn(self, ranks: Any, step: int) -> list[int]:
        """These ranks but for this one, in an order that differs on each, so that not all turn to one at once."""
        others = (rank for rank in ranks if rank != self._rank)
        return sorted(others, key=lambda rank: step * (rank - self._rank) % self._size)

    def _count_object(self, value: object, copies: int) -> None:
        if copies:
            buffers: list[pickle.PickleBuffer] = []
            size = len(pickle.dumps(value, protocol=5, buffer_callback=buffers.append))
            size += sum(buffer.raw().nbytes for buffer in buffers)
            self._traffic.count(copies * (2 + len(buffers)), copies * size)  # A header, the pickle, and each array.


def _pieces(values: NDArray[Any], most_bytes: int) -> Iterator[NDArray[Any]]:
    """Views of the successive parts of a contiguous array."""
    flat = values.reshape(-1)
    for run in blocks(flat.size, max(most_bytes // flat.itemsize, 1)):
        yield flat[run]
