"""What the detectors of geometry share."""

from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.rounding import is_rounding
from hpcnf.model.arrays import Index, Real
from hpcnf.model.geometry import Geometry
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import format_length

AS_IRREGULAR = "--irregular imports the samples as they are."

RUN_SAMPLES = 1 << 20
"""A larger scan is worked through in runs, so that few arrays are as long as it is."""


def runs(count: int) -> list[slice]:
    return [slice(first, min(first + RUN_SAMPLES, count)) for first in range(0, count, RUN_SAMPLES)]


@dataclass(frozen=True, eq=False)
class Layout:
    """A file's geometry. `order[i]` is the file's sample that stands at the geometry's place i.

    Each row of `repeats` pairs a sample that is kept with one that closed its ring and is dropped. `turn[i]`, in
    radians, is how the axes of that sample's components are turned from those of place i.
    """

    geometry: Geometry
    order: Index
    repeats: Index
    turn: Real | None = None


class NotRegular(Exception):
    """The samples lie on a grid, but leave out so much of it that this must be meant."""


class NearlyRegular(Exception):
    """The samples follow a regular geometry, but too loosely. `departure` is that of these `samples`."""

    def __init__(self, ideal: str, samples: Index, departure: Real) -> None:
        super().__init__(ideal)
        self.ideal, self.samples, self.departure = ideal, samples, departure
        self.layout: Layout | None = None  # If the samples would fill it.


def name_sample(listing: NearFieldFile, sample: int) -> str:
    x, y, _ = listing.position[sample]
    if listing.angles:
        return f"{listing.locate(int(sample))} ({listing.angles.names[0]} = {x:g}°, {listing.angles.names[1]} = {y:g}°)"
    return f"{listing.locate(int(sample))} (x = {format_length(x)}, y = {format_length(y)})"


def duplicate_error(listing: NearFieldFile, first: int, second: int) -> InputError:
    first, second = sorted((int(first), int(second)))
    return InputError(
        f"{listing.name}: {name_sample(listing, second)} is a duplicate of {listing.locate(first)}. "
        f"Remove one of them; {AS_IRREGULAR}"
    )


def check_departure(
    listing: NearFieldFile, samples: Index, regular: Real, tolerance: float, step: float, polar: bool
) -> None:
    """These `samples` must lie within `tolerance` of their `regular` places, or be only rounded.

    `step` is the distance between a grid's lines.
    """
    stated = listing.position[samples]
    departure = np.linalg.norm(stated - regular, axis=1)
    if departure.max() > step / 4 or (departure.max() > tolerance and not is_rounding(stated, regular, polar)):
        raise NearlyRegular("evenly sampled rings" if polar else "a flat, even grid", samples, departure)


def cluster(values: Real, widest_gap: float = np.inf) -> tuple[Real, Index, Index]:
    """Groups of nearly equal values: their ascending medians, their sizes, and each value's group."""
    order = np.argsort(values, kind="stable")
    ascending = values[order]
    gaps = np.diff(ascending)
    # Half of the span lies in gaps of at least the typical size, however many tiny gaps there are.
    by_size = np.sort(gaps)
    typical = by_size[np.searchsorted(np.cumsum(by_size), by_size.sum() / 2)]
    starts = np.concatenate([[True], gaps > min(typical / 4, widest_gap)])
    group = np.empty(values.size, dtype=np.int64)
    group[order] = np.cumsum(starts) - 1
    sizes = np.bincount(group)
    return ascending[np.flatnonzero(starts) + sizes // 2], sizes, group
