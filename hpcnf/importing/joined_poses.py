"""Joining the readings of one frequency into one list of poses.

They may come from several flights, from components that were measured at different places, or from all three
components of a solver's field. Unless every pose has both channels, each reading becomes a pose of its own.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Real
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import NearFieldFile, ProbePoses
from hpcnf.model.units import format_frequency


class _Part(NamedTuple):
    """The poses of some `columns` of a file's field. `axes` are those of the probe that read the first of them."""

    file: NearFieldFile
    columns: list[int]
    axes: LongArray


def joined(files: list[NearFieldFile]) -> list[NearFieldFile]:
    """Files with poses, as files in which all the readings of a frequency share one list of poses."""
    groups = _frequencies_by_files(files)
    for members, indices in groups.items():
        _check_distinct(members, indices[0])
    if all(map(_share_their_poses, groups)):
        return files
    keeps_pairs = all(file.components == (0, 1) for file in files)
    return [_joined_file(members, indices, keeps_pairs) for members, indices in groups.items()]


def _frequencies_by_files(files: list[NearFieldFile]) -> dict[tuple[NearFieldFile, ...], list[tuple[int, ...]]]:
    """For each set of files that hold a frequency together, the index in each of them of every such frequency."""
    holders: dict[str, list[tuple[NearFieldFile, int]]] = {}
    for file in sorted(files, key=_components):
        for index, frequency in enumerate(file.frequency):
            holders.setdefault(f"{frequency:.9g}", []).append((file, index))
    groups: dict[tuple[NearFieldFile, ...], list[tuple[int, ...]]] = {}
    for holder in holders.values():
        members, indices = zip(*holder, strict=True)
        groups.setdefault(members, []).append(indices)
    return groups


def _components(file: NearFieldFile) -> tuple[int, ...]:
    return file.components or (0,)


def _poses(file: NearFieldFile) -> ProbePoses:
    assert file.poses
    return file.poses


def _have_same_poses(one: NearFieldFile, other: NearFieldFile) -> bool:
    return one.positions.digest == other.positions.digest and _poses(one).axes.digest == _poses(other).axes.digest


def _check_distinct(members: Sequence[NearFieldFile], indices: Sequence[int]) -> None:
    """Refuse a component that comes twice at one frequency, unless it is from different stated poses."""
    for one, other in combinations(members, 2):
        are_stated = _poses(one).is_stated and _poses(other).is_stated
        if set(_components(one)) & set(_components(other)) and (not are_stated or _have_same_poses(one, other)):
            frequency = format_frequency(members[0].frequency[indices[0]])
            if one is other:
                raise InputError(f"{one.name} holds {frequency} twice. Remove one of the duplicates.")
            raise InputError(
                f"{one.name} and {other.name} both hold the same component at {frequency}. If they are two "
                "components, name each with --component, or give each its own probe axes. If they are two "
                "frequencies, give each file's with --frequency. Otherwise import them into separate archives."
            )


def _share_their_poses(members: Sequence[NearFieldFile]) -> bool:
    """Whether the files can serve as they are, as the two channels at one list of poses."""
    first, *others = members
    components = [component for file in members for component in _components(file)]
    if _poses(first).is_stated:
        return not others and components in ([0], [0, 1])
    return 2 not in components and all(_have_same_poses(first, other) for other in others)


def _joined_file(members: Sequence[NearFieldFile], indices: list[tuple[int, ...]], keeps_pairs: bool) -> NearFieldFile:
    first = members[0]
    names = dict.fromkeys(file.name for file in members)
    if keeps_pairs:
        parts = [_Part(file, [0, 1], _poses(file).axes) for file in members]
    else:
        parts = [part for file in members for part in _single_readings(file)]
    starts = np.cumsum([0] + [part.file.size for part in parts])

    def field(index: int) -> LongArray:
        own_index = dict(zip(members, indices[index], strict=True))
        return _end_to_end([_field_of(part, own_index[part.file]) for part in parts])

    def locate(sample: int) -> str:
        number = int(np.searchsorted(starts, sample, side="right")) - 1
        file = parts[number].file
        place = file.locate(sample - int(starts[number]))
        return f"{place} of {file.name}" if len(names) > 1 else place

    cautions = [caution for file in members for caution in file.cautions]
    if any(file.repeats and file.repeats.field is not None for file in members):
        cautions.append("its repeats are left out, since drift cannot be followed across readings that were joined.")
    return replace(
        first,
        name=" and ".join(names),
        frequency=first.frequency[[each[0] for each in indices]],
        positions=_end_to_end([part.file.positions for part in parts]),
        poses=ProbePoses(_end_to_end([part.axes for part in parts])),
        field=field,
        components=(0, 1) if keeps_pairs else (0,),
        locate=locate,
        cautions=tuple(cautions),
        azimuth=None,
        repeats=None,
        scale=None,
        in_place=False,
    )


def _single_readings(file: NearFieldFile) -> list[_Part]:
    axes = _poses(file).axes
    parts = []
    for column, component in enumerate(_components(file)):
        if 2 in _components(file):
            own_axes = LongArray.combined(partial(_along_component, component), axes, file.positions)
        else:
            own_axes = axes.map(_quarter_turned) if component else axes
        parts.append(_Part(file, [column], own_axes))
    return parts


def _quarter_turned(axes: Real) -> Real:
    """The axes of the second channel, which is the same probe turned by 90°."""
    return np.stack([axes[:, 1], -axes[:, 0]], axis=1)


def _along_component(component: int, axes: Real, position: Real) -> Real:
    """The axes of a probe that reads one of a vector's three components, and faces the antenna as well as it can."""
    triad = [axes[:, 0], axes[:, 1], np.cross(axes[:, 0], axes[:, 1])]
    first = triad[component]
    second = np.cross(position, first)
    length = np.linalg.norm(second, axis=1, keepdims=True)
    is_end_on = length <= 1e-6 * np.linalg.norm(position, axis=1, keepdims=True)
    second = np.where(is_end_on, triad[component - 1], second / np.where(is_end_on, 1, length))
    return np.stack([first, second], axis=1)


def _field_of(part: _Part, index: int) -> LongArray:
    file = part.file
    scale = file.scale(file.frequency[index]) if file.scale else 1.0
    return file.field(index).map(lambda rows: rows[:, part.columns].astype(np.complex128) * scale)


def _end_to_end(arrays: list[LongArray]) -> LongArray:
    starts = np.cumsum([0, *map(len, arrays)]).tolist()

    def source(rows: slice) -> Real:
        pieces = [
            array[max(rows.start - start, 0) : rows.stop - start]
            for array, start in zip(arrays, starts, strict=False)
            if start < rows.stop and rows.start < start + len(array)
        ]
        return np.concatenate(pieces or [arrays[0][:1][:0]])

    return LongArray(starts[-1], source)
