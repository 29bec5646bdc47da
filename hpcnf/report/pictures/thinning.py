"""Reading only as much of a scan or a result as a picture can show, a chunk at a time."""

import math

import numpy as np

from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.scan import Scan
from hpcnf.parallel.partition import blocks
from hpcnf.store.archive import CHUNK_SAMPLES
from hpcnf.store.result import StoredGroup

_MOST_VALUES = 800  # Along an axis: more than a picture has pixels.


def stride(count: int) -> int:
    """The least stride that thins `count` values along an axis to as many as a picture can show."""
    return math.ceil(count / _MOST_VALUES)


def thinned_group(group: StoredGroup, index: int, *names: str) -> tuple[Real, Real, Complex]:
    """The thinned values of a group's rows and columns, and of the named arrays, by default its first two."""
    rows, columns = group.axes.values()
    row_stride = stride(rows.size)
    column_stride = stride(columns.size)
    pieces = []
    for block in blocks(rows.size, group.block):
        first_kept = -block.start % row_stride
        # The copy lets the rest of the block be freed.
        pieces.append(group.read(index, *names, rows=block)[:, first_kept::row_stride, ::column_stride].copy())
    return rows[::row_stride], columns[::column_stride], np.concatenate(pieces, axis=1)


def picked_samples(scan: Scan, index: int, samples: Index) -> Complex:
    """The field (component, *samples.shape) of the samples with these numbers."""
    wanted, place = np.unique(samples, return_inverse=True)
    field = np.empty((2, wanted.size), dtype=np.complex128)
    for run in blocks(scan.geometry.size, CHUNK_SAMPLES):
        own = slice(*np.searchsorted(wanted, [run.start, run.stop]))
        if own.stop > own.start:
            field[:, own] = scan.read(index, run)[:, wanted[own] - run.start]
    return field[:, place.reshape(samples.shape)]


def stronger_component(field: Complex, names: tuple[str, str] = ("x", "y")) -> tuple[str, Complex]:
    """The name and the values of the component that has more power."""
    component = int(np.linalg.norm(field.reshape(2, -1), axis=1).argmax())
    return names[component], field[component]
