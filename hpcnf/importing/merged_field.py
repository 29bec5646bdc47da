"""The fields of several files as one scan's: both components, in the geometry's order and along its axes."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.quantities import OVER_RANGE
from hpcnf.geometry.layout import Layout, name_sample
from hpcnf.importing.channels import Channel, channel_issues
from hpcnf.importing.options import ImportOptions
from hpcnf.importing.phase import PhaseSpread
from hpcnf.model.arrays import Complex, Index, Mask, Real
from hpcnf.model.issues import REPEATS, ScanIssue
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.scan import rotated
from hpcnf.model.units import counted, decibels, format_frequency

_REPEAT_LIMIT_DB = -30.0
_ANGLE_BYTES = 60  # The memory, for each sample, that finding the direction of ρ from the positions takes.


class MergedField:
    """The field of a scan, read from its files a run at a time when it is needed.

    `channels` say which file holds each component at each `frequency`, and `names` are the components'.
    """

    def __init__(
        self,
        files: list[NearFieldFile],
        layouts: list[Layout],
        frequency: Real,
        channels: list[dict[int, Channel]],
        options: ImportOptions,
        names: tuple[str, str],
    ) -> None:
        self._files = files
        self._layouts = layouts
        self._geometry = layouts[0].geometry
        self._frequency = frequency
        self._channels = channels
        self._options = options
        self._names = names
        self._radial_angles = _radial_angles_by_file(files, layouts) if options.probe_turns else []

    def read(self, index: int, samples: slice) -> Complex:
        """The field (component, sample) of a run of the geometry's samples, at frequency number `index`."""
        return self.in_order(index, samples)[:].T

    def in_order(self, index: int, span: slice) -> LongArray:
        """The field (sample, component) of a `span` of the geometry's samples, at frequency number `index`."""
        return self._merged(index, lambda by_place: by_place.part(span), self._files[0].workspace.reordered)

    def at(self, index: int, places: Index) -> Complex:
        """The field (component, sample) at a few of the geometry's `places`, at frequency number `index`."""

        def pick(values: LongArray, rows: LongArray) -> LongArray:
            return LongArray.of(values[rows[:]])

        return self._merged(index, lambda by_place: LongArray.of(by_place[places]), pick)[:].T

    def _merged(
        self, index: int, select: Callable[[LongArray], LongArray], pick: Callable[[LongArray, LongArray], LongArray]
    ) -> LongArray:
        """The field at the places that `select` takes from an array of all. `pick` takes some rows of a file's."""
        parts = []
        for number, measured in self._measured(index).items():
            layout = self._layouts[number]
            order = select(layout.long_order)
            part = pick(measured, order).map(partial(self._calibrated, self._files[number], index))
            if self._radial_angles:
                part = LongArray.combined(_rotated_rows, part, pick(self._radial_angles[number], order))
            if layout.rotation is not None:
                part = LongArray.combined(_rotated_rows, part, select(layout.rotation))
            parts.append(part)
        return LongArray.combined(lambda first, *others: sum(others, first), *parts)

    def _calibrated(self, file: NearFieldFile, index: int, rows: Complex) -> Complex:
        """Some of a file's rows as both channels, in hpcnf's time convention and units."""
        field = _both_channels(file, rows)
        if self._options.conjugate:
            field = field.conj()
        if file.scale:
            field = field * file.scale(self._frequency[index])
        return field.T

    @property
    def probe_turns(self) -> bool:
        """Whether the probe's channels were anywhere other than along the stored components, or against them."""
        if self._options.probe_turns:
            return True
        rotation = self._layouts[0].rotation
        return rotation is not None and any(np.abs(np.sin(piece)).max() > 1e-9 for piece in rotation.pieces())

    def probe_angle(self, samples: slice) -> Real:
        """The angle of a turning probe's first channel at a run of samples, in radians."""
        layout = self._layouts[0]
        if layout.rotation is not None:
            return layout.rotation[samples]
        return self._radial_angles_in_order[samples]

    @cached_property
    def _radial_angles_in_order(self) -> LongArray:
        workspace = self._files[0].workspace
        return workspace.kept(workspace.reordered(self._radial_angles[0], self._layouts[0].long_order))

    def check(self, index: int) -> list[ScanIssue]:
        """Refuse a field that is not finite, is zero or has no phase. Notice an empty component, and drift."""
        frequency = float(self._frequency[index])
        measured = {
            number: field.in_memory() if field.is_short else field for number, field in self._measured(index).items()
        }
        peak = 0.0
        has_field = {}
        phase_issues = []
        for number, field in measured.items():
            spread = PhaseSpread(len(self._files[number].components or (0,)), len(field))
            own_peak, has_field[number] = self._survey(number, field, frequency, spread)
            phase_issues += self._phase_issues(self._files[number], spread, frequency)
            peak = max(peak, own_peak)
        if peak == 0:
            name = self._files[next(iter(measured))].name
            raise InputError(f"{name}: the field at {format_frequency(frequency)} is zero everywhere. Leave it out.")
        with_field = {
            component: channel
            for component, channel in self._channels[index].items()
            if has_field[channel.file][channel.row]
        }
        poses = self._files[0].poses
        is_one_reading = poses and poses.is_stated and len(self._channels[index]) == 1
        issues = [] if is_one_reading else channel_issues(self._files, frequency, with_field, self._names)
        issues += phase_issues

        level = decibels(self._largest_repeat_change(measured, has_both=len(with_field) == 2) / peak)
        if level > _REPEAT_LIMIT_DB:
            basis = ""
            if self._geometry.takes_radial_components:
                basis = f", and that --basis {self._options.basis} is right"
            message = (
                f"samples repeated at the centre or at a ring's end differ by {level:.0f} dB of the peak "
                f"(limit {_REPEAT_LIMIT_DB:.0f} dB). Check for drift{basis}."
            )
            issues.append(ScanIssue(REPEATS, message, level, frequency))
        return issues

    def _phase_issues(self, file: NearFieldFile, spread: PhaseSpread, frequency: float) -> list[ScanIssue]:
        subjects = [
            f"{file.name}: the {self._names[component]} component at {format_frequency(frequency)}"
            for component in file.components or (0,)
        ]
        return spread.issues(subjects, self._geometry, frequency)

    def _survey(self, number: int, field: LongArray, frequency: float, spread: PhaseSpread) -> tuple[float, Mask]:
        """Check a file's field, and add it to the `spread`.

        Returns its largest magnitude along x or y, and which of its columns are not zero.
        """
        file = self._files[number]
        peak = 0.0
        column_peaks = np.zeros(len(file.components or (0,)))
        for run, rows in field.by_runs():
            columns = np.asarray(rows.T, dtype=np.complex128)
            column_peaks = np.maximum(column_peaks, [np.abs(column).max() for column in columns])
            if not column_peaks.max() < OVER_RANGE:  # So written to catch NaN too.
                raise self._over_range_error(file, field, frequency)
            for column, values in enumerate(columns):
                spread.add(column, values)
            if self._radial_angles:
                peak = max(peak, np.abs(rotated(_both_channels(file, rows), self._radial_angles[number][run])).max())
        return float(peak if self._radial_angles else column_peaks.max()), column_peaks > 0

    def _over_range_error(self, file: NearFieldFile, field: LongArray, frequency: float) -> InputError:
        is_bad = field.map(lambda rows: ~(np.abs(rows) < OVER_RANGE))
        counts = sum(np.count_nonzero(piece, axis=0) for piece in is_bad.pieces())
        column = int(np.flatnonzero(counts)[0])
        sample = is_bad.column(column).argmax()
        component = (file.components or (0,))[column]
        return InputError(
            f"{file.name}: {name_sample(file, sample)} is NaN, infinite or over-range in the "
            f"{self._names[component]} component at {format_frequency(frequency)} "
            f"({counted(int(np.sum(counts)), 'such value')}). Measure it again, or correct the file."
        )

    def _largest_repeat_change(self, measured: dict[int, LongArray], has_both: bool) -> float:
        """The largest difference between samples that were measured at one place."""

        def field_at(number: int, samples: Index) -> Complex:
            field = _both_channels(self._files[number], measured[number][samples.ravel()])
            if self._radial_angles:
                field = rotated(field, self._radial_angles[number][samples.ravel()])
            field = np.asfortranarray(field)  # So that the last bit of a sum does not depend on how a file is stored.
            return field.reshape(2, *samples.shape)

        changes = [np.diff(field_at(number, self._layouts[number].repeats)) for number in measured]
        count = self._geometry.centre_samples
        if count and (has_both or not self._radial_angles):  # One channel of a turning probe changes with φ.
            centre = sum(field_at(number, self._layouts[number].order[:count]) for number in measured)
            changes.append(centre - np.mean(centre, axis=1, keepdims=True))
        return max(np.abs(change).max(initial=0) for change in changes)

    def _measured(self, index: int) -> dict[int, LongArray]:
        """The field of each file that has this frequency, in the file's own order, by the file's number."""
        sources = sorted({(channel.file, channel.index) for channel in self._channels[index].values()})
        return {number: self._files[number].field(own_index) for number, own_index in sources}


def _both_channels(file: NearFieldFile, rows: Complex) -> Complex:
    """Some of a file's rows as a field (component, sample), with zeros for a channel that it lacks."""
    if file.components == (0, 1):
        return np.asarray(rows.T, dtype=np.complex128)
    field = np.zeros((2, len(rows)), dtype=np.complex128)
    field[list(file.components or (0,))] = rows.T
    return field


def _rotated_rows(rows: Complex, angle: Real) -> Complex:
    return rotated(rows.T, angle).T


def _radial_angles_by_file(files: list[NearFieldFile], layouts: list[Layout]) -> list[LongArray]:
    """The directions of ρ for each file. Files that share their positions share these arrays too."""
    known: dict[tuple[int, int], LongArray] = {}
    angles = []
    for file, layout in zip(files, layouts, strict=True):
        key = id(file.positions), id(file.azimuth)
        if key not in known:
            known[key] = _radial_angles(file, layout)
        angles.append(known[key])
    return angles


def _radial_angles(file: NearFieldFile, layout: Layout) -> LongArray:
    """The direction of the ρ component at each of a file's samples, in radians."""
    geometry = layout.geometry
    if not geometry.takes_radial_components:
        raise InputError(
            f"{file.name} is {geometry.kind}, but its components are taken as (ρ, φ), which only a plane-polar scan "
            "has. If they are x and y, name them so and leave out --basis. Otherwise save them as x and y."
        )
    if file.azimuth is not None:
        return file.azimuth.map(np.radians)
    position = file.in_memory("it states no φ. Finding that for --basis rho-phi", _ANGLE_BYTES).position
    angles = geometry.radial_angles(position, layout.order[:])
    if angles is None:
        raise InputError(
            f"{file.name}: at the centre, x and y do not tell which way the ρ component points. "
            "For --basis rho-phi, save the coordinates rho, phi and z in place of x, y and z."
        )
    return file.workspace.kept(LongArray.of(angles))
