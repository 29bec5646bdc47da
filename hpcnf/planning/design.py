"""The coarsest scan of each geometry that meets a request."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len

from hpcnf.errors import InputError
from hpcnf.geometry.spherical.sampling import largest_step
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.model.arrays import Real
from hpcnf.model.geometry import Geometry, Grid, Rings
from hpcnf.model.units import format_length, wavelength_of, wavenumber_of
from hpcnf.numerics.bessel import order_limit

DEFAULT_ACCURACY_DB = -80.0
MOST_SAMPLES = 200_000_000

# The far-field error of the spiral's interpolation, fitted to `benchmarks/spiral.py`: so many dB below the peak,
# and so many more for each retained sample at the paper's oversampling.
_BASE_DB, _DB_A_SAMPLE, _OVERSAMPLING = 13.0, 6.3, 1.2


@dataclass(frozen=True)
class Request:
    """The options of `hpcnf plan`, in SI units, degrees and dB. What is None follows from the rest."""

    frequency: float
    aut_radius: float
    distance: float
    scan_radius: float
    aut_depth: float = 0.0
    accuracy: float = DEFAULT_ACCURACY_DB
    step: float | None = None
    max_theta: float = 180.0
    excess_bandwidth: float | None = None
    oversampling: float | None = None
    retained: int | None = None
    pole_intervals: int | None = None
    pole_factor: int | None = None

    @property
    def wavelength(self) -> float:
        return wavelength_of(self.frequency)

    def orders(self, radius: float) -> int:
        """Of the field on a circle of this radius round the antenna."""
        return order_limit(wavenumber_of(self.frequency) * min(radius, self.aut_radius), 10 ** (self.accuracy / 20))


def _check_size(samples: float, request: Request) -> None:
    if samples > MOST_SAMPLES:
        raise InputError(
            f"this scan would have about {samples:.1e} samples (limit {MOST_SAMPLES:,}) at a wavelength of "
            f"{format_length(request.wavelength)}. Check the units: a bare number is metres, or Hz."
        )


def _steps(request: Request, samples_a_square: float) -> Real:
    step = request.step or request.wavelength / 2
    count = math.floor(request.scan_radius / step + 1e-9)
    _check_size(samples_a_square * count**2, request)
    if count < 3:
        raise InputError(
            f"a scan radius of {format_length(request.scan_radius)} holds under 3 steps of {format_length(step)}. "
            "Check --scan-radius, --step and --frequency, and their units."
        )
    return step * np.arange(count + 1, dtype=np.float64)


def rectangular(request: Request) -> Grid:
    half = _steps(request, 4)
    axis = np.append(-half[:0:-1], half)
    return Grid(axis, axis, request.distance)


def polar(request: Request) -> Rings:
    """Two samples for each order on a ring (Gregson's equation 14), in counts that suit the FFT."""
    radius = _steps(request, 2 * np.pi * min(request.aut_radius / request.scan_radius, 1))
    least = 2 * wavenumber_of(request.frequency) * np.minimum(radius, request.aut_radius + request.wavelength)
    count = [
        next_fast_len(max(2 * request.orders(rho) + 1, math.ceil(few))) for rho, few in zip(radius, least, strict=True)
    ]
    return Rings(radius, np.full(radius.size, request.distance), np.array([1, *count[1:]]), np.zeros(radius.size))


def spiral(request: Request) -> Spiral:
    oversampling, loss = request.oversampling or _OVERSAMPLING, -request.accuracy
    each = _DB_A_SAMPLE * ((1 - 1 / oversampling) / (1 - 1 / _OVERSAMPLING)) ** 0.65
    retained = request.retained or min(max(math.ceil((loss - _BASE_DB) / each), 3), 40)
    if request.retained:  # The pole need be no better than the rest.
        loss = min(loss, _BASE_DB + each * retained)
    # The field's orders outrun its band by their cube root, so a small antenna needs more excess.
    band = 4 * request.aut_radius / request.wavelength
    excess = request.excess_bandwidth or round(max(1 + 1.5 * (-request.accuracy / 20 / band) ** (2 / 3), 1.1), 2)
    _check_size(np.pi / 4 * (excess * oversampling * band) ** 2 * (1 + request.aut_depth / request.aut_radius), request)
    # The paper's pole is enough for 60 dB. Beyond that it is too short, but need not be so dense.
    intervals, factor = (32, 11) if loss <= 60 else (32 + 2 * math.ceil(1.6 * (loss - 60)), 7)
    return Spiral(
        request.frequency,
        request.aut_radius,
        request.aut_depth,
        request.distance,
        request.scan_radius,
        excess,
        oversampling,
        retained,
        request.pole_intervals or intervals,
        request.pole_factor or factor,
    )


def spherical(request: Request) -> Sphere:
    """One step in θ and in φ, with two samples for each order of the antenna's minimum sphere."""
    steps = request.orders(request.aut_radius) + 1
    if request.max_theta < 180:  # Weights of a narrow cap need degrees to spare.
        steps += steps // 5 + 10
    steps = max(steps, math.ceil(180 / largest_step(request.scan_radius, request.aut_radius, request.wavelength)))
    _check_size(2 * steps**2, request)
    steps = 2 * next_fast_len(math.ceil(steps / 2))  # Even, so that a ring lies on the equator.
    rings = math.ceil(request.max_theta * steps / 180 - 1e-9)
    return Sphere(request.scan_radius, np.arange(rings + 1) * 180 / steps, np.arange(2 * steps) * 180 / steps)


DESIGNS: dict[str, Callable[[Request], Geometry]] = {
    "spiral": spiral,
    "polar": polar,
    "rectangular": rectangular,
    "spherical": spherical,
}
