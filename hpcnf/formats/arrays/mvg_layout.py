"""Scans in MVG's arrays, with a row for each sample.

A row of `dataCoords` holds the number of components, a position, each component's unit vector, and a weight. A row of
`dataMeas` holds each component's real and imaginary part. `freq` is in Hz.
"""

import math
from collections.abc import Mapping

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.arrays.stored import StoredArray
from hpcnf.formats.reading import Reading
from hpcnf.formats.samples import FileSamples, long_arrays
from hpcnf.model.spool import Records

MVG_NAMES = ("dataCoords", "dataMeas", "freq")

_SAMPLE_BYTES = 450  # The memory that reading takes, for each sample.


def has_mvg_layout(arrays: Mapping[str, StoredArray]) -> bool:
    return "dataCoords" in arrays and "dataMeas" in arrays


def mvg_samples(name: str, format: str, arrays: Mapping[str, StoredArray], reading: Reading) -> FileSamples:
    """Combine each sample's two measured components into one Cartesian vector."""
    reading.require_whole(name, max(arrays["dataCoords"].shape, default=0), _SAMPLE_BYTES)
    coords = arrays["dataCoords"].finite_reals()
    measured = arrays["dataMeas"].finite_reals()
    if coords.ndim != 2 or coords.shape[1] != 11 or measured.shape != (len(coords), 4) or not len(coords):
        raise InputError(
            f"{name}: dataCoords and dataMeas have shapes {coords.shape} and {measured.shape}. Two polarisations need "
            "(N, 11) and (N, 4)."
        )
    unit_vectors = coords[:, 4:10].reshape(-1, 2, 3)
    field = np.einsum("nc,ncx->xn", measured[:, ::2] + 1j * measured[:, 1::2], unit_vectors)
    frequency = arrays["freq"].finite_reals().ravel() if "freq" in arrays else np.array([math.nan])
    if frequency.size != 1 or frequency[0] <= 0:
        raise InputError(f"{name}: 'freq' must be one value in Hz, above zero. Correct it.")
    fields = Records(reading.scratch)
    fields.put(0, field.T)
    return FileSamples(
        name=name,
        format=format,
        coordinates=long_arrays({"x": coords[:, 1], "y": coords[:, 2], "z": coords[:, 3]}),
        components=("x", "y", "z"),
        frequency=frequency,
        field=fields.array,
        workspace=reading.workspace,
        locate=lambda sample: f"row {sample + 1}",
    )
