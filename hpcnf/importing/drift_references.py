"""Collecting what a scan measured more than once, from which `hpcnf.corrections.drift` finds the drift.

A file can revisit one reference place, run a quick calibration cut through its samples, or return to its centre.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.samples import side_by_side
from hpcnf.geometry.layout import Layout
from hpcnf.importing.channels import Channel
from hpcnf.importing.options import ImportOptions
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import NearFieldFile, Repeats
from hpcnf.model.scan import DriftReferences
from hpcnf.model.units import format_length

_READING_BYTES = 400  # The memory that one repeat takes at one frequency, until it is written.
_SEARCH_BYTES = 120  # The memory, for each sample, that a search among the positions takes.


class _Readings(NamedTuple):
    """At each `time`, a channel `measured` a value where without drift it would have given `expected`."""

    time: Real
    measured: Complex
    expected: Complex


class _Times(NamedTuple):
    """When a component's `references` were measured, and when its `samples` were, in the geometry's order."""

    references: Real
    samples: LongArray


@dataclass(frozen=True, eq=False)
class _FileReferences:
    """The drift references of one file.

    `samples` are those of the scan's own samples that serve as references, or None if a place was revisited apart from
    them. `cut_points[i]` is the point of the calibration cut that repeats `samples[i]`, if there is such a cut.
    """

    file: NearFieldFile
    repeats: Repeats
    samples: Index | None = None
    cut_points: Index | None = None

    def readings(self, channel: Channel) -> _Readings:
        repeats = self.repeats
        if self.samples is None:
            assert repeats.reference_time is not None and repeats.field is not None
            time = repeats.reference_time[channel.row]
            measured = repeats.field[channel.index, channel.row]
        else:
            time = repeats.time[self.samples][:, channel.row]
            measured = self.file.field(channel.index)[self.samples][:, channel.row]

        if self.cut_points is not None:
            assert repeats.field is not None
            expected = repeats.field[channel.index, channel.row, self.cut_points]
        else:
            first_visit = np.where(measured == 0, np.inf, time).argmin()
            expected = np.full(time.size, measured[first_visit])
        return _Readings(time, measured, expected)


def gather_drift_references(
    files: list[NearFieldFile],
    layouts: list[Layout],
    channels: list[dict[int, Channel]],
    options: ImportOptions,
    tolerance: float,
) -> DriftReferences | None:
    """The references of all the files together, or None if they have none.

    `channels` are those of each frequency. A calibration cut must pass within `tolerance` metres of the samples.
    """
    references = _references_by_file(files, layouts, tolerance, options.probe_turns)
    if not references:
        return None

    workspace = files[0].workspace
    first_channel = next(iter(channels[0].values()))
    size = _READING_BYTES * len(channels) * references[first_channel.file].readings(first_channel).time.size
    workspace.require(size, f"{files[0].name}: gathering the repeats for drift at every frequency")
    in_order: dict[tuple[int, int, int], LongArray] = {}

    def sample_times(channel: Channel) -> LongArray:
        time, layout = references[channel.file].repeats.time, layouts[channel.file]
        key = id(time), id(layout), channel.row
        if key not in in_order:
            in_order[key] = workspace.kept(workspace.reordered(time.column(channel.row), layout.long_order))
        return in_order[key]

    times: dict[int, _Times] = {}
    readings: dict[tuple[int, int], _Readings] = {}
    for index, channel_by_component in enumerate(channels):
        for component, channel in channel_by_component.items():
            source = references[channel.file]
            reading = source.readings(channel)
            own_times = _Times(reading.time, sample_times(channel))
            if not _times_agree(own_times, component, times):
                raise InputError(
                    f"{source.file.name} has other times or repeats than {files[0].name}. An archive holds "
                    "one set of times for each component: import the files into separate archives."
                )
            times.setdefault(component, own_times)
            readings[index, component] = reading

    # A component that was not measured gets the other's times, and readings of zero.
    both_times = [times.get(component) or times[1 - component] for component in (0, 1)]
    reference_time = np.stack([each.references for each in both_times])
    sample_time = side_by_side(*(each.samples for each in both_times))
    measured = np.zeros((len(channels), *reference_time.shape), dtype=np.complex128)
    expected = np.zeros_like(measured)
    for (index, component), reading in readings.items():
        measured[index, component] = reading.measured.conj() if options.conjugate else reading.measured
        expected[index, component] = reading.expected.conj() if options.conjugate else reading.expected
    return DriftReferences(reference_time, measured, expected, sample_time=partial(_by_component, sample_time))


def _by_component(times: LongArray, samples: slice) -> Real:
    return times[samples].T


def _times_agree(own: _Times, component: int, known: dict[int, _Times]) -> bool:
    """Whether these are the times already `known` for this component, with as many references as the other has."""
    if component in known:
        references, samples = known[component]
        if not np.array_equal(own.references, references):
            return False
        return own.samples is samples or all(np.array_equal(own.samples[run], rows) for run, rows in samples.by_runs())
    return all(own.references.size == other.references.size for other in known.values())


def _references_by_file(
    files: list[NearFieldFile], layouts: list[Layout], tolerance: float, probe_turns: bool
) -> list[_FileReferences]:
    """Each file's references, or an empty list if no file has any."""
    found = []
    lacking = []
    for file, layout in zip(files, layouts, strict=True):
        if references := _find_references(file, layout, tolerance, probe_turns):
            found.append(references)
        else:
            lacking.append(file)
    if found and lacking:
        raise InputError(
            f"{found[0].file.name} records repeats for drift correction, but {lacking[0].name} "
            "does not. Give them for every file, or import the files into separate archives."
        )
    return found


def _find_references(
    file: NearFieldFile, layout: Layout, tolerance: float, probe_turns: bool
) -> _FileReferences | None:
    repeats = file.repeats
    if repeats is None:
        return None
    if repeats.reference_time is not None:
        return _FileReferences(file, repeats)
    if repeats.position is not None:
        samples = _samples_under_cut(file, repeats.position, tolerance)
        cut_points = np.arange(samples.size)
        if probe_turns:  # At the centre, a position does not tell which way the probe points.
            cut_points = np.flatnonzero(np.hypot(*repeats.position.T) > tolerance)
        return _FileReferences(file, repeats, samples=samples[cut_points], cut_points=cut_points)

    # A scan by radii or diameters returns to the centre, where a counter-rotated probe should read the same.
    centre_visits = layout.geometry.centre_samples
    if centre_visits > 1 and not probe_turns:
        return _FileReferences(file, repeats, samples=layout.order[:centre_visits])
    return None


def _samples_under_cut(file: NearFieldFile, cut_position: Real, tolerance: float) -> Index:
    """The file's sample that each point of a calibration cut, shape (point, xy), measures again."""
    if file.angles:
        raise InputError(
            f"{file.name}: calibration cuts are for planar scans. Give reference_time and reference_field instead."
        )
    from scipy.spatial import KDTree

    position = file.in_memory("finding those under the calibration cut", _SEARCH_BYTES).position
    distance, samples = KDTree(position[:, :2]).query(cut_position)
    if distance.max() > tolerance:
        raise InputError(
            f"{file.name}: calibration_position[{distance.argmax()}] is {format_length(distance.max())} from the "
            f"nearest sample (limit {format_length(tolerance)}). A calibration cut must repeat samples of the scan."
        )
    return samples
