"""Reading only as much of a scan or a result as a picture can show, a chunk at a time."""

import numpy as np

from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.scan import Scan
from hpcnf.parallel.partition import blocks
from hpcnf.store.archive import CHUNK_SAMPLES
from hpcnf.store.result import StoredGroup

_MOST = 800  # Along an axis: more than a picture has pixels.


def stride(count: int) -> int:
    return -(-count // _MOST)


def thinned_group(part: StoredGroup, index: int) -> tuple[Real, Real, Complex]:
    """The rows' and the columns' values, and the first two arrays on them."""
    rows, columns = part.axes.values()
    down, across = stride(rows.size), stride(columns.size)
    pieces = [
        part.read(index, rows=block)[:, -block.start % down :: down, ::across].copy()
        for block in blocks(rows.size, part.block)
    ]
    return rows[::down], columns[::across], np.concatenate(pieces, axis=1)


def picked_samples(scan: Scan, index: int, samples: Index) -> Complex:
    """The field (component, *samples.shape) of the samples with these numbers."""
    wanted, place = np.unique(samples, return_inverse=True)
    field = np.empty((2, wanted.size), dtype=np.complex128)
    for run in blocks(scan.geometry.size, CHUNK_SAMPLES):
        own = slice(*np.searchsorted(wanted, [run.start, run.stop]))
        if own.stop > own.start:
            field[:, own] = scan.read(index, run)[:, wanted[own] - run.start]
    return field[:, place.reshape(samples.shape)]


def stronger_component(field: Complex) -> tuple[str, Complex]:
    """The name and the values of the x or the y component, whichever has more power."""
    component = int(np.linalg.norm(field.reshape(2, -1), axis=1).argmax())
    return "xy"[component], field[component]
