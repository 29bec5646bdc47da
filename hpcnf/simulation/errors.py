"""What a real scan adds to an ideal one: position errors, tilts and noise. Each is the same on any number of ranks."""

import math
from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError, suggestion
from hpcnf.geometry.irregular.scatter import Scatter
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.geometry import Geometry
from hpcnf.model.long_array import LongArray

_PATTERNS = ("random", "smooth", "drift")
_RUN = 1024  # Samples whose random numbers are drawn together.
_RIPPLES = np.array([(0.35, 0.65), (0.25, 0.15), (0.15, 0.11)])  # Of Wittmann's equations 10 and 11: radians a step.
_DRIFT_SINUSOIDS = 12
_TILT_STREAM = 1 << 31  # Of random numbers. Stream 0 is for the positions, and the next ones for the noise.


@dataclass(frozen=True)
class Errors:
    """The errors of a simulated scan: up to `across` metres in x and in y, and `along` in z; `noise` in dB of 1 V/m.

    The probe is turned by up to `tilt` degrees, and the whole scan is moved to a `centre` (x, y, z) in metres.
    """

    across: float = 0.0
    along: float = 0.0
    pattern: str = "random"
    noise: float | None = None
    seed: int = 0
    tilt: float = 0.0
    centre: tuple[float, ...] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        if self.pattern not in _PATTERNS:
            raise InputError(f"--error-pattern: '{self.pattern}' is not known. {suggestion(self.pattern, _PATTERNS)}")
        if self.noise is not None and self.noise > 100:
            raise InputError("--noise is a level in dB of the aperture's field, such as -60. Lower it.")
        if self.tilt >= 90:
            raise InputError("--tilt turns the probe away from the antenna. Make it less than 90°.")

    @property
    def moves_probe(self) -> bool:
        return bool(self.across or self.along or any(self.centre))

    def positions(self, ideal: Geometry, step: float) -> LongArray:
        """The places that the probe really visits. `step` is the distance between the `ideal` lines or rings."""

        def read(samples: slice) -> Real:
            if samples.start == samples.stop:
                return np.empty((0, 3))
            position = ideal.positions_of(samples)
            shift = self._shifts(position / step, samples) * (self.across, self.across, self.along)
            return position + shift + self.centre

        return LongArray(ideal.size, read)

    def displaced(self, ideal: Geometry, step: float) -> Scatter:
        """The irregular scan that an `ideal` planar one becomes."""
        return Scatter.surveyed(ideal.size, self.positions(ideal, step).source)

    def tilted(self, axes: Real, samples: slice) -> Real:
        """The probe's `axes` (sample, 2, xyz) at these `samples`, each pair turned about a random direction."""
        from scipy.spatial.transform import Rotation

        if not self.tilt or not len(axes):
            return axes
        turn = 2 * self._uniform(samples, _TILT_STREAM, columns=3) - 1
        turn /= np.linalg.norm(turn, axis=1, keepdims=True).clip(min=1)
        return axes @ Rotation.from_rotvec(math.radians(self.tilt) * turn).as_matrix().swapaxes(1, 2)

    def _shifts(self, position_in_steps: Real, samples: slice) -> Real:
        """Each sample's position error as a share of the largest, between −1 and 1, shape (sample, 3)."""
        if self.pattern == "random":
            return 2 * self._uniform(samples, stream=0, columns=3) - 1
        if self.pattern == "smooth":
            return np.cos(position_in_steps[:, None, :2] * _RIPPLES).prod(axis=2)

        # Drift along the path is a sum of sinusoids, whose periods are tens to hundreds of samples.
        rng = np.random.default_rng(self.seed)
        period = 10 ** rng.uniform(1.5, 2.7, (3, _DRIFT_SINUSOIDS))
        start_phase = rng.uniform(0, 2 * np.pi, (3, _DRIFT_SINUSOIDS))
        sample = np.arange(samples.start, samples.stop)[:, None, None]
        drift = np.sin(sample * (2 * np.pi / period) + start_phase).sum(axis=2)
        rms = math.sqrt(_DRIFT_SINUSOIDS / 2)
        return np.tanh(drift / rms / 2)

    def noisy(self, field: Complex, index: int, samples: slice) -> Complex:
        """Add complex Gaussian noise to the `field` of these `samples` at frequency number `index`."""
        if self.noise is None:
            return field
        # Box and Muller's transform takes two uniform numbers for each channel.
        for_amplitude, for_phase = self._uniform(samples, stream=1 + index, columns=4).T.reshape(2, 2, -1)
        amplitude = 10 ** (self.noise / 20) * np.sqrt(-np.log1p(-for_amplitude))
        return field + amplitude * np.exp(2j * np.pi * for_phase)

    def _uniform(self, samples: slice, stream: int, columns: int) -> Real:
        """Random numbers from 0 to 1, shape (sample, column). A sample gets the same ones in whatever slice it is."""
        runs = range(samples.start // _RUN, (samples.stop - 1) // _RUN + 1)
        generators = [np.random.default_rng([self.seed, stream, run]) for run in runs]
        values = np.concatenate([generator.random((_RUN, columns)) for generator in generators])
        skipped = samples.start % _RUN
        return values[skipped : skipped + samples.stop - samples.start]
