"""Noticing a file that holds each position several times, most often because it is several scans in one."""

from contextlib import suppress

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.layout import name_sample, whole
from hpcnf.importing.options import ImportOptions
from hpcnf.model.arrays import Index
from hpcnf.model.near_field_file import TABLE, NearFieldFile
from hpcnf.model.workspace import NeedsMemory

_SAME_SCAN = 0.3  # The rms difference, over the rms field, up to which readings are repeats of one another.
_MOST_PAIRS = 20_000


def check_repeats(file: NearFieldFile, options: ImportOptions) -> None:
    """Refuse readings at one position that differ, if most positions have such. No option makes one scan of them."""
    with suppress(NeedsMemory):
        position = whole(file).position
        if file.poses:
            position = np.column_stack([position, file.poses.axes[:][:, 0]])
        elif file.angles and file.angles.radii is not None:
            position = np.column_stack([position, file.angles.radii[:]])
        _, first, place = np.unique(position, axis=0, return_index=True, return_inverse=True)
        earlier = first[place.ravel()]
        later = np.flatnonzero(earlier != np.arange(file.size))
        if 2 * np.unique(earlier[later]).size <= first.size or options.probe_turns:
            return
        later = later[:: 1 + later.size // _MOST_PAIRS]
        if _differ(file, earlier[later], later):
            remedy = "If a column tells them apart, name it with --columns" if file.format == TABLE else "Check them"
            raise InputError(
                f"{file.name} has {file.size:,} rows at only {first.size:,} positions, and the readings at one "
                f"position differ. The first repeat is {name_sample(file, later[0])}. They "
                f"look like several frequencies, components or parameters. {remedy}, or save each as its own file."
            ) from None


def _differ(file: NearFieldFile, first: Index, second: Index) -> bool:
    """Whether these pairs of samples differ by more than noise and drift do, at the first frequency."""
    one, other = np.asarray(file.field(0)[np.stack([first, second])], dtype=np.complex128)
    return bool(np.linalg.norm(one - other) > _SAME_SCAN * max(np.linalg.norm(one), np.linalg.norm(other)))
