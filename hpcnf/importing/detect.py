"""Finding the geometry of a file's samples, and how closely they follow it."""

import math

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.irregular.recognise import irregular_layout
from hpcnf.geometry.irregular.scatter import Scatter
from hpcnf.geometry.layout import Layout, NearlyRegular, NotRegular, name_sample, runs
from hpcnf.geometry.polar.recognise import detect_rings
from hpcnf.geometry.rectangular.recognise import detect_grid, exact_grid
from hpcnf.geometry.rounding import is_rounding, last_digit
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.geometry import Regular, Rings
from hpcnf.model.issues import POSITION_LIMIT_DB, POSITIONS, STRAY_POSITIONS, ScanIssue
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import counted, decibels, format_length

POSITION_TOLERANCE = 0.01
"""How far, in wavelengths, a sample may lie from its place in a regular geometry, rounding apart."""

_STRAY_SHARE = 0.02
_DIGIT_SAMPLES = 1 << 18
_COARSEST_DIGIT = 1 / 12  # Wavelengths. Coarser digits are more likely the scan's own round numbers.
_SPARSE_RING_TOLERANCE = 0.1  # Wavelengths.


def detect_layout(listing: NearFieldFile, wavelength: float, irregular: bool = False) -> tuple[Layout, list[ScanIssue]]:
    """`wavelength` is the scan's shortest. An `irregular` scan is not tried for a regular geometry."""
    tolerance = POSITION_TOLERANCE * wavelength
    if not irregular and (exact := exact_grid(listing, tolerance)):
        return exact, []
    # Rounding blurs a ring, but leaves a grid's lines sharp.
    digit = last_digit(listing.position[:, :2]) if len(listing.position) else 0.0
    blur = max(tolerance, 1.1 * digit * (digit < _COARSEST_DIGIT * wavelength))
    issues: list[ScanIssue] = []
    faults, meant = [], False
    for detect, limit in (
        ((detect_grid, tolerance), (detect_rings, blur)) if len(listing.position) >= 4 and not irregular else ()
    ):
        try:
            if layout := detect(listing, limit):
                return layout, []
        except InputError as fault:  # A small polar scan can look like a faulty grid.
            faults.append(fault)
        except NotRegular:
            meant = True
        except NearlyRegular as nearly:
            issues = issues or _strays(listing, nearly, tolerance)
            if nearly.layout and _is_sparse(nearly.layout, wavelength):
                if nearly.departure.max() <= _SPARSE_RING_TOLERANCE * wavelength:
                    return nearly.layout, issues
                issues.append(_lost_rings(listing, nearly, wavelength))
    if faults and not issues and not meant:
        raise faults[0]
    layout, doubts = irregular_layout(listing, wavelength)
    return layout, issues + doubts


def _is_sparse(layout: Layout, wavelength: float) -> bool:
    """Whether these are rings that only interpolation along them can fill."""
    rings = layout.geometry
    return isinstance(rings, Rings) and bool((2 * np.pi * rings.radius / rings.count).max() > 0.55 * wavelength)


def _lost_rings(listing: NearFieldFile, nearly: NearlyRegular, wavelength: float) -> ScanIssue:
    worst = int(nearly.departure.argmax())
    message = (
        f"{listing.name}: {name_sample(listing, nearly.samples[worst])} is {format_length(nearly.departure[worst], 3)} "
        f"off its ring (limit {format_length(_SPARSE_RING_TOLERANCE * wavelength, 3)}), so the scan is taken as "
        "irregular. For that its samples are too far apart along the rings. Measure them at most λ/2 apart."
    )
    return ScanIssue("lost_rings", message)


def _strays(listing: NearFieldFile, nearly: NearlyRegular, tolerance: float) -> list[ScanIssue]:
    """A few samples that are off, among many that are not, are more likely mistyped than measured."""
    count, worst = np.count_nonzero(nearly.departure > tolerance), int(nearly.departure.argmax())
    message = (
        f"{listing.name}: all but {counted(int(count), 'sample')} lie on {nearly.ideal}, but "
        f"{name_sample(listing, nearly.samples[worst])} is {format_length(nearly.departure[worst])} from its place. "
        "The positions are taken as stated. Correct them if they are mistyped."
    )
    mostly_exact = np.median(nearly.departure) < tolerance / 4
    return ScanIssue(STRAY_POSITIONS, message).only_if(
        mostly_exact and 0 < count <= max(1, _STRAY_SHARE * nearly.samples.size)
    )


def review_positions(
    listings: list[NearFieldFile], layouts: list[Layout], wavelength: float
) -> tuple[float, list[ScanIssue]]:
    """How far the first file's samples really lie from their regular places, if all files agree on that; and the
    doubt about a transform that puts them there."""
    geometry = layouts[0].geometry
    if isinstance(geometry, Scatter | Sphere):
        return 0.0, []
    largest, apart, file, sample, rounded = 0.0, 0.0, 0, 0, True
    distinct = {id(listing.position): number for number, listing in reversed(list(enumerate(listings)))}
    for run in runs(geometry.size):
        regular, first = geometry.positions_of(run), listings[0].position.take(layouts[0].order[run], axis=0)
        for number in sorted(distinct.values()):
            stated = listings[number].position.take(layouts[number].order[run], axis=0) if number else first
            error = stated - regular
            squares = np.einsum("sx,sx->s", error, error)
            if (size := math.sqrt(squares.max())) > largest:
                largest, file, sample = size, number, layouts[number].order[run][squares.argmax()]
                # A long scan's digits are judged about its worst sample.
                near = slice(max(squares.argmax() - _DIGIT_SAMPLES, 0), squares.argmax() + _DIGIT_SAMPLES)
                witness = first[near].copy(), regular[near].copy()
            apart = max(apart, float(np.abs(stated - first).max())) if number else apart
    agreed = apart <= largest / 100
    if largest and agreed and isinstance(geometry, Regular):
        rounded = is_rounding(*witness, isinstance(geometry, Rings))
    real = not rounded
    level = decibels(2 * np.pi * largest / wavelength)
    effect = (
        "A method other than least_squares puts it there, so"
        if real
        else "The transform puts it there. If that is rounding it is harmless; if it is real,"
    )
    message = (
        f"{listings[file].name}: {name_sample(listings[file], sample)} lies {format_length(largest)} from its regular "
        f"place. {effect} the error is up to {level:.0f} dB (limit {POSITION_LIMIT_DB:.0f} dB)."
    ) + " --irregular has the stated positions used." * (agreed and not real and isinstance(geometry, Regular))
    return largest * real, ScanIssue(POSITIONS, message, level).only_if(level > POSITION_LIMIT_DB)
