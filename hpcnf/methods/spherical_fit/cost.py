"""What the fit costs."""

import math

from hpcnf.parallel.cost import Cost

_MOST_DIPOLES = 24  # As `fit_dipoles` takes. Memory must allow for that many.
_USUAL_DIPOLES = 12
_PROBE_SECONDS = 3.0
_USUAL_STEPS = 200  # Of all solves together.
_LARGER = 1.7  # Two trials beyond the antenna's own radius.

_READING_BYTES = 350
_POINT_BYTES = 190  # For each dipole at each reading.
_MODE_BYTES = 2600  # For each square of the degree: the solver's vectors, the FFT's grids, and the map of errors.
_POINT_SECONDS = 5e-7  # For each term of the radial series, forwards and back.
_MODE_SECONDS = 1.2e-6


def fit_cost(
    readings: int, has_probe: bool, antenna_kr: float, scan_kr: tuple[float, float], directions: float
) -> Cost:
    """The cost for so many `readings`, whose least and greatest distances from the waves' centre are `scan_kr`."""
    nearest, furthest = scan_kr
    degree = _degree(antenna_kr)
    largest_degree = max(_degree(min(_LARGER * antenna_kr, nearest)), degree)
    phase = antenna_kr**2 / 4 * (1 / nearest - 1 / furthest)
    terms = 1 + phase + 7 * math.cbrt(phase + has_probe)
    dipoles = _USUAL_DIPOLES if has_probe else 1
    return Cost(
        samples=readings * (_READING_BYTES + _POINT_BYTES * (_MOST_DIPOLES if has_probe else 1)),
        whole=40e6 + _MODE_BYTES * largest_degree**2,
        summed=_USUAL_STEPS * 32 * degree**2,
        meetings=3 * _USUAL_STEPS,
        set_up=_USUAL_STEPS * terms * _POINT_SECONDS * dipoles * readings,
        serial=_USUAL_STEPS * terms * (1e-3 + _MODE_SECONDS * degree**2) + _PROBE_SECONDS * has_probe,
        shared=2.2e-7 * directions,
    )


def _degree(antenna_kr: float) -> float:
    return antenna_kr + 5 * math.cbrt(antenna_kr) + 3
