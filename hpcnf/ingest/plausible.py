"""Signs that a scan's units are wrong, or that its data is conjugated."""

import math
from collections.abc import Callable

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.listing import Listing
from hpcnf.ingest.layout import runs
from hpcnf.model.arrays import Index, Real
from hpcnf.model.findings import Finding
from hpcnf.model.geometry import Geometry, Grid, Rings
from hpcnf.model.scan import Scan
from hpcnf.model.sphere import Sphere
from hpcnf.model.units import format_frequency, format_length, wavelength_of, wavenumber_of

_WIDEST_STEP = 4.0  # Wavelengths.
_LARGEST_SPHERE = 50.0  # Metres.
_FURTHEST = 100.0  # Widths of the scan.
_MOST_PAIRS, _FEWEST_PAIRS = 100_000, 60
_CONVERGING, _LEAST_SLOPE = -0.6, 0.02  # A correlation, and the rms angle of the rays in radians.


def unit_findings(listing: Listing, frequency: float) -> list[Finding]:
    """At the lowest frequency. Lengths that were only taken to be metres are refused if they cannot be."""
    if listing.angles:
        doubt = f"its radius is {format_length(listing.angles.radius)}" * (listing.angles.radius > _LARGEST_SPHERE)
    elif len(listing.position) < 4:
        return []
    else:
        width, height = (float(np.ptp(listing.position[:, axis])) for axis in (0, 1))
        step = math.sqrt(width * height / len(listing.position))
        waves, distance = step / wavelength_of(frequency), float(listing.position[0, 2])
        doubt = (
            f"its samples are about {format_length(step, 3)} apart, which is {waves:,.0f} λ at "
            f"{format_frequency(frequency)}"
        ) * (waves > _WIDEST_STEP)
        if not doubt and distance > _FURTHEST * max(width, height) > 0:
            message = (
                f"{listing.name}: the scan is {format_length(max(width, height), 3)} wide, but "
                f"{format_length(distance, 3)} from the antenna. Check the unit of that distance."
            )
            return [Finding("implausible_units", message)]
    if doubt and listing.unitless:
        raise InputError(
            f"{listing.name} states no unit of length, and in metres {doubt}. Give the unit, as in --units mm, and "
            "check the frequency."
        )
    message = f"{listing.name}: {doubt}, which is not plausible. Check the units of its lengths and of the frequency."
    return Finding("implausible_units", message).only_if(doubt)


def _neighbours(geometry: Geometry) -> tuple[Index, Index] | None:
    """Pairs of samples that lie side by side, in all directions."""
    if isinstance(geometry, Grid | Rings):
        last = int(geometry.offsets[-2]) - 1
        first = (
            np.unique(np.random.default_rng(0).integers(0, last, _MOST_PAIRS))
            if last > _MOST_PAIRS
            else np.arange(last)
        )
        row = np.searchsorted(geometry.offsets, first, side="right") - 1
        lengths = geometry.row_lengths
        share = (first - geometry.offsets[row]) / lengths[row]
        if isinstance(geometry, Rings):
            share = share + (geometry.start[row] - geometry.start[row + 1]) / 360
        across = geometry.offsets[row + 1] + np.rint(share * lengths[row + 1]).astype(np.int64) % lengths[row + 1]
        return np.tile(first, 2), np.concatenate([first + 1, across])
    if isinstance(geometry, Sphere) or not _FEWEST_PAIRS < geometry.size <= 5 * _MOST_PAIRS:
        return None
    from scipy.spatial import KDTree

    points = geometry.positions(geometry.rows)[:, :2]
    first = np.arange(0, geometry.size, 1 + 4 * geometry.size // _MOST_PAIRS)
    return np.repeat(first, 4), KDTree(points).query(points[first], 5)[1][:, 1:].ravel()


def conjugation_findings(scan: Scan, position_of: Callable[[Index], Real], conjugated: bool) -> list[Finding]:
    """A wave that leaves an antenna spreads, so its phase falls away from the beam's axis. Conjugated, it converges.

    The phase steps between neighbours at the lowest frequency, weighted by power, are fitted by a tilt and a curvature.
    """
    if (pairs := _neighbours(scan.geometry)) is None:
        return []
    frequency = float(scan.frequency[0])
    wavenumber, (ours, theirs) = wavenumber_of(frequency), map(position_of, pairs)
    step, middle = (theirs - ours)[:, :2], (theirs + ours)[:, :2] / 2
    length = np.hypot(*step.T)
    near = (length > 0) & (length < 0.75 * wavelength_of(frequency)) & (np.abs(theirs - ours)[:, 2] < length / 20)
    if np.count_nonzero(near) < _FEWEST_PAIRS:
        return []
    wanted = np.concatenate([pairs[0][near], pairs[1][near]])
    field = np.empty((2, wanted.size), dtype=np.complex128)
    for run in runs(scan.geometry.size):
        here = (wanted >= run.start) & (wanted < run.stop)
        field[:, here] = scan.read(0, run)[:, wanted[here] - run.start]
    before, after = np.split(field / (np.abs(field).max() or 1.0), 2, axis=1)
    product = (before * after.conj()).sum(axis=0)
    if not product.any():
        return []
    weight = np.sqrt(np.abs(product) / np.abs(product).sum())
    along = step[near] / length[near, None]
    # What remains of the rays' angles, and of the samples' offsets, when a tilt is taken out.
    table = np.column_stack([np.angle(product) / (wavenumber * length[near]), (middle[near] * along).sum(axis=1)])
    table, along = table * weight[:, None], along * weight[:, None]
    angle, offset = (table - along @ np.linalg.lstsq(along, table)[0]).T
    slope = float(angle @ offset / (np.linalg.norm(offset) or 1.0))
    if slope > -_LEAST_SLOPE or slope > _CONVERGING * np.linalg.norm(angle):
        return []
    remedy = "import it without --conjugate" if conjugated else "import it with --conjugate"
    message = (
        f"the data looks conjugated: at {format_frequency(frequency)} its wave converges, towards a point "
        f"{format_length(np.linalg.norm(offset) / -slope, 2)} beyond the scan. Unless the antenna focuses there, "
        f"{remedy}."
    )
    return [Finding("conjugated", message)]
