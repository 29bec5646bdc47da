"""Turning a file's reference samples or calibration cuts into ties, from which drift is found."""

from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.layout import Layout
from hpcnf.importing.channels import Channel
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.near_field_file import NearFieldFile, Repeats
from hpcnf.model.scan import DriftReferences
from hpcnf.model.units import format_length


@dataclass(frozen=True, eq=False)
class _File:
    """`tied[i]` is the file's sample that repeat number `used[i]` measures again. Reference samples have none."""

    listing: NearFieldFile
    layout: Layout
    repeats: Repeats
    tied: Index | None
    used: Index

    def drift_references(self, channel: Channel) -> tuple[Real, Complex, Complex]:
        repeats = self.repeats
        if self.tied is not None:
            time, measured = (
                repeats.time[channel.row, self.tied],
                self.listing.read(channel.index)[channel.row, self.tied],
            )
            if repeats.field is not None:
                return time, measured, repeats.field[channel.index, channel.row, self.used]
        else:
            assert repeats.reference_time is not None and repeats.field is not None
            time, measured = repeats.reference_time[channel.row], repeats.field[channel.index, channel.row]
        return time, measured, np.full(time.size, measured[np.where(measured == 0, np.inf, time).argmin()])


def _prepare(listing: NearFieldFile, layout: Layout, tolerance: float, turns: bool) -> _File | None:
    repeats, geometry = listing.repeats, layout.geometry
    if repeats is None:
        return None
    if repeats.reference_time is not None:
        return _File(listing, layout, repeats, None, np.arange(0))
    if repeats.position is None:
        # A scan by radii or diameters returns to the centre, where a counter-rotated probe should read the same.
        if geometry.centre_samples > 1 and not turns:
            return _File(listing, layout, repeats, layout.order[: geometry.centre_samples], np.arange(0))
        return None
    if listing.angles:
        raise InputError(
            f"{listing.name}: calibration cuts are for planar scans. Give reference_time and reference_field instead."
        )
    from scipy.spatial import KDTree

    distance, tied = KDTree(listing.position[:, :2]).query(repeats.position)
    if distance.max() > tolerance:
        raise InputError(
            f"{listing.name}: calibration_position[{distance.argmax()}] is {format_length(distance.max())} from the "
            f"nearest sample (limit {format_length(tolerance)}). A calibration cut must repeat samples of the scan."
        )
    # At the centre a position does not tell which way a turning probe points.
    used = np.flatnonzero(np.hypot(*repeats.position.T) > (tolerance if turns else -1))
    return _File(listing, layout, repeats, tied[used], used)


def gather_drift_references(
    listings: list[NearFieldFile],
    layouts: list[Layout],
    channels: list[dict[int, Channel]],
    tolerance: float,
    turns: bool,
    conjugate: bool,
) -> DriftReferences | None:
    prepared = [_prepare(*file, tolerance, turns) for file in zip(listings, layouts, strict=True)]
    files = [file for file in prepared if file]
    if not files:
        return None
    if len(files) < len(listings):
        raise InputError(
            f"{files[0].listing.name} records repeats for drift correction, but {listings[prepared.index(None)].name} "
            "does not. Give them for every file, or import the files into separate archives."
        )
    times: dict[int, tuple[Real, Real]] = {}
    values = {}
    for index, components in enumerate(channels):
        for component, channel in components.items():
            file = files[channel.file]
            time, *values[index, component] = file.drift_references(channel)
            own = time, file.repeats.time[channel.row, file.layout.order]
            agreed = times.setdefault(component, own)
            if not all(map(np.array_equal, own, agreed)) or len({each[0].size for each in times.values()}) > 1:
                raise InputError(
                    f"{file.listing.name} has other times or repeats than {files[0].listing.name}. An archive holds "
                    "one set of times for each component: import the files into separate archives."
                )
    tie_time, sample_time = (
        np.stack(pair) for pair in zip(*(times.get(each) or times[1 - each] for each in (0, 1)), strict=True)
    )
    table = np.zeros((2, len(channels), *tie_time.shape), dtype=np.complex128)
    for (index, component), pair in values.items():
        table[:, index, component] = np.conj(pair) if conjugate else pair
    return DriftReferences(tie_time, table[0], table[1], lambda samples: sample_time[:, samples])
