"""What a recogniser returns, and the steps that recognisers share."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.planar.rounding import is_rounding
from hpcnf.model.arrays import Index, Mask, Real
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import format_length

POSITION_TOLERANCE = 0.01
"""How far, in wavelengths, a sample may lie from its place in a regular geometry, rounding apart."""

_WHOLE_SCAN_BYTES = 330  # The most memory, for each sample, that a recogniser takes when it holds a whole scan.


@dataclass(frozen=True, eq=False)
class Layout:
    """A file's geometry, and where in it the file's samples belong.

    `order[i]` is the file's sample that stands at the geometry's place i. Each row of `repeats` pairs a sample that is
    kept with one that closed its ring and is dropped. `rotation[i]` is the angle, in radians, by which the axes of that
    sample's components are turned from those of place i. Samples that `missed` a plan's points are to be corrected from
    their stated positions.
    """

    geometry: Geometry
    order: LongArray | Index
    repeats: Index = field(default_factory=lambda: np.empty((0, 2), dtype=np.int64))
    rotation: LongArray | None = None
    issues: Sequence[ScanIssue] = ()
    missed: bool = False

    @property
    def long_order(self) -> LongArray:
        return LongArray.of(self.order)

    def with_issues(self, *more: ScanIssue) -> "Layout":
        return replace(self, issues=[*self.issues, *more])


class MeantAsIrregular(Exception):
    """The samples lie on a grid, but leave out so much of it that this must be meant."""


class FormsNoGrid(InputError):
    """No regular geometry takes these samples. They are free poses, unless a plan is to be matched."""


class NearlyRegular(Exception):
    """The file's `samples` follow the `ideal` geometry too loosely: each is off by its `departure`, in metres.

    A recogniser sets `layout` if the geometry is to be taken all the same, and adds `issues` if losing it does harm.
    It sets `is_whole` if every place has its one sample, so that the scan is no faulty one of another shape.
    """

    def __init__(self, ideal: str, samples: Index, departure: Real) -> None:
        super().__init__(ideal)
        self.ideal = ideal
        self.samples = samples
        self.departure = departure
        self.layout: Layout | None = None
        self.is_whole = False
        self.issues: list[ScanIssue] = []


def whole(file: NearFieldFile) -> NearFieldFile:
    """The file with its positions in memory, for a step that cannot work by runs, if the budget allows that step."""
    task = "they are no whole and exact grid, rings or sphere. Looking at all of them together"
    return file.in_memory(task, _WHOLE_SCAN_BYTES)


def name_sample(file: NearFieldFile, sample: int) -> str:
    """Words by which a user finds a sample in the file."""
    place = file.locate(int(sample))
    first, second, _ = file.positions[int(sample)]
    if file.angles and file.angles.is_cylinder:
        return f"{place} (φ = {first:g}°, height {format_length(second)})"
    if file.angles:
        return f"{place} ({file.angles.names[0]} = {first:g}°, {file.angles.names[1]} = {second:g}°)"
    return f"{place} ({file.frame.name_point(first, second)})"


def duplicate_error(file: NearFieldFile, first: int, second: int) -> InputError:
    first, second = sorted((int(first), int(second)))
    return InputError(
        f"{file.name}: {name_sample(file, second)} is a duplicate of {file.locate(first)}. Remove one of them."
    )


def check_departure(
    file: NearFieldFile, samples: Index, regular: Real, tolerance: float, *, step: float = np.inf, polar: bool = False
) -> None:
    """Raise `NearlyRegular` unless these `samples` are within `tolerance` of their `regular` places, or only rounded.

    `step` is the distance between a grid's lines. `polar` says that the places lie on rings.
    """
    stated = file.position[samples]
    departure = np.linalg.norm(stated - regular, axis=1)
    largest = departure.max()
    is_ambiguous = largest > step / 4
    offset = file.frame.offset  # The digits are those of the file's own coordinates.
    if is_ambiguous or (largest > tolerance and not is_rounding(stated + offset, regular + offset, polar=polar)):
        ideal = "evenly sampled rings" if polar else "a flat, even grid"
        raise NearlyRegular(ideal, samples, departure)


class Clusters(NamedTuple):
    """Groups of nearly equal values, in ascending order. `labels` gives the group that each value belongs to."""

    medians: Real
    sizes: Index
    labels: Index


def group_starts(ascending: Real, widest_gap: float = np.inf) -> Mask:
    """Which of these values start a group of nearly equal ones. A gap above `widest_gap` always parts two."""
    gaps = np.diff(ascending)

    # Half of the span lies in gaps of at least the typical size, however many tiny gaps there are.
    sorted_gaps = np.sort(gaps)
    typical_gap = sorted_gaps[np.searchsorted(np.cumsum(sorted_gaps), sorted_gaps.sum() / 2)]
    return np.concatenate([[True], gaps > min(typical_gap / 4, widest_gap)])


def cluster(values: Real) -> Clusters:
    """Group nearly equal values, such as the x of a grid's samples."""
    order = np.argsort(values, kind="stable")
    ascending = values[order]
    starts_group = group_starts(ascending)

    labels = np.empty(values.size, dtype=np.int64)
    labels[order] = np.cumsum(starts_group) - 1
    sizes = np.bincount(labels)
    medians = ascending[np.flatnonzero(starts_group) + sizes // 2]
    return Clusters(medians, sizes, labels)


def typical_size(sizes: Index) -> float:
    """The size of the group that a typical value belongs to, which a few stray values do not lower."""
    ascending = np.sort(sizes)
    count = ascending.sum()
    middle_groups = np.searchsorted(np.cumsum(ascending), [(count - 1) // 2, count // 2], side="right")
    return float(ascending[middle_groups].mean())
