"""What the detectors of geometry share."""

from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.listing import Listing
from hpcnf.model.arrays import Index, Real
from hpcnf.model.geometry import Geometry
from hpcnf.model.units import format_length


@dataclass(frozen=True, eq=False)
class Layout:
    """A file's geometry. `order[i]` is the file's sample that stands at the geometry's place i.

    Each row of `repeats` pairs a sample that is kept with one that closed its ring and is dropped.
    """

    geometry: Geometry
    order: Index
    repeats: Index


def name_sample(listing: Listing, sample: int) -> str:
    x, y, _ = listing.position[sample]
    return f"{listing.locate(int(sample))} (x = {format_length(x)}, y = {format_length(y)})"


def duplicate_error(listing: Listing, first: int, second: int) -> InputError:
    first, second = sorted((int(first), int(second)))
    return InputError(
        f"{listing.name}: {name_sample(listing, second)} is a duplicate of {listing.locate(first)}. Remove one of them."
    )


def check_departure(listing: Listing, samples: Index, departure: Real, tolerance: float, ideal: str) -> None:
    worst = int(departure.argmax())
    if departure[worst] > tolerance:
        raise InputError(
            f"{listing.name}: {name_sample(listing, samples[worst])} lies {format_length(departure[worst])} from its "
            f"place on {ideal} (limit {format_length(tolerance)}). Correct the position if it is wrong; "
            "this release cannot transform irregular positions."
        )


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
