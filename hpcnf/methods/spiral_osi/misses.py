"""The field on a spiral's planned points, from samples that missed them by a known fraction of a wavelength.

Most of what a miss does is the phase of the longer way from the antenna, which is undone at once. The rest is found by
iteration. The latest estimate is interpolated onto a grid, whose plane waves say how the field differs between each
planned point and the place that was measured. That difference corrects the sample, and gives the next estimate.
"""

import itertools
import math
from collections.abc import Callable

import finufft
import numpy as np
from ducc0.fft import c2c, good_size

from hpcnf.errors import FrequencyFailed
from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.methods.spiral_osi import MOST_ITERATIONS
from hpcnf.methods.spiral_osi.interpolation import Interpolator
from hpcnf.methods.spiral_osi.resample import grid_over, interpolate_lines, rows_of_rank
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.scan import Samples
from hpcnf.model.units import decibels
from hpcnf.numerics.nufft.sums import COMMON_OPTIONS
from hpcnf.parallel import stop
from hpcnf.parallel.rank_group import RankGroup

_SETTLED = 3e-5  # The change of a sample, over the peak, at which the iteration ends.
_TOLERANCE = 1e-6  # Of the plane waves' sums.


def on_planned_points(
    samples: Samples[Spiral], own_rows: range, own_stated: Real, group: RankGroup
) -> tuple[Complex, int]:
    """The field (2, sample) on the whole spiral, and the number of iterations. All of `group` call this together.

    Every rank has all of the `samples`. It corrects those in its `own_rows`, which were taken at `own_stated`.
    """
    spiral, wavenumber = samples.geometry, samples.wavenumber
    grid = grid_over(spiral, samples.wavelength)
    own_y = grid.y[rows_of_rank(grid, spiral, group)]
    planned = spiral.positions(own_rows)
    to_planned = np.exp(1j * wavenumber * (_way_from_antenna(spiral, own_stated) - _way_from_antenna(spiral, planned)))
    measured = samples.field[:, spiral.samples_in(own_rows)]

    def joined(own_part: Complex) -> Complex:
        return np.concatenate(group.allgather(own_part), axis=1)

    def correction(field: Complex) -> Complex:
        interpolator = Interpolator(spiral, field, wavenumber, spiral.retained)
        waves = _PlaneWaves(grid, joined(interpolate_lines(interpolator, spiral, grid.x, own_y)), wavenumber)
        return joined(waves.at(planned) - to_planned * waves.at(own_stated))

    return _settled(joined(to_planned * measured), correction, group)


def _settled(start: Complex, correction: Callable[[Complex], Complex], group: RankGroup) -> tuple[Complex, int]:
    """Solve field = `start` + `correction`(field) by generalised conjugate residuals, and count the iterations.

    Repeating the correction would do for random misses, but diverges if they all lie to one side.
    """
    peak = np.abs(start).max() or 1.0
    field, residual = start, correction(start)
    earlier: list[tuple[Complex, Complex]] = []
    while (change := group.broadcast(np.abs(residual).max() / peak)) > _SETTLED:
        stop.check()
        if len(earlier) == MOST_ITERATIONS:
            raise FrequencyFailed(
                "not_converged",
                f"the samples lie too far from the spiral's points: after {MOST_ITERATIONS} corrections they still "
                f"change by {decibels(change):.0f} dB of the peak. Check their positions and the plan, or measure "
                "closer to the points.",
            )
        step, effect = residual, residual - correction(residual)
        for earlier_step, earlier_effect in earlier:
            overlap = np.vdot(earlier_effect, effect)
            step, effect = step - overlap * earlier_step, effect - overlap * earlier_effect
        size = np.linalg.norm(effect)
        step, effect = step / size, effect / size
        earlier.append((step, effect))
        length = np.vdot(effect, residual)
        field, residual = field + length * step, residual - length * effect
    return field, len(earlier)


def _way_from_antenna(spiral: Spiral, position: Real) -> Real:
    x, y, z = position.T
    return spiral.spheroid.phase_length(np.hypot(x, y), z)


class _PlaneWaves:
    """The plane waves that make up a `field` (2, y, x) on a square `grid`. The field must fade out towards its edge."""

    def __init__(self, grid: Grid, field: Complex, wavenumber: float) -> None:
        count = int(good_size(grid.x.size))
        step, _ = grid.steps
        padded = np.pad(field, ((0, 0), (0, count - grid.x.size), (0, count - grid.x.size)))
        self._amplitude = c2c(padded, axes=(1, 2), forward=True, inorm=2, out=padded)
        self._corner = np.array([grid.x[0], grid.y[0], grid.z])
        self._phase_a_metre = 2 * np.pi / (count * step)
        self._middle_kz = wavenumber / 2

        # Evanescent waves are left as they are on the plane. At a scan's distance they hold only errors.
        across = 2 * np.pi * np.fft.fftfreq(count, step)
        kz = np.sqrt(np.maximum(wavenumber**2 - across[:, None] ** 2 - across**2, 0))
        self._kz_from_middle = kz - self._middle_kz

    def at(self, position: Real) -> Complex:
        """The field (2, point) near the plane. exp(−j kz z) is summed as a power series about the middle kz."""
        field = np.zeros((2, len(position)), dtype=np.complex128)
        if not len(position):
            return field
        x, y, z = (position - self._corner).T
        plan = finufft.Plan(2, self._amplitude.shape[1:], 2, _TOLERANCE, 1, modeord=1, upsampfac=1.25, **COMMON_OPTIONS)
        plan.setpts(y * self._phase_a_metre, x * self._phase_a_metre)

        term = self._amplitude
        for power in itertools.count():
            factor = (-1j * z) ** power / math.factorial(power)
            # Each point ends its series by itself, so that its value does not depend on the ranks.
            factor[np.abs(factor) * self._middle_kz**power < _TOLERANCE] = 0
            if not factor.any():
                break
            field += factor * plan.execute(term)
            term = term * self._kz_from_middle
        return field * np.exp(-1j * self._middle_kz * z)
