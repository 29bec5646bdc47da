"""The shapes that an array's excitations are likely to have by design: a steered beam with a smooth taper."""

import numpy as np
from scipy import sparse

from hpcnf.model.arrays import Complex, Real
from hpcnf.numerics.nufft.sums import waves_to_grid

_HIGHEST_DEGREE = 10
_ELEMENTS_A_SHAPE = 3.5
_SHORTEST_LINE = 6
_SAME_PLACE = 0.01  # Wavelengths.
_ZOOMS = 6


def steering(x: Real, y: Real, excitation: Complex) -> Complex:
    """The phasors of the even phase slope that agrees best with the excitations. Places are in wavelengths."""
    u, v = (np.linspace(-1, 1, 2 * round(2 * np.ptp(each)) + 9) for each in (x, y))
    for _ in range(_ZOOMS):
        beam = np.abs(waves_to_grid(excitation[None], -2 * np.pi * x, -2 * np.pi * y, u, v)[0])
        # Of equal lobes, take the one nearest to broadside.
        row, column = np.unravel_index(np.argmax(beam * (1 - 1e-9 * np.hypot(u, v[:, None]))), beam.shape)
        u = u[column] + (u[1] - u[0]) * np.linspace(-1, 1, 9)
        v = v[row] + (v[1] - v[0]) * np.linspace(-1, 1, 9)
    return np.exp(-2j * np.pi * (u[4] * x + v[4] * y))


def is_line(x: Real, y: Real) -> bool:
    breadth = np.linalg.svd(np.stack([x - x.mean(), y - y.mean()]), compute_uv=False)[-1]
    return bool(breadth < _SAME_PLACE * np.sqrt(x.size))


def smooth_shapes(x: Real, y: Real) -> Real:
    """Shapes (element, shape) that are orthonormal over the elements. On a plane they are polynomials, by degree.

    They are always far fewer than the elements, so that they cannot imitate a single fault.
    """
    across, up = ((each - each.mean()) / max(np.ptp(each) / 2, _SAME_PLACE) for each in (x, y))
    on_line = is_line(x, y)
    along = across if np.ptp(x) > np.ptp(y) else up
    most = x.size / _ELEMENTS_A_SHAPE + 1
    shapes = np.full((x.size, 1), 1 / np.sqrt(x.size))
    for degree in range(1, _HIGHEST_DEGREE + 1):
        terms = [_line_shape(along, degree)] if on_line else [across ** (degree - n) * up**n for n in range(degree + 1)]
        widened = shapes
        for term in terms:
            rest = term - widened @ (widened.T @ term)
            rest -= widened @ (widened.T @ rest)  # Once more, against rounding.
            if np.linalg.norm(rest) > 1e-6 * np.linalg.norm(term):
                widened = np.column_stack([widened, rest / np.linalg.norm(rest)])
        if widened.shape[1] > most:
            break
        shapes = widened
    return shapes


def _line_shape(along: Real, number: int) -> Real:
    """A slope, a bend, and then the cosines of which Taylor's and Hamming's tapers are made."""
    if number < 3:
        return along**number
    return np.cos((number - 2) * np.pi * along * (1 - 1 / along.size))


def rows_and_columns(x: Real, y: Real) -> sparse.csc_array:
    """A one for each element (element, line) of each row and column, which a lattice's feed often sets together."""
    members = []
    for places in (x, y):
        order = np.argsort(places, kind="stable")
        lines = np.split(order, np.flatnonzero(np.diff(places[order]) > _SAME_PLACE) + 1)
        straight = [line for line in lines if np.ptp(places[line]) <= _SAME_PLACE]
        members += [line for line in straight if _SHORTEST_LINE <= line.size <= x.size / _SHORTEST_LINE]
    starts = np.cumsum([0, *map(len, members)])
    elements = np.concatenate([np.zeros(0, dtype=np.int64), *members])
    return sparse.csc_array((np.ones(elements.size), elements, starts), shape=(x.size, len(members)))
