"""An image whose rows are divided among ranks, and the steps of image processing that cross from rank to rank."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcnf.model.arrays import Index, Mask, Real
from hpcnf.parallel.partition import contiguous_shares
from hpcnf.parallel.rank_group import RankGroup

_NEIGHBOURS = np.ones((3, 3), dtype=bool)


class Bands:
    """The division of an image of this `shape` (row, column) into bands of consecutive `rows`, one for each rank.

    A band may be empty. All ranks make every call together, each with its own band of the image. Pixels that touch at
    a corner are neighbours.
    """

    def __init__(self, shape: tuple[int, int], group: RankGroup) -> None:
        self.shape = shape
        self.group = group
        self._row_shares = contiguous_shares(np.ones(shape[0]), group.size)
        self._column_shares = contiguous_shares(np.ones(shape[1]), group.size)
        self._stops = [share.stop for share in self._row_shares]
        self.rows = self._row_shares[group.rank]

    def collect(self, rows: Index, values: Real, merge: np.ufunc, start: float) -> Real:
        """This rank's band of the image that `merge` makes from `start` and all ranks' `values`.

        A rank's `values` (..., row, column) lie on any ascending `rows`.
        """
        bounds = np.searchsorted(rows, [0, *self._stops])
        parcels = [(rows[a:b], values[..., a:b, :]) if a < b else None for a, b in pairwise(bounds)]
        band = np.full((*values.shape[:-2], len(self.rows), self.shape[1]), start)
        for sent_rows, sent_values in filter(None, self.group.alltoall(parcels)):
            own = sent_rows - self.rows.start
            band[..., own, :] = merge(band[..., own, :], sent_values)
        return band

    def to_columns(self, band: Real) -> Real:
        """Exchange the `band` (..., row, column) for some columns at full height."""
        parcels = [band[..., share.start : share.stop] for share in self._column_shares]
        return np.concatenate(self.group.alltoall(parcels), axis=-2)

    def from_columns(self, columns: Real) -> Real:
        """The inverse of `to_columns`."""
        parcels = [columns[..., share.start : share.stop, :] for share in self._row_shares]
        return np.concatenate(self.group.alltoall(parcels), axis=-1)

    def argmax(self, band: Real) -> tuple[int, int]:
        """The row and the column of the image's first largest value."""
        best = (-np.inf, 0)
        if band.size:
            best = (float(band.max()), -(self.rows.start * self.shape[1] + int(band.argmax())))
        _, negative_index = self.group.combine(best, max)
        return divmod(-negative_index, self.shape[1])

    def value_at(self, band: Index, pixel: tuple[int, int]) -> int:
        """The image's value at one (row, column), on every rank."""
        row, column = pixel
        own = band[row - self.rows.start, column] if row in self.rows else 0
        return int(self.group.allreduce_sum(np.array([own], dtype=np.int64))[0])

    def border(self, band: Real) -> tuple[Real, Real]:
        """The image's first and last column (2, row), and its first and last row (2, column), on every rank."""
        height, width = self.shape
        border = np.zeros((2, height + width))
        border[:, self.rows.start : self.rows.stop] = band[:, [0, -1]].T
        for end, row in enumerate((0, height - 1)):
            if row in self.rows:
                border[end, height:] = band[row - self.rows.start]
        border = self.group.allreduce_sum(border)
        return border[:, :height], border[:, height:]

    def dilated(self, mask: Mask) -> Mask:
        """The pixels of `mask`, and their neighbours."""
        from scipy import ndimage

        before, after = self._rows_beside(mask)
        return ndimage.binary_dilation(np.vstack([before, mask, after]), _NEIGHBOURS)[1:-1]

    def regions(self, mask: Mask) -> tuple[Index, int]:
        """A label for each pixel, which tells the connected regions of `mask` apart, and the number of regions.

        The label is zero outside the mask. Each rank labels its own band, and all join the labels that touch.
        """
        from scipy import ndimage

        in_band, count = ndimage.label(mask, _NEIGHBOURS) if mask.size else (mask.astype(np.int64), 0)
        names = np.arange(count + 1) + self.rows.start * self.shape[1]  # No other band can have these.
        names[0] = 0
        ends = names[in_band[:1]], names[in_band[-1:]]
        _, after = self._rows_beside(np.vstack(ends))
        links = self.group.combine(_touching(ends[1], after), lambda ours, theirs: np.vstack([ours, theirs]))
        total = int(self.group.allreduce_sum(np.array([count]))[0])
        if len(links):
            linked, joined = _join(links)
            is_linked = np.isin(names, linked)
            names[is_linked] = joined[np.searchsorted(linked, names[is_linked])]
            total -= int(np.count_nonzero(linked != joined))
        return names[in_band], total

    def regions_with(self, mask: Mask, seeds: Mask) -> Mask:
        """The connected regions of `mask` that hold any of the `seeds`, which lie within it."""
        labels, _ = self.regions(mask)
        is_chosen = mask.copy()
        is_chosen[mask] = np.isin(labels[mask], self.group.combine(np.unique(labels[seeds]), np.union1d))
        return is_chosen

    def _rows_beside(self, band: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """The image's row before this band and the row after it, which are zero beyond the image."""
        before, after = np.zeros((2, self.shape[1]), dtype=band.dtype)
        send, receive = {}, {}
        for row, end, beside in ((self.rows.start - 1, 0, before), (self.rows.stop, -1, after)):
            if self.rows and 0 <= row < self.shape[0]:
                neighbour = int(np.searchsorted(self._stops, row, side="right"))
                send[neighbour] = np.ascontiguousarray(band[end])
                receive[neighbour] = beside
        self.group.exchange(send, receive)
        return before, after


def _touching(last_row: Index, next_row: Index) -> Index:
    """The labels (pair, 2) that are neighbours in two rows. `last_row` is a stack of one row, or of none."""
    padded = np.pad(next_row, 1)
    pairs = [np.column_stack([row, padded[shift : shift + row.size]]) for row in last_row for shift in range(3)]
    every_pair = np.vstack([np.empty((0, 2), dtype=np.int64), *pairs])
    return np.unique(every_pair[every_pair.all(axis=1)], axis=0)


def _join(links: Index) -> tuple[Index, Index]:
    """The labels that occur in `links` (link, 2), ascending, and for each the lowest label that it is connected to."""
    from scipy.sparse import coo_array, csgraph

    labels = np.unique(links)
    first, second = np.searchsorted(labels, links).astype(np.int32).T
    graph = coo_array((np.ones(len(links)), (first, second)), shape=(labels.size, labels.size))
    _, region = csgraph.connected_components(graph, directed=False)
    _, first_in_region = np.unique(region, return_index=True)
    return labels, labels[first_in_region[region]]
