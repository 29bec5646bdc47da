"""Great-circle cuts through a beam's peak, and the figures read from them."""

import math
from typing import NamedTuple

import numpy as np

from hpcnf.analysis.polarisation import FLOOR_DB
from hpcnf.model.arrays import Complex, Mask, Real
from hpcnf.model.directions import Directions
from hpcnf.model.scan import rotated
from hpcnf.numerics.interpolation import FEWEST_TO_REFINE, refined

_FINER = 16  # Figures are read from a cut that is interpolated to this many times as many angles.

FIGURES = (
    "beamwidth_{}_deg",
    "null_below_{}_deg",
    "null_above_{}_deg",
    "first_side_lobe_{}_db",
    "side_lobe_{}_db",
    "side_lobe_{}_deg",
)


class _Lobe(NamedTuple):
    level_db: float
    angle: float


class _HalfCut(NamedTuple):
    """What lies on one side of the peak, with angles in degrees from it. The `lobes` run outwards."""

    half_width: float | None
    first_null: float | None
    lobes: list[_Lobe]


def cut_offsets(electrical_radius: float) -> Real:
    """Angles from the peak, in degrees: four on every lobe of a source within kr = `electrical_radius`."""
    steps = max(math.ceil(electrical_radius), 90)
    return 90 / steps * np.arange(-steps, steps + 1, dtype=np.float64)


def cut_directions(peak: Directions, offsets: Real, cut_angle: float) -> Directions:
    """The directions (cut, offset) of two perpendicular cuts through the `peak`.

    On boresight they lie in the planes φ = `cut_angle` and 90° more. A steered beam carries them along.
    """
    across = rotated(peak.beam_axes()[:2], -np.radians(cut_angle))
    angle = np.radians(offsets)
    return Directions.of_vectors(*(peak.radial() * np.cos(angle) + across.T[:, :, None] * np.sin(angle)))


def cut_figures(offsets: Real, co: Complex, valid: Mask) -> list[float | None]:
    """The values of `FIGURES` for the co-polar field `co` along one cut, with None for any that it does not show.

    Nulls and lobes count only at `valid` angles. The beamwidth may use any angle at which the field has a value.
    """
    middle = offsets.size // 2
    run = _run_around(np.isfinite(co), middle)
    if run.stop - run.start < FEWEST_TO_REFINE or co[middle] == 0:
        return [None] * len(FIGURES)
    power = np.abs(refined(co[run] / co[middle], _FINER)) ** 2
    centre = (middle - run.start) * _FINER
    step = (offsets[1] - offsets[0]) / _FINER
    valid_run = _run_around(valid, middle)
    below = _read_half_cut(power[centre::-1], -step, last_valid=(middle - valid_run.start) * _FINER)
    above = _read_half_cut(power[centre:], step, last_valid=(valid_run.stop - 1 - middle) * _FINER)

    beamwidth = None
    if below.half_width is not None and above.half_width is not None:
        beamwidth = below.half_width + above.half_width
    lobes = below.lobes + above.lobes
    if not lobes:
        return [beamwidth, below.first_null, above.first_null, None, None, None]
    first = max(below.lobes[:1] + above.lobes[:1])
    highest = max(lobes)
    return [beamwidth, below.first_null, above.first_null, first.level_db, highest.level_db, highest.angle]


def _read_half_cut(power: Real, step: float, last_valid: int) -> _HalfCut:
    """Read `power`, which is one at the peak and runs outwards in steps of `step` degrees, negative below the peak."""
    under_half = np.flatnonzero(power < 0.5)
    if not under_half.size:
        return _HalfCut(half_width=None, first_null=None, lobes=[])
    edge = int(under_half[0])
    overshoot = (0.5 - power[edge]) / (power[edge - 1] - power[edge])
    half_width = abs(step) * (edge - overshoot)

    power = power[: max(last_valid + 1, 0)]
    nulls = [place for place, _ in _maxima(-power) if place > edge]
    if not nulls:
        return _HalfCut(half_width, first_null=None, lobes=[])
    lobes = [
        _Lobe(round(10 * math.log10(level), 7), step * place)
        for place, level in _maxima(power)
        if place > nulls[0] and level > 10 ** (FLOOR_DB / 10)
    ]
    return _HalfCut(half_width, step * nulls[0], lobes)


def _run_around(chosen: Mask, middle: int) -> slice:
    """The unbroken run of `chosen` entries that holds the index `middle`. It is empty if that one is not chosen."""
    gaps = np.flatnonzero(~chosen)
    gap_before = int(gaps[gaps <= middle].max(initial=-1))
    gap_after = int(gaps[gaps >= middle].min(initial=chosen.size))
    return slice(gap_before + 1, gap_after)


def _maxima(values: Real) -> list[tuple[float, float]]:
    """Each local maximum's fractional index and value, from a parabola."""
    place = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1
    before, at, after = values[place - 1], values[place], values[place + 1]
    shift = (before - after) / (2 * (before - 2 * at + after))
    height = at - (before - after) * shift / 4
    return list(zip((place + shift).tolist(), height.tolist(), strict=True))
