"""Finding the geometry of a file's samples, and how closely they follow it."""

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.listing import Listing
from hpcnf.ingest.grid import detect_grid
from hpcnf.ingest.layout import Layout, name_sample
from hpcnf.ingest.rings import detect_rings
from hpcnf.model.findings import Finding
from hpcnf.model.units import decibels, format_length

POSITION_TOLERANCE = 0.01
"""How far, in wavelengths, a sample may lie from its regular place."""

_POSITION_LIMIT_DB = -60.0


def detect_layout(listing: Listing, wavelength: float) -> Layout:
    """`wavelength` is the scan's shortest."""
    tolerance = POSITION_TOLERANCE * wavelength
    faults = []
    if len(listing.position) >= 4:
        for detect in (detect_grid, detect_rings):
            try:
                if layout := detect(listing, tolerance):
                    return layout
            except InputError as fault:  # A small polar scan can look like a faulty grid.
                faults.append(fault)
    if faults:
        raise faults[0]
    raise InputError(
        f"{listing.name}: its {len(listing.position):,} positions form neither an even x-y grid nor evenly sampled "
        f"rings about the z axis, to within {format_length(tolerance)} (λ/100). Check that they are x, y and z in "
        "metres; this release cannot transform spiral or irregular scans."
    )


def position_findings(listing: Listing, layout: Layout, wavelength: float) -> list[Finding]:
    geometry = layout.geometry
    departure = np.linalg.norm(listing.position[layout.order] - geometry.positions(geometry.rows), axis=1)
    level = decibels(2 * np.pi * departure.max() / wavelength)
    if level <= _POSITION_LIMIT_DB:
        return []
    message = (
        f"{listing.name}: {name_sample(listing, layout.order[departure.argmax()])} lies "
        f"{format_length(departure.max())} from its regular place, where the transform puts it. If that is rounding "
        f"it is harmless; if it is real, the error is up to {level:.0f} dB (limit {_POSITION_LIMIT_DB:.0f} dB)."
    )
    return [Finding("positions", message, level)]
