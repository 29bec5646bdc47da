"""Finding the geometry of a file's samples, and how closely they follow it."""

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.listing import Listing
from hpcnf.ingest.grid import detect_grid
from hpcnf.ingest.layout import Layout, NearlyRegular, name_sample
from hpcnf.ingest.rings import detect_rings
from hpcnf.ingest.rounding import is_rounding
from hpcnf.model.findings import POSITIONS, Finding
from hpcnf.model.geometry import Rings
from hpcnf.model.scatter import Scatter
from hpcnf.model.units import counted, decibels, format_length

POSITION_TOLERANCE = 0.01
"""How far, in wavelengths, a sample may lie from its place in a regular geometry, rounding apart."""

_POSITION_LIMIT_DB = -60.0
_STRAY_SHARE = 0.02


def detect_layout(listing: Listing, wavelength: float, irregular: bool = False) -> tuple[Layout, list[Finding]]:
    """`wavelength` is the scan's shortest. An `irregular` scan is not tried for a regular geometry."""
    tolerance = POSITION_TOLERANCE * wavelength
    faults, findings = [], []
    for detect in (detect_grid, detect_rings) if len(listing.position) >= 4 and not irregular else ():
        try:
            if layout := detect(listing, tolerance):
                return layout, []
        except InputError as fault:  # A small polar scan can look like a faulty grid.
            faults.append(fault)
        except NearlyRegular as nearly:
            findings += _strays(listing, nearly, tolerance)
    if faults and not findings:
        raise faults[0]
    return _irregular(listing, tolerance), findings[:1]


def _irregular(listing: Listing, tolerance: float) -> Layout:
    order = np.lexsort(listing.position.T[[2, 0, 1]])  # So that files in different orders agree.
    position = listing.position[order]
    across = position[:, :2] - position[:, :2].mean(axis=0) if len(position) >= 4 else np.zeros((2, 2))
    if np.ptp(across @ np.linalg.eigh(across.T @ across)[1][:, 0]) <= min(2 * tolerance, np.ptp(across) / 100):
        raise InputError(
            f"{listing.name}: its {counted(len(position), 'position')} cover no area of the x-y plane. "
            "Check that they are x, y and z in metres, and that the scan is whole."
        )
    return Layout(Scatter.surveyed(len(position), position.__getitem__), order, np.empty((0, 2), dtype=np.int64))


def _strays(listing: Listing, nearly: NearlyRegular, tolerance: float) -> list[Finding]:
    """A few samples that are off, among many that are not, are more likely mistyped than measured."""
    count, worst = np.count_nonzero(nearly.departure > tolerance), int(nearly.departure.argmax())
    message = (
        f"{listing.name}: all but {counted(int(count), 'sample')} lie on {nearly.ideal}, but "
        f"{name_sample(listing, nearly.samples[worst])} is {format_length(nearly.departure[worst])} from its place. "
        "The scan is taken as irregular, with the positions as stated. Correct them if they are mistyped."
    )
    mostly_exact = np.median(nearly.departure) < tolerance / 4
    return Finding("stray_positions", message).only_if(
        mostly_exact and 0 < count <= max(1, _STRAY_SHARE * nearly.samples.size)
    )


def review_positions(listings: list[Listing], layouts: list[Layout], wavelength: float) -> tuple[float, list[Finding]]:
    """How far the first file's samples really lie from their regular places, if all files agree on that; and the
    doubt about a transform that puts them there."""
    geometry = layouts[0].geometry
    if isinstance(geometry, Scatter):
        return 0.0, []
    regular = geometry.positions(geometry.rows)
    stated = [listing.position[layout.order] for listing, layout in zip(listings, layouts, strict=True)]
    departures = [np.linalg.norm(each - regular, axis=1) for each in stated]
    file = int(np.argmax([each.max() for each in departures]))
    largest, sample = float(departures[file].max()), layouts[file].order[departures[file].argmax()]
    agreed = all(np.abs(each - stated[0]).max() <= largest / 100 for each in stated)
    real = agreed and not is_rounding(stated[0], regular, isinstance(geometry, Rings))
    level = decibels(2 * np.pi * largest / wavelength)
    effect = (
        "A method other than least_squares puts it there, so"
        if real
        else "The transform puts it there. If that is rounding it is harmless; if it is real,"
    )
    message = (
        f"{listings[file].name}: {name_sample(listings[file], sample)} lies {format_length(largest)} from its regular "
        f"place. {effect} the error is up to {level:.0f} dB (limit {_POSITION_LIMIT_DB:.0f} dB)."
    )
    return largest * real, Finding(POSITIONS, message, level).only_if(level > _POSITION_LIMIT_DB)
