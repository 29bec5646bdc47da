"""Finding the geometry of a file's samples."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.irregular.density import can_be_fitted
from hpcnf.geometry.irregular.recognise import irregular_layout
from hpcnf.geometry.layout import POSITION_TOLERANCE, FormsNoGrid, Layout, MeantAsIrregular, NearlyRegular, name_sample
from hpcnf.geometry.registry import RECOGNISERS
from hpcnf.model.issues import STRAY_POSITIONS, ScanIssue
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import counted, format_length
from hpcnf.model.workspace import NeedsMemory

_STRAY_SHARE = 0.02  # Of the samples: the most that count as a few.


def recognise(file: NearFieldFile, wavelength: float) -> Layout:
    """The first regular geometry that the samples follow, or else an irregular one. `wavelength` is the shortest."""
    if file.angles and file.angles.radii is not None:
        raise FormsNoGrid(f"{file.name}: its samples differ in radius, and so lie on no one {file.angles.surface}.")
    if file.positions.is_short:
        return _recognise(replace(file, positions=file.positions.in_memory()), wavelength)
    # A long scan is most often an exact one, which is recognised by runs without being tried as anything else.
    for recogniser in RECOGNISERS:
        with suppress(InputError, MeantAsIrregular, NearlyRegular):
            if layout := recogniser(replace(file, workspace=file.workspace.frugal()), wavelength):
                return layout
    return _recognise(file, wavelength)


def _recognise(file: NearFieldFile, wavelength: float) -> Layout:
    issues: list[ScanIssue] = []
    faults = []
    is_meant_to_be_irregular = False
    shortage = None
    for recogniser in RECOGNISERS:
        try:
            if layout := recogniser(file, wavelength):
                return layout
        except FormsNoGrid:
            raise
        except NeedsMemory as error:
            shortage = error
        except InputError as fault:  # Not raised yet, since a small polar scan can look like a faulty grid.
            faults.append(fault)
        except MeantAsIrregular:
            is_meant_to_be_irregular = True
        except NearlyRegular as nearly:
            issues = issues or _stray_samples(file, nearly, POSITION_TOLERANCE * wavelength)
            if nearly.layout:
                return nearly.layout.with_issues(*issues)
            issues += nearly.issues
            is_meant_to_be_irregular |= nearly.is_whole
    if faults and not issues and not is_meant_to_be_irregular:
        if file.angles or can_be_fitted(file, wavelength):
            raise InputError(f"{faults[0]} Or give --irregular, which imports the samples as they are.")
        raise faults[0]
    if shortage:
        raise shortage
    if file.angles:
        raise FormsNoGrid(f"{file.name}: its samples form no even grid on their {file.angles.surface}.")
    layout = irregular_layout(file, wavelength)
    return replace(layout, issues=[*issues, *layout.issues])


def _stray_samples(file: NearFieldFile, nearly: NearlyRegular, tolerance: float) -> list[ScanIssue]:
    """Warn of a few samples that are off among many that are not: they are more likely mistyped than measured."""
    count = int(np.count_nonzero(nearly.departure > tolerance))
    are_few = 0 < count <= max(1, _STRAY_SHARE * nearly.samples.size)
    most_are_exact = np.median(nearly.departure) < tolerance / 4
    if not (are_few and most_are_exact):
        return []
    worst = int(nearly.departure.argmax())
    message = (
        f"{file.name}: all but {counted(count, 'sample')} lie on {nearly.ideal}, but "
        f"{name_sample(file, nearly.samples[worst])} is {format_length(nearly.departure[worst])} from its place. "
        "The positions are taken as stated. Correct them if they are mistyped."
    )
    return [ScanIssue(STRAY_POSITIONS, message)]
