"""Merging the files of one measurement into a scan."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.quantities import OVER_RANGE
from hpcnf.geometry.irregular.scatter import Scatter
from hpcnf.geometry.layout import RUN_SAMPLES, Layout, name_sample, runs
from hpcnf.geometry.spherical.recognise import detect_sphere
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.importing.channels import Channel, assign_channels, channel_issues
from hpcnf.importing.detect import POSITION_TOLERANCE, detect_layout, review_positions
from hpcnf.importing.drift_references import gather_drift_references
from hpcnf.importing.options import ImportOptions, apply_options, component_names, with_stated_basis
from hpcnf.importing.planned import at_planned_height, planned_layout
from hpcnf.importing.plausible import check_repeats, conjugation_issues, unit_issues
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.geometry import Grid, Rings
from hpcnf.model.issues import REPEATS, ScanIssue
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.scan import Departure, Extent, Scan, rotated
from hpcnf.model.scan_plan import ScanPlan
from hpcnf.model.units import counted, decibels, format_frequency, format_length, wavelength_of

_REPEAT_LIMIT_DB = -30.0


@dataclass(frozen=True, eq=False)
class Assembly:
    """A scan, its samples' positions as the first file states them, and what was done to it."""

    scan: Scan
    position: Callable[[slice], Real]
    notes: list[str]


def assemble(
    listings: list[NearFieldFile], options: ImportOptions, plan: ScanPlan | None = None, from_files: bool = False
) -> Assembly:
    """Every sample is checked here, so that reading the scan afterwards cannot fail. What comes `from_files` is also
    checked for the signs of wrong units and of conjugation."""
    if plan and options.irregular:
        raise InputError("--irregular takes the positions as they are, and --plan checks them. Give one of the two.")
    if options.position_tolerance and not (plan and isinstance(plan.geometry, Spiral)):
        raise InputError("--position-tolerance belongs to the --plan of a spiral. Leave it out.")
    if plan and options.distance is None:
        listings = [at_planned_height(listing, plan) for listing in listings]
    options = with_stated_basis(listings, options)
    listings, notes = apply_options(listings, options)
    names = component_names(listings, options)
    frequency, channels = assign_channels(listings, names)
    wavelength = wavelength_of(frequency[-1])
    implausible = unit_issues(listings[0], frequency[0]) if from_files else []
    if plan:
        plan.check_band(frequency)
        find_layout = partial(planned_layout, plan=plan, wavelength=wavelength, options=options)
    elif listings[0].angles:
        find_layout = partial(detect_sphere, boresight=options.boresight)
    else:
        find_layout = partial(detect_layout, wavelength=wavelength, irregular=options.irregular)
    layouts, issues = _common_layouts(listings, wavelength, find_layout)
    if plan:
        notes.append(f"found a sample for each of the {plan.geometry.size:,} points of {plan.name}")
    geometry, first = layouts[0].geometry, listings[0]
    if isinstance(geometry, Scatter) and not options.irregular:
        check_repeats(first)
    if geometry.heights[1] < 0:
        raise InputError(
            f"{first.name}: the scan is at z = {format_length(geometry.heights[1])}, but the antenna radiates "
            "towards +z from the origin. Give the distance between them with --distance."
        )
    reader = _Reader(listings, layouts, frequency, channels, options, names)

    for caution in dict.fromkeys(caution for listing in listings for caution in listing.cautions):
        files = [listing.name for listing in listings if caution in listing.cautions]
        issues.append(ScanIssue("file", f"{files[0]}{f' and {len(files) - 1} more' if files[1:] else ''}: {caution}"))
    largest, doubts = review_positions(listings, layouts, wavelength)
    issues += doubts + implausible
    for index in range(frequency.size):
        issues += reader.check(index)
    if dropped := len(layouts[0].repeats):
        notes.append(f"dropped {counted(dropped, 'sample')} that close a ring by repeating its first")
    if options.basis != "xy":
        notes.append("rotated the (ρ, φ) components to (x, y)")
    if options.conjugate:
        notes.append("conjugated the field, from exp(−iωt) to exp(+jωt)")
    antenna = Extent.disc(options.aut_radius) if options.aut_radius else first.antenna
    if plan:
        antenna = antenna or Extent.disc(plan.aut_radius)
        issues += plan.review_antenna(antenna)
    turns = options.basis != "xy"
    drift_references = gather_drift_references(
        listings, layouts, channels, POSITION_TOLERANCE * wavelength, turns, options.conjugate
    )
    if drift_references is not None:
        notes.append(f"kept {counted(drift_references.time.shape[1], 'repeat')} for drift correction")
    turn, order, stated = layouts[0].turn, layouts[0].order, first.position

    def position(samples: slice | Index) -> Real:
        return stated.take(order[samples], axis=0)

    probe_angle = reader.probe_angle if turns or (turn is not None and np.abs(np.sin(turn)).max() > 1e-9) else None
    departure = Departure(largest, position) if largest else None
    scan = Scan(frequency, geometry, reader.read, antenna, tuple(issues), probe_angle, drift_references, departure)
    if from_files:
        scan = replace(scan, issues=(*issues, *conjugation_issues(scan, position, options.conjugate)))
    return Assembly(scan, geometry.positions_of if isinstance(geometry, Sphere) else position, notes)


def _common_layouts(
    listings: list[NearFieldFile],
    wavelength: float,
    find_layout: Callable[[NearFieldFile], tuple[Layout, list[ScanIssue]]],
) -> tuple[list[Layout], list[ScanIssue]]:
    first, issues = find_layout(listings[0])
    known = {(id(listings[0].position), listings[0].angles and listings[0].angles.radius): first}
    layouts = [first]
    for listing in listings[1:]:
        if (key := (id(listing.position), listing.angles and listing.angles.radius)) in known:
            layouts.append(known[key])
            continue
        layout = known[key] = find_layout(listing)[0]
        found, expected = (each.geometry.positions(each.geometry.rows) for each in (layout, first))
        if found.shape != expected.shape or np.abs(found - expected).max() > POSITION_TOLERANCE * wavelength / 10:
            shift = (
                f", up to {format_length(np.abs(found - expected).max())} away" if found.shape == expected.shape else ""
            )
            raise InputError(
                f"{listing.name} ({layout.geometry.describe()}) has other positions than {listings[0].name} "
                f"({first.geometry.describe()}){shift}. Import them into separate archives."
            )
        layouts.append(layout)
    return layouts, issues


class _Reader:
    """Gives the (x, y) components in the geometry's order."""

    def __init__(
        self,
        listings: list[NearFieldFile],
        layouts: list[Layout],
        frequency: Real,
        channels: list[dict[int, Channel]],
        options: ImportOptions,
        names: tuple[str, str],
    ) -> None:
        self._listings, self._layouts, self._frequency, self._channels = (listings, layouts, frequency, channels)
        self._options, self._names = options, names
        self._probe_angles: list[Real] = []
        known: dict[tuple[int, int], Real] = {}
        for listing, layout in zip(listings, layouts, strict=True) if options.basis != "xy" else ():
            if (key := (id(listing.position), id(listing.azimuth))) not in known:
                known[key] = _probe_angle(listing, layout)
            self._probe_angles.append(known[key])
        self._held: tuple[int, dict[int, Complex]] | None = None

    def _measured(self, index: int) -> dict[int, Complex]:
        """Each file's contribution to the probe's two channels, in its own order."""
        if self._held and self._held[0] == index:
            return self._held[1]
        channels, self._held = self._channels[index], None
        fields = {}
        for file, own_index in sorted({(channel.file, channel.index) for channel in channels.values()}):
            listing = self._listings[file]
            values = listing.read(own_index)
            field = values
            if listing.components != (0, 1):
                field = np.zeros((2, values.shape[1]), dtype=np.complex128)
                field[list(listing.components or (0,))] = values
            if not _peak(field) < OVER_RANGE:
                bad = np.argwhere(~(np.abs(field) < OVER_RANGE))
                raise InputError(
                    f"{listing.name}: {name_sample(listing, bad[0, 1])} is NaN, infinite or over-range in the "
                    f"{self._names[bad[0, 0]]} component at {format_frequency(self._frequency[index])} "
                    f"({counted(len(bad), 'such value')}). Measure it again, or correct the file."
                )
            fields[file] = field
        if self._layouts[0].geometry.size > RUN_SAMPLES:  # It will be asked for in several runs.
            self._held = index, fields
        return fields

    def _in_xy(self, measured: dict[int, Complex]) -> dict[int, Complex]:
        if not self._probe_angles:
            return measured
        return {file: rotated(field, self._probe_angles[file]) for file, field in measured.items()}

    def read(self, index: int, samples: slice) -> Complex:
        parts = []
        for file, field in self._measured(index).items():
            order, turn, scale = (
                self._layouts[file].order[samples],
                self._layouts[file].turn,
                self._listings[file].scale,
            )
            part = field.T.take(order, axis=0).T if field.flags.f_contiguous else field.take(order, axis=1)
            part = part.conj() if self._options.conjugate else part
            part = part * scale(self._frequency[index]) if scale else part
            part = rotated(part, self._probe_angles[file][order]) if self._probe_angles else part
            parts.append(part if turn is None else rotated(part, turn[samples]))
        return sum(parts[1:], parts[0])

    def probe_angle(self, samples: slice) -> Real:
        if (turn := self._layouts[0].turn) is not None:
            return turn[samples]
        return self._probe_angles[0][self._layouts[0].order[samples]]

    def check(self, index: int) -> list[ScanIssue]:
        """Refuse an empty field, and notice an empty component."""
        frequency, measured = float(self._frequency[index]), self._measured(index)
        fields = self._in_xy(measured)
        peak = max(map(_peak, fields.values()))
        if peak == 0:
            name = self._listings[next(iter(fields))].name
            raise InputError(f"{name}: the field at {format_frequency(frequency)} is zero everywhere. Leave it out.")
        live = {
            component: channel
            for component, channel in self._channels[index].items()
            if measured[channel.file][component].any()
        }
        issues = channel_issues(self._listings, frequency, live, self._names)
        return issues + self._compare_repeats(fields, peak, frequency, both=len(live) == 2)

    def _compare_repeats(
        self, fields: dict[int, Complex], peak: float, frequency: float, both: bool
    ) -> list[ScanIssue]:
        """Of the samples that were measured twice at one place."""
        geometry = self._layouts[0].geometry
        if not isinstance(geometry, Rings | Sphere):
            return []
        at_centre = geometry.count[0] if isinstance(geometry, Rings) and geometry.radius[0] == 0 else 0
        centre = sum(field[:, self._layouts[file].order[:at_centre]] for file, field in fields.items())
        changes = [np.diff(field[:, self._layouts[file].repeats]) for file, field in fields.items()]
        if at_centre and (both or not self._probe_angles):
            changes.append(centre - np.mean(centre, axis=1, keepdims=True))
        level = decibels(max(np.abs(change).max(initial=0) for change in changes) / peak)
        message = (
            f"samples repeated at the centre or at a ring's end differ by {level:.0f} dB of the peak "
            f"(limit {_REPEAT_LIMIT_DB:.0f} dB). Check for drift"
        ) + (f", and that --basis {self._options.basis} is right." if isinstance(geometry, Rings) else ".")
        return ScanIssue(REPEATS, message, level, frequency).only_if(level > _REPEAT_LIMIT_DB)


def _peak(field: Complex) -> float:
    """NaN if any value is."""
    return float(np.max([np.abs(field[:, run]).max() for run in runs(field.shape[1])]))


def _probe_angle(listing: NearFieldFile, layout: Layout) -> Real:
    """The direction of the ρ component at each of a file's samples, in radians."""
    geometry = layout.geometry
    if isinstance(geometry, Grid):
        raise InputError(
            f"{listing.name} is {geometry.kind}, and --basis rho-phi is for plane-polar scans. Leave it out."
        )
    if listing.azimuth is not None:
        return np.radians(listing.azimuth)
    if isinstance(geometry, Spiral):  # At the pole, where the plan's φ is zero, that is along x.
        angle = np.empty(geometry.size)
        rho, turned = geometry.polar(slice(None))
        angle[layout.order] = turned + np.pi * (rho < 0)
        return angle
    if geometry.radius[0] == 0 if isinstance(geometry, Rings) else not listing.position[:, :2].any(axis=1).all():
        raise InputError(
            f"{listing.name}: at the centre, x and y do not tell which way the ρ component points. "
            "For --basis rho-phi, save the arrays rho, phi and z in place of position."
        )
    return np.arctan2(listing.position[:, 1], listing.position[:, 0])
