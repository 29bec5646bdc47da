"""The solver's state on disk, from which any number of ranks can continue.

Each rank saves its own waves, in pieces, and the first rank adds an index of all pieces. A run may end between any two
of those files, and a node may not yet see what another wrote. So every piece carries the solver's history, and a state
counts only if all its pieces are there with the history of its index. Two slots take turns, so that saving one state
never spoils the one before.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from hpcnf.model.arrays import Complex
from hpcnf.numerics.conjugate_gradients import ConjugateGradients
from hpcnf.numerics.nufft.orders import Orders
from hpcnf.parallel.rank_grid import Checkpoints

_PIECE_WAVES = 1 << 17  # 13 MB. A rank that continues reads one whole piece at a time.


class Checkpoint:
    """Saves and restores a `solver` whose vectors are divided as the `orders` are. All ranks call it together."""

    def __init__(self, solver: ConjugateGradients, orders: Orders, store: Checkpoints) -> None:
        self._solver = solver
        self._store = store
        self._group = orders.group
        self._own = orders.part(self._group.rank)
        firsts = [first for rank in range(self._group.size) for first in orders.part(rank)[::_PIECE_WAVES]]
        self._bounds = [*firsts, orders.count]
        self._name = f"waves-{orders.count}-{solver.scale:.5e}"  # It tells the antenna's fit from the gain standard's.
        self._free_slot = 0
        self._saved_steps = 0

    def restore(self) -> None:
        """Give the solver the latest state that is whole, if there is one."""
        indexes = self._group.broadcast(self._read_indexes() if self._group.is_root else [])
        for slot, index in indexes:
            vectors = self._read_own_part(slot, index)
            is_whole = self._group.combine(vectors is not None, min)
            if is_whole and vectors is not None:
                self._solver.restore(vectors, index["history"])
                self._keep(slot)
                return

    def save(self) -> None:
        if self._solver.steps > self._saved_steps:
            self.save_own_part()
            self._group.allreduce_sum(np.zeros(1))  # Until all ranks have saved, the older state must stay.
            self._keep(self._free_slot)

    def save_own_part(self) -> None:
        """Save without the other ranks' help, as is needed while the run stops. They must do the same."""
        if self._solver.steps == self._saved_steps:
            return
        prefix = f"{self._name}-{self._free_slot}"
        history = self._solver.history
        for piece, (first, stop) in enumerate(pairwise(self._bounds)):
            if first in self._own:
                waves = slice(first - self._own.start, stop - self._own.start)
                vectors = np.array([vector[:, waves] for vector in self._solver.vectors])
                self._store.save(f"{prefix}-{piece}", {"history": history, "ends": [first, stop], "vectors": vectors})
        if self._group.is_root:
            self._store.save(f"{prefix}-index", {"history": history, "bounds": self._bounds})

    def _keep(self, slot: int) -> None:
        """Note that this slot holds the whole of the solver's present state."""
        self._free_slot = 1 - slot
        self._saved_steps = self._solver.steps

    def _read_indexes(self) -> list[tuple[int, Mapping[str, Any]]]:
        """The slots that have an index, each with that index. The one with more steps comes first."""
        found = [(slot, index) for slot in (0, 1) if (index := self._store.load(f"{self._name}-{slot}-index"))]
        return sorted(found, key=lambda each: -len(each[1]["history"]))

    def _read_own_part(self, slot: int, index: Mapping[str, Any]) -> Complex | None:
        """This rank's part of the vectors, or None if a piece is missing or belongs to another state."""
        own = self._own
        vectors = np.empty((len(self._solver.vectors), *self._solver.solution.shape), dtype=np.complex128)
        for number, (first, stop) in enumerate(pairwise(index["bounds"])):
            low, high = max(first, own.start), min(stop, own.stop)
            if low >= high:
                continue
            piece = self._store.load(f"{self._name}-{slot}-{number}")
            if not piece or list(piece["ends"]) != [first, stop]:
                return None
            if not np.array_equal(piece["history"], index["history"]):
                return None
            vectors[..., low - own.start : high - own.start] = piece["vectors"][..., low - first : high - first]
        return vectors
