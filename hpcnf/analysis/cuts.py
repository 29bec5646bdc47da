"""Great-circle cuts through a beam's peak, and the figures read from them."""

import math

import numpy as np

from hpcnf.analysis.polarisation import FLOOR_DB
from hpcnf.model.arrays import Complex, Mask, Real
from hpcnf.model.directions import Directions
from hpcnf.model.scan import rotated
from hpcnf.numerics.interpolation import FEWEST_TO_REFINE, refined

_FINER = 16

FIGURES = (
    "beamwidth_{}_deg",
    "null_below_{}_deg",
    "null_above_{}_deg",
    "first_side_lobe_{}_db",
    "side_lobe_{}_db",
    "side_lobe_{}_deg",
)


def cut_offsets(electrical_radius: float) -> Real:
    """Angles from the peak, in degrees: four on every lobe of a source within kr = `electrical_radius`."""
    steps = max(math.ceil(electrical_radius), 90)
    return 90 / steps * np.arange(-steps, steps + 1, dtype=np.float64)


def cut_directions(peak: Directions, offsets: Real, cut_angle: float) -> Directions:
    """Two rows. On boresight they lie in the planes φ = `cut_angle` and 90° more; a steered beam carries them along."""
    across = rotated(peak.beam_axes()[:2], -np.radians(cut_angle))
    angle = np.radians(offsets)
    return Directions.of_vectors(*(peak.radial() * np.cos(angle) + across.T[:, :, None] * np.sin(angle)))


def cut_figures(offsets: Real, co: Complex, valid: Mask) -> list[float | None]:
    """`FIGURES` for one cut. Nulls and lobes lie at `valid` angles; the beamwidth may use any with a value."""
    middle = offsets.size // 2
    run = _run_around(np.isfinite(co), middle)
    if run.stop - run.start < FEWEST_TO_REFINE or co[middle] == 0:
        return [None] * len(FIGURES)
    fine, centre = np.abs(refined(co[run] / co[middle], _FINER)) ** 2, (middle - run.start) * _FINER
    step = (offsets[1] - offsets[0]) / _FINER
    valid_run = _run_around(valid, middle)

    nulls: list[float | None] = []
    halves, firsts, lobes = [], [], []
    for sign, valid_end in ((-1, middle - valid_run.start), (1, valid_run.stop - 1 - middle)):
        power = fine[centre::sign]
        below = np.flatnonzero(power < 0.5)
        if not below.size:
            nulls.append(None)
            continue
        half = int(below[0])
        halves.append(step * (half - (0.5 - power[half]) / (power[half - 1] - power[half])))
        power = power[: max(valid_end * _FINER + 1, 0)]
        minima = [place for place, _ in _maxima(-power) if place > half]
        nulls.append(sign * step * minima[0] if minima else None)
        side = [(level, sign * step * place) for place, level in _maxima(power) if minima and place > minima[0]]
        side = [(round(10 * math.log10(level), 7), angle) for level, angle in side if level > 10 ** (FLOOR_DB / 10)]
        firsts += side[:1]
        lobes += side
    highest = max(lobes, default=(None, None))
    return [sum(halves) if len(halves) == 2 else None, *nulls, max(firsts, default=(None,))[0], *highest]


def _run_around(chosen: Mask, middle: int) -> slice:
    gaps = np.flatnonzero(~chosen)
    return slice(int(gaps[gaps <= middle].max(initial=-1)) + 1, int(gaps[gaps >= middle].min(initial=chosen.size)))


def _maxima(values: Real) -> list[tuple[float, float]]:
    """Each local maximum's fractional index and value, from a parabola."""
    place = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1
    before, at, after = values[place - 1], values[place], values[place + 1]
    shift = (before - after) / (2 * (before - 2 * at + after))
    return list(zip((place + shift).tolist(), (at - (before - after) * shift / 4).tolist(), strict=True))
