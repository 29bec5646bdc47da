"""The far field on an even grid of direction cosines, and the sums that lead from an array to that grid and back."""

import math
from dataclasses import dataclass
from functools import cached_property

import finufft
import numpy as np

from hpcnf.model.arrays import Complex, Index, Mask, Real
from hpcnf.model.directions import Directions
from hpcnf.numerics.nufft.sums import COMMON_OPTIONS

_OPTIONS = COMMON_OPTIONS | {"eps": 1e-12, "upsampfac": 2.0}
_SHORTEST_MARGIN = 12.0  # Wavelengths between an array and its next periodic image.
_LONGEST_MARGIN = 64.0
_NEAR = 2.0  # Wavelengths from the array's outline.
_ROLL_OFF = 0.3  # The range of sin θ over which the weight falls to zero.


def cosine_axis(places: Real, reach: float, cone: float) -> Real:
    """Direction cosines out to θ = `cone`, for an array with these `places` along the axis, in wavelengths.

    The step keeps the field within `reach` of the origin from aliasing onto the array. Only a scan that is far larger
    than the array gets a coarser step, which lets in some more of its noise.
    """
    span = float(np.ptp(places))
    clear = reach + float(np.abs(places).max())
    period = min(max(clear, span + _SHORTEST_MARGIN), span + max(span, _LONGEST_MARGIN))
    last = max(math.ceil(period * math.sin(math.radians(cone))), 4)
    return np.arange(-last, last + 1) * math.sin(math.radians(cone)) / last


def cone_weight(theta: Real, cone: float) -> Real:
    """The weight of each direction in the fit: its solid angle, falling smoothly to zero at θ = `cone`.

    A scan's edge disturbs the pattern most near the valid angle. A smooth fall keeps that out of the excitations.
    """
    edge = math.sin(math.radians(cone))
    inside = np.clip((edge - np.sin(np.radians(theta))) / min(_ROLL_OFF, edge / 2), 0, 1)
    return np.sin(np.pi / 2 * inside) ** 2 / np.maximum(np.cos(np.radians(theta)), 0.1)


@dataclass(frozen=True, eq=False)
class VisibleSpectrum:
    """An array's far `field` (2, direction), in the directions of the grid (`v`, `u`) that are `used`.

    A whole sphere gives two more components: Eθ and Eφ at the same u and v behind the array.
    `x` and `y` are the elements' places in wavelengths, from the origin of the field's phase.
    """

    u: Real
    v: Real
    used: Mask
    field: Complex
    weight: Real
    x: Real
    y: Real

    @cached_property
    def directions(self) -> Directions:
        """The used directions, as one row."""
        row, column = np.nonzero(self.used)
        return Directions.uv(self.u[column][None], self.v[row][None])

    def power(self, field: Complex) -> float:
        return float((self.weight * np.abs(field) ** 2).sum())

    def profile(self, axis: int) -> Complex:
        """In each direction, the field's dominant dependence on u (`axis` 0) or on v (1) alone."""
        grids = np.array([self._on_grid(np.sqrt(self.weight) * component) for component in self.field])
        by_cosine = np.moveaxis(grids, 2 - axis, 0).reshape(self.used.shape[1 - axis], -1)
        main = np.linalg.svd(by_cosine, full_matrices=False).U[:, 0]
        # The weight is divided out again, as its rms along the other cosine.
        weight = self._on_grid(self.weight).real.sum(axis=axis)
        place = np.nonzero(self.used)[1 - axis]
        return main[place] / np.sqrt(weight[place] + 1e-3 * weight.max())

    def array_factor(self, excitation: Complex) -> Complex:
        """Σ excitation · exp(+j k·r) in each direction."""
        return self._to_directions.execute(np.ascontiguousarray(excitation))[self.used]

    def at_elements(self, values: Complex) -> Complex:
        """Σ values · exp(−j k·r) at each element, which is the adjoint of `array_factor`."""
        return self._to_elements.execute(self._on_grid(values))

    def between_elements(self, values: Real, chosen: Index | slice = slice(None)) -> Complex:
        """The matrix that takes an excitation to `at_elements(values * array_factor(excitation))`.

        For several groups (group, member) of `chosen` elements, it is the block (group, member, member) of each.
        """
        along_v, along_u = (each[chosen][..., :, None] - each[chosen][..., None, :] for each in self._phase_steps)
        sums = finufft.nufft2d2(along_v.ravel(), along_u.ravel(), self._on_grid(values), isign=-1, **_OPTIONS)
        return sums.reshape(along_v.shape)

    def mean_square_near_array(self, values: Complex) -> float:
        """The mean of |Σ values · exp(−j k·r)|² over the array's outline and a margin round it."""
        image = np.fft.fft2(self._on_grid(values))
        near_y = np.abs(np.fft.fftfreq(self.v.size, self.v[1] - self.v[0])) <= np.abs(self.y).max() + _NEAR
        near_x = np.abs(np.fft.fftfreq(self.u.size, self.u[1] - self.u[0])) <= np.abs(self.x).max() + _NEAR
        return float(np.mean(np.abs(image[np.ix_(near_y, near_x)]) ** 2))

    def _on_grid(self, values: Complex | Real) -> Complex:
        grid = np.zeros(self.used.shape, dtype=np.complex128)
        grid[self.used] = values
        return grid

    @property
    def _phase_steps(self) -> tuple[Real, Real]:
        """How far each element's phase advances from one v to the next, and from one u to the next."""
        return 2 * np.pi * (self.v[1] - self.v[0]) * self.y, 2 * np.pi * (self.u[1] - self.u[0]) * self.x

    @cached_property
    def _to_directions(self) -> finufft.Plan:
        plan = finufft.Plan(1, self.used.shape, isign=1, **_OPTIONS)
        plan.setpts(*self._phase_steps)
        return plan

    @cached_property
    def _to_elements(self) -> finufft.Plan:
        plan = finufft.Plan(2, self.used.shape, isign=-1, **_OPTIONS)
        plan.setpts(*self._phase_steps)
        return plan
