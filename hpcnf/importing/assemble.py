"""Merging the files of one measurement into a scan."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.irregular.recognise import irregular_layout
from hpcnf.geometry.layout import POSITION_TOLERANCE, FormsNoGrid, Layout
from hpcnf.geometry.plan import ScanPlan
from hpcnf.geometry.poses.recognise import poses_layout
from hpcnf.geometry.recognition import recognise
from hpcnf.importing.channels import assign_channels
from hpcnf.importing.conjugation import conjugation_issues
from hpcnf.importing.departure import review_positions
from hpcnf.importing.drift_references import gather_drift_references
from hpcnf.importing.joined_poses import joined
from hpcnf.importing.merged_field import MergedField
from hpcnf.importing.options import ImportOptions, apply_options, component_names, with_stated_basis
from hpcnf.importing.placement import place
from hpcnf.importing.plausible import unit_issues
from hpcnf.importing.poles import NOTE, rows_of_one_vector, with_one_vector_at
from hpcnf.importing.poses import with_poses
from hpcnf.importing.repeated_scan import check_repeats
from hpcnf.importing.shared_work import SharedWork
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.long_array import LongArray, runs
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.scan import Departure, Scan
from hpcnf.model.units import counted, format_length, wavelength_of

_MATCHING_BYTES = 330  # The memory, for each sample, that matching a planar scan to its plan takes.
_FREQUENCY_BYTES = 4000  # The memory that the records and the warnings of each frequency take.
_SAME_AXES = 1e-4  # Radians.


@dataclass(frozen=True, eq=False)
class Assembly:
    """A scan, its `field`, its samples' `positions` as the first file states them, and notes of what was done to it."""

    scan: Scan
    field: MergedField
    positions: LongArray
    notes: list[str]


def assemble(
    files: list[NearFieldFile],
    options: ImportOptions,
    plan: ScanPlan[Any] | None = None,
    from_files: bool = False,
    work: SharedWork | None = None,
) -> Assembly:
    """Make one scan of the files. Every sample is checked here, so that reading the scan afterwards cannot fail.

    What comes `from_files`, and not from a program's arrays, is also checked for wrong units and for conjugation. The
    ranks of `work` call this together.
    """
    work = work or SharedWork(files[0].workspace)
    frequency_count = sum(file.frequency.size for file in files)
    work.workspace.require(_FREQUENCY_BYTES * frequency_count, f"importing {frequency_count:,} frequencies")

    # Complete the files from the plan and the options.
    _check_plan_options(options, plan)
    options = with_stated_basis(files, options)
    files, notes = apply_options(files, options)
    placed = place(files, options, plan)
    files = placed.files
    notes += placed.notes

    # Find the frequencies, and the geometry.
    lowest = min(file.frequency.min() for file in files)
    wavelength = wavelength_of(max(file.frequency.max() for file in files))
    unit_doubts = work.once(lambda: unit_issues(files[0], lowest)) if from_files else []
    files, layouts = _laid_out(files, wavelength, options, plan, work, notes)
    first = files[0]
    if first.poses:
        options = replace(options, basis="xy")  # The axes of each pose say how the probe turned.
    names = component_names(files, options)
    frequency, channels = assign_channels(files, names)
    geometry = layouts[0].geometry
    positions = LongArray(geometry.size, geometry.positions_of)
    if not first.angles:
        positions = work.once(lambda: work.kept(work.workspace.reordered(first.positions, layouts[0].long_order)))

    # Check the positions, the field and the antenna's size.
    field = MergedField(files, layouts, frequency=frequency, channels=channels, options=options, names=names)
    has_both = len(channels[0]) == 2
    if has_both and (poles := work.once(lambda: rows_of_one_vector(first, layouts[0], field, options.probe_turns))):
        files, layouts = with_one_vector_at(poles, files, layouts)
        field = MergedField(files, layouts, frequency=frequency, channels=channels, options=options, names=names)
        notes.append(NOTE)
    departure, position_issues = review_positions(files, layouts, positions, wavelength, work)
    issues = [*layouts[0].issues, *_file_cautions(files), *placed.issues, *position_issues, *unit_doubts]
    issues += chain.from_iterable(work.map(field.check, range(frequency.size)))
    if plan and placed.antenna:
        issues += plan.review_antenna(placed.antenna)

    tolerance = POSITION_TOLERANCE * wavelength
    scan = Scan(
        frequency,
        geometry,
        field.read,
        antenna=placed.antenna,
        issues=tuple(issues),
        probe_angle=field.probe_angle if field.probe_turns else None,
        drift_references=work.once(lambda: gather_drift_references(files, layouts, channels, options, tolerance)),
        departure=Departure(departure, positions.__getitem__) if departure else None,
    )
    if from_files:
        issues += work.once(lambda: conjugation_issues(scan, field, positions, conjugated=options.conjugate))
        scan = replace(scan, issues=tuple(issues))
    notes += _what_was_done(scan, layouts[0], options, plan)
    return Assembly(scan, field, positions, notes)


def _check_plan_options(options: ImportOptions, plan: ScanPlan[Any] | None) -> None:
    if plan and options.irregular:
        raise InputError("--irregular takes the positions as they are, and --plan checks them. Give one of the two.")
    if options.position_tolerance and not (plan and plan.takes_position_tolerance):
        raise InputError("--position-tolerance belongs to the --plan of a spiral. Leave it out.")


def _laid_out(
    files: list[NearFieldFile],
    wavelength: float,
    options: ImportOptions,
    plan: ScanPlan[Any] | None,
    work: SharedWork,
    notes: list[str],
) -> tuple[list[NearFieldFile], list[Layout]]:
    """The files and their layouts. What no other geometry takes is turned into free poses, and the `notes` say so."""
    if not files[0].poses and not (files[0].angles and options.irregular):
        frequency, _ = assign_channels(files, component_names(files, options))
        if plan:
            plan.check_band(frequency)
        try:
            return files, _common_layouts(files, wavelength, options, plan, work)
        except FormsNoGrid:
            if plan:
                raise
        notes.append("took the samples as free poses, since they form no one regular grid")
    posed = [with_poses(file, options) for file in files]
    files = joined(posed)
    if files[0].components == (0,) and files[0].size > posed[0].size:
        notes.append("took each component at each place as a reading of its own")
    return files, _common_layouts(files, wavelength, options, None, work)


def _layout(file: NearFieldFile, wavelength: float, options: ImportOptions, plan: ScanPlan[Any] | None) -> Layout:
    if file.poses:
        check_repeats(file, options)
        return poses_layout(file)
    if plan:
        if not file.angles:
            file = file.in_memory(f"matching them to {plan.name}", _MATCHING_BYTES)
        allowed = options.position_tolerance or 0.0
        return plan.match(file, wavelength, recognise=lambda: recognise(file, wavelength), allowed=allowed)
    try:
        layout = irregular_layout(file, wavelength) if options.irregular else recognise(file, wavelength)
    except InputError:
        check_repeats(file, options)  # They would be the true cause.
        raise
    if layout.geometry.is_irregular:
        check_repeats(file, options)
    return layout


def _common_layouts(
    files: list[NearFieldFile], wavelength: float, options: ImportOptions, plan: ScanPlan[Any] | None, work: SharedWork
) -> list[Layout]:
    """Each file's layout, all of one geometry. Files that share their positions are recognised once."""
    keys = list(map(_positions_key, files))
    first_with_key: dict[tuple[object, ...], NearFieldFile] = {}
    for key, file in zip(keys, files, strict=True):
        first_with_key.setdefault(key, file)
    first, *others = first_with_key.values()

    def layout_of(file: NearFieldFile) -> Layout:
        layout = _layout(file, wavelength, options, plan)
        if isinstance(layout.order, LongArray):
            return layout
        return replace(layout, order=work.workspace.kept(layout.long_order))

    def agreeing_layout_of(file: NearFieldFile) -> Layout:
        layout = layout_of(file)
        _check_same_positions(file, layout.geometry, first, first_layout.geometry, wavelength)
        return layout

    first_layout = work.once(lambda: layout_of(first))
    by_key = dict(zip(first_with_key, [first_layout, *work.map(agreeing_layout_of, others)], strict=True))
    return [by_key[key] for key in keys]


def _positions_key(file: NearFieldFile) -> tuple[object, ...]:
    """This is equal for files that are known to have the same layout."""
    radius = (file.angles.radius, id(file.angles.radii)) if file.angles else None
    return id(file.positions), id(file.poses), radius


def _check_same_positions(
    file: NearFieldFile, geometry: Geometry, first_file: NearFieldFile, first: Geometry, wavelength: float
) -> None:
    how_far = ""
    if geometry.size == first.size:
        shift = max(np.abs(geometry.positions_of(run) - first.positions_of(run)).max() for run in runs(first.size))
        if shift <= POSITION_TOLERANCE * wavelength / 10:
            if file.poses:
                _check_same_axes(file, geometry, first_file, first)
            return
        how_far = f", up to {format_length(shift)} away"
    are_two_components = set(file.components or (0,)).isdisjoint(first_file.components or (0,))
    raise (FormsNoGrid if are_two_components else InputError)(
        f"{file.name} ({geometry.describe()}) has other positions than {first_file.name} "
        f"({first.describe()}){how_far}. Import them into separate archives."
    )


def _check_same_axes(file: NearFieldFile, geometry: Geometry, first_file: NearFieldFile, first: Geometry) -> None:
    turn = max(np.abs(geometry.component_axes(run) - first.component_axes(run)).max() for run in runs(first.size))
    if turn > _SAME_AXES or geometry.facts().get("readings") != first.facts().get("readings"):
        raise InputError(
            f"{file.name} has other axes or channels of the probe than {first_file.name}. Import them into separate "
            "archives."
        )


def merge_remarks(remarks: Iterable[tuple[str, str]]) -> list[str]:
    """From pairs of a file's name and a remark on it, one line for each remark, however many files share it."""
    names_by_remark: dict[str, list[str]] = {}
    for name, remark in dict.fromkeys(remarks):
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
