"""Sorting a file's samples by their distance from the z axis, without holding them all."""

from collections.abc import Iterator
from functools import cached_property
from itertools import starmap
from typing import NamedTuple

import numpy as np

from hpcnf.geometry.layout import group_starts, whole
from hpcnf.model.arrays import Index, Real
from hpcnf.model.long_array import groups_of, run_of
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.spool import Records

_BINS = 1 << 20  # So many equal parts of the scan's radius leave dozens between the rings of the largest scan.


class Circle(NamedTuple):
    """The `samples` that lie at nearly one radius, in the file's order, with their ρ, their φ in radians, and z."""

    samples: Index
    rho: Real
    phi: Real
    z: Real

    @property
    def radius(self) -> float:
        return float(self.rho.mean())


class Circles:
    """A file's samples at each radius, from the axis outwards. Radii that differ by over `tolerance` are distinct.

    `sizes` are the circles' numbers of samples.
    """

    def __init__(self, file: NearFieldFile, tolerance: float) -> None:
        self._file = file
        self._least_rho = _least_radii(file, tolerance)
        self.sizes: Index = np.zeros(self._least_rho.size, dtype=np.int64)
        for position in file.positions.pieces():
            self.sizes += np.bincount(self._circle_at(_rho(position)), minlength=self.sizes.size)
        self._batch_of = run_of(np.cumsum(self.sizes) - self.sizes)  # A batch of whole circles is about a run long.

    def _circle_at(self, rho: Real) -> Index:
        return np.searchsorted(self._least_rho, rho, side="right") - 1

    @cached_property
    def _batches(self) -> Records:
        if run_of(self.sizes.max()) > 1:  # This is no ring of a regular scan, but it must be held to find that out.
            whole(self._file)
        return self._file.workspace.distributed(starmap(self._labelled, self._file.positions.by_runs()))

    def _labelled(self, run: slice, position: Real) -> tuple[Index, Real]:
        x, y, z = position.T
        rho = _rho(position)
        rows = np.column_stack([np.arange(run.start, run.stop), rho, np.arctan2(y, x), z])
        return self._batch_of[self._circle_at(rho)], rows

    def __iter__(self) -> Iterator[Circle]:
        for batch in np.unique(self._batch_of).tolist():
            samples, rho, phi, z = self._batches.get(batch).T
            for _, chosen in groups_of(self._circle_at(rho)):
                yield Circle(samples[chosen].astype(np.int64), rho[chosen], phi[chosen], z[chosen])


def _rho(position: Real) -> Real:
    return np.hypot(position[:, 0], position[:, 1])


def _least_radii(file: NearFieldFile, tolerance: float) -> Real:
    """The least ρ of each circle."""
    if not file.positions.is_short:
        # The least and the greatest ρ in each of many narrow bins show the same gaps as all the samples do.
        width = float(np.hypot(*file.positions.reach[:2])) / (_BINS - 1) or 1.0
        ascending = _ends_of_bins(file, width)
        starts = group_starts(ascending, tolerance)
        if (np.diff(ascending)[starts[1:]] > width).all():
            return ascending[starts]
        file = whole(file)
    ascending = np.sort(_rho(file.position))
    return ascending[group_starts(ascending, tolerance)]


def _ends_of_bins(file: NearFieldFile, width: float) -> Real:
    least = np.full(_BINS, np.inf)
    greatest = np.full(_BINS, -np.inf)
    for position in file.positions.pieces():
        rho = _rho(position)
        bins = (rho / width).astype(np.int64)
        np.minimum.at(least, bins, rho)
        np.maximum.at(greatest, bins, rho)
    is_used = np.isfinite(least)
    return np.column_stack([least[is_used], greatest[is_used]]).ravel()
