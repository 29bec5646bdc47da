"""The fields of several files as one scan's: both components, in the geometry's order and along its axes."""

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.quantities import OVER_RANGE
from hpcnf.geometry.layout import RUN_SAMPLES, Layout, name_sample, runs
from hpcnf.importing.channels import Channel, channel_issues
from hpcnf.importing.options import ImportOptions
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.issues import REPEATS, ScanIssue
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.scan import rotated
from hpcnf.model.units import counted, decibels, format_frequency

_REPEAT_LIMIT_DB = -30.0


class MergedField:
    """The field of a scan, read from its files when it is needed.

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
        self._cached_index: int | None = None
        self._cached_fields: dict[int, Complex] = {}

    def read(self, index: int, samples: slice) -> Complex:
        """The field (component, sample) of a run of the geometry's samples, at frequency number `index`."""
        parts = []
        for number, field in self._measured(index).items():
            file = self._files[number]
            layout = self._layouts[number]
            order = layout.order[samples]
            part = _take_samples(field, order)
            if self._options.conjugate:
                part = part.conj()
            if file.scale:
                part = part * file.scale(self._frequency[index])
            if self._radial_angles:
                part = rotated(part, self._radial_angles[number][order])
            if layout.rotation is not None:
                part = rotated(part, layout.rotation[samples])
            parts.append(part)
        return sum(parts[1:], parts[0])

    @property
    def probe_turns(self) -> bool:
        """Whether the probe's channels were anywhere other than along the stored components, or against them."""
        if self._options.probe_turns:
            return True
        rotation = self._layouts[0].rotation
        return rotation is not None and np.abs(np.sin(rotation)).max() > 1e-9

    def probe_angle(self, samples: slice) -> Real:
        """The angle of a turning probe's first channel at a run of samples, in radians."""
        layout = self._layouts[0]
        if layout.rotation is not None:
            return layout.rotation[samples]
        return self._radial_angles[0][layout.order[samples]]

    def check(self, index: int) -> list[ScanIssue]:
        """Refuse a field that is zero throughout, and notice an empty component and repeats that differ."""
        frequency = float(self._frequency[index])
        measured = self._measured(index)
        fields = measured
        if self._radial_angles:
            fields = {number: rotated(field, self._radial_angles[number]) for number, field in measured.items()}
        peak = max(map(_peak, fields.values()))
        if peak == 0:
            name = self._files[next(iter(fields))].name
            raise InputError(f"{name}: the field at {format_frequency(frequency)} is zero everywhere. Leave it out.")
        with_field = {
            component: channel
            for component, channel in self._channels[index].items()
            if measured[channel.file][component].any()
        }
        issues = channel_issues(self._files, frequency, with_field, self._names)

        level = decibels(self._largest_repeat_change(fields, has_both=len(with_field) == 2) / peak)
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

    def _largest_repeat_change(self, fields: dict[int, Complex], has_both: bool) -> float:
        """The largest difference between samples that were measured at one place."""
        changes = [np.diff(field[:, self._layouts[number].repeats]) for number, field in fields.items()]
        count = self._geometry.centre_samples
        if count and (has_both or not self._radial_angles):  # One channel of a turning probe changes with φ.
            centre = sum(field[:, self._layouts[number].order[:count]] for number, field in fields.items())
            changes.append(centre - np.mean(centre, axis=1, keepdims=True))
        return max(np.abs(change).max(initial=0) for change in changes)

    def _measured(self, index: int) -> dict[int, Complex]:
        """Each file's contribution to the probe's two channels, in the file's own order, by the file's number."""
        if index == self._cached_index:
            return self._cached_fields
        self._cached_index = None
        self._cached_fields = {}  # Free one frequency's memory before reading the next.
        sources = sorted({(channel.file, channel.index) for channel in self._channels[index].values()})
        fields = {
            number: self._both_channels(self._files[number], own_index, self._frequency[index])
            for number, own_index in sources
        }
        if self._geometry.size > RUN_SAMPLES:  # It will be asked for in several runs.
            self._cached_index = index
            self._cached_fields = fields
        return fields

    def _both_channels(self, file: NearFieldFile, own_index: int, frequency: float) -> Complex:
        """Read and check a file's field, with zeros for a channel that it lacks."""
        values = file.read(own_index)
        if file.components == (0, 1):
            field = values
        else:
            field = np.zeros((2, values.shape[1]), dtype=np.complex128)
            field[list(file.components or (0,))] = values
        if not _peak(field) < OVER_RANGE:  # So written to catch NaN too.
            bad = np.argwhere(~(np.abs(field) < OVER_RANGE))
            component, sample = bad[0]
            raise InputError(
                f"{file.name}: {name_sample(file, sample)} is NaN, infinite or over-range in the "
                f"{self._names[component]} component at {format_frequency(frequency)} "
                f"({counted(len(bad), 'such value')}). Measure it again, or correct the file."
            )
        return field


def _take_samples(field: Complex, samples: Index) -> Complex:
    """Pick columns of a field (component, sample). `take` would first copy all of one that is stored by samples."""
    if field.flags.f_contiguous:
        return field.T.take(samples, axis=0).T
    return field.take(samples, axis=1)


def _peak(field: Complex) -> float:
    """The largest magnitude, which is NaN if any value is."""
    return float(np.max([np.abs(field[:, run]).max() for run in runs(field.shape[1])]))


def _radial_angles_by_file(files: list[NearFieldFile], layouts: list[Layout]) -> list[Real]:
    """The directions of ρ for each file. Files that share their positions share these arrays too."""
    known: dict[tuple[int, int], Real] = {}
    angles = []
    for file, layout in zip(files, layouts, strict=True):
        key = id(file.position), id(file.azimuth)
        if key not in known:
            known[key] = _radial_angles(file, layout)
        angles.append(known[key])
    return angles


def _radial_angles(file: NearFieldFile, layout: Layout) -> Real:
    """The direction of the ρ component at each of a file's samples, in radians."""
    geometry = layout.geometry
    if not geometry.takes_radial_components:
        raise InputError(f"{file.name} is {geometry.kind}, and --basis rho-phi is for plane-polar scans. Leave it out.")
    if file.azimuth is not None:
        return np.radians(file.azimuth)
    angles = geometry.radial_angles(file.position, layout.order)
    if angles is None:
        raise InputError(
            f"{file.name}: at the centre, x and y do not tell which way the ρ component points. "
            "For --basis rho-phi, save the arrays rho, phi and z in place of position."
        )
    return angles
