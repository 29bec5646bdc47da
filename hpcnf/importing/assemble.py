"""Merging the files of one measurement into a scan."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.irregular.recognise import irregular_layout
from hpcnf.geometry.layout import POSITION_TOLERANCE, Layout
from hpcnf.geometry.plan import ScanPlan
from hpcnf.geometry.recognition import recognise
from hpcnf.importing.channels import assign_channels
from hpcnf.importing.conjugation import conjugation_issues
from hpcnf.importing.departure import review_positions
from hpcnf.importing.drift_references import gather_drift_references
from hpcnf.importing.merged_field import MergedField
from hpcnf.importing.options import ImportOptions, apply_options, component_names, with_stated_basis
from hpcnf.importing.plausible import check_repeats, unit_issues
from hpcnf.model.arrays import Index, Real
from hpcnf.model.extent import Extent
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.scan import Departure, Scan
from hpcnf.model.units import counted, format_length, wavelength_of


@dataclass(frozen=True, eq=False)
class Assembly:
    """A scan, its samples' positions as the first file states them, and notes of what was done to it."""

    scan: Scan
    position: Callable[[slice], Real]
    notes: list[str]


def assemble(
    files: list[NearFieldFile], options: ImportOptions, plan: ScanPlan[Any] | None = None, from_files: bool = False
) -> Assembly:
    """Make one scan of the files. Every sample is checked here, so that reading the scan afterwards cannot fail.

    What comes `from_files`, and not from a program's arrays, is also checked for wrong units and for conjugation.
    """
    # Complete the files from the plan and the options.
    _check_plan_options(options, plan)
    if plan and options.distance is None:
        files = [plan.complete_file(file) for file in files]
    options = with_stated_basis(files, options)
    files, notes = apply_options(files, options)
    first = files[0]

    # Find the frequencies, and the geometry.
    names = component_names(files, options)
    frequency, channels = assign_channels(files, names)
    wavelength = wavelength_of(frequency[-1])
    unit_doubts = unit_issues(first, frequency[0]) if from_files else []
    if plan:
        plan.check_band(frequency)
    layouts = _common_layouts(files, wavelength, options, plan)
    geometry = layouts[0].geometry
    _check_geometry(first, geometry, options)

    # Check the positions, the field and the antenna's size.
    field = MergedField(files, layouts, frequency=frequency, channels=channels, options=options, names=names)
    departure, position_issues = review_positions(files, layouts, wavelength)
    issues = [*layouts[0].issues, *_file_cautions(files), *position_issues, *unit_doubts]
    for index in range(frequency.size):
        issues += field.check(index)
    antenna = Extent.disc(options.aut_radius) if options.aut_radius else first.antenna
    if plan:
        antenna = antenna or Extent.disc(plan.aut_radius)
        issues += plan.review_antenna(antenna)

    def stated_position(samples: slice | Index) -> Real:
        return first.position.take(layouts[0].order[samples], axis=0)

    scan = Scan(
        frequency,
        geometry,
        field.read,
        antenna=antenna,
        issues=tuple(issues),
        probe_angle=field.probe_angle if field.probe_turns else None,
        drift_references=gather_drift_references(files, layouts, channels, options, POSITION_TOLERANCE * wavelength),
        departure=Departure(departure, stated_position) if departure else None,
    )
    if from_files:
        issues += conjugation_issues(scan, stated_position, conjugated=options.conjugate)
        scan = replace(scan, issues=tuple(issues))
    notes += _what_was_done(scan, layouts[0], options, plan)
    position = geometry.positions_of if first.angles else stated_position
    return Assembly(scan, position, notes)


def _check_plan_options(options: ImportOptions, plan: ScanPlan[Any] | None) -> None:
    if plan and options.irregular:
        raise InputError("--irregular takes the positions as they are, and --plan checks them. Give one of the two.")
    if options.position_tolerance and not (plan and plan.takes_position_tolerance):
        raise InputError("--position-tolerance belongs to the --plan of a spiral. Leave it out.")


def _layout(file: NearFieldFile, wavelength: float, options: ImportOptions, plan: ScanPlan[Any] | None) -> Layout:
    if plan:
        allowed = options.position_tolerance or 0.0
        return plan.match(file, wavelength, recognise=lambda: recognise(file, wavelength), allowed=allowed)
    if options.irregular:
        return irregular_layout(file, wavelength)
    return recognise(file, wavelength)


def _common_layouts(
    files: list[NearFieldFile], wavelength: float, options: ImportOptions, plan: ScanPlan[Any] | None
) -> list[Layout]:
    """Each file's layout, all of one geometry. Files that share their positions are recognised once."""
    known: dict[tuple[int, float | None], Layout] = {}
    layouts: list[Layout] = []
    for file in files:
        sphere_radius = file.angles.radius if file.angles else None
        key = id(file.position), sphere_radius
        if key not in known:
            known[key] = _layout(file, wavelength, options, plan)
            if layouts:
                _check_same_positions(file, known[key].geometry, files[0], layouts[0].geometry, wavelength)
        layouts.append(known[key])
    return layouts


def _check_same_positions(
    file: NearFieldFile, geometry: Geometry, first_file: NearFieldFile, first: Geometry, wavelength: float
) -> None:
    how_far = ""
    if geometry.size == first.size:
        shift = np.abs(geometry.positions(geometry.rows) - first.positions(first.rows)).max()
        if shift <= POSITION_TOLERANCE * wavelength / 10:
            return
        how_far = f", up to {format_length(shift)} away"
    raise InputError(
        f"{file.name} ({geometry.describe()}) has other positions than {first_file.name} "
        f"({first.describe()}){how_far}. Import them into separate archives."
    )


def _check_geometry(file: NearFieldFile, geometry: Geometry, options: ImportOptions) -> None:
    if geometry.is_irregular and not options.irregular:
        check_repeats(file)
    if geometry.heights[1] < 0:
        raise InputError(
            f"{file.name}: the scan is at z = {format_length(geometry.heights[1])}, but the antenna radiates "
            "towards +z from the origin. Give the distance between them with --distance."
        )


def merge_remarks(remarks: Iterable[tuple[str, str]]) -> list[str]:
    """From pairs of a file's name and a remark on it, one line for each remark, however many files share it."""
    names_by_remark: dict[str, list[str]] = {}
    for name, remark in remarks:
        names_by_remark.setdefault(remark, []).append(name)
    lines = []
    for remark, (name, *others) in names_by_remark.items():
        more = f" and {len(others)} more" if others else ""
        lines.append(f"{name}{more}: {remark}")
    return lines


def _file_cautions(files: list[NearFieldFile]) -> list[ScanIssue]:
    lines = merge_remarks((file.name, caution) for file in files for caution in dict.fromkeys(file.cautions))
    return [ScanIssue("file", line) for line in lines]


def _what_was_done(scan: Scan, layout: Layout, options: ImportOptions, plan: ScanPlan[Any] | None) -> list[str]:
    notes = []
    if plan:
        notes.append(f"found a sample for each of the {plan.geometry.size:,} points of {plan.name}")
    if len(layout.repeats):
        notes.append(f"dropped {counted(len(layout.repeats), 'sample')} that close a ring by repeating its first")
    if options.probe_turns:
        notes.append("rotated the (ρ, φ) components to (x, y)")
    if options.conjugate:
        notes.append("conjugated the field, from exp(−iωt) to exp(+jωt)")
    if scan.drift_references:
        notes.append(f"kept {counted(scan.drift_references.time.shape[1], 'repeat')} for drift correction")
    return notes
