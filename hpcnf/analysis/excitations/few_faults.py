"""Reweighted least squares, for the excitations with the simplest design and the fewest faults that fit the data.

The excitations are a sum of smooth shapes, of changes to whole rows and columns, and of single faults. Each term is
penalised by its square over its own last square, so that large terms cost little and small ones vanish (Gorodnitsky
and Rao's FOCUSS, with the falling floor of Chartrand and Yin).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse.linalg import LinearOperator, cg

from hpcnf.analysis.excitations.design import rows_and_columns, smooth_shapes
from hpcnf.model.arrays import Complex, Real
from hpcnf.parallel import stop

MOST_DENSE = 600
"""Up to so many elements, the normal equations are a matrix. Beyond it they are solved by conjugate gradients."""

_FIRST_FLOOR = 0.3
_LAST_FLOOR = 1 / 8  # Of the noise.
_LOOSENESS = 0.2
_FALL = 0.7
_STEPS = 24
_LINE_PRICE = 10.0  # A scan's edge disturbs whole rows alike, so these need more evidence than noise alone would ask.
_CG_STEPS = 60

_Solver: TypeAlias = Callable[[Real, Complex], Complex]
"""Gives the terms' sizes, from the penalty on each and their last sizes."""


@dataclass(frozen=True, eq=False)
class Split:
    """Excitations as the sum of a `smooth` design, changes to whole `lines` of elements, and single `faults`.

    `scatter` is the typical size of a healthy element's fault.
    """

    smooth: Complex
    lines: Complex
    faults: Complex
    scatter: float

    @property
    def excitation(self) -> Complex:
        return self.smooth + self.lines + self.faults


class Terms:
    """The terms of the sum, each of unit norm. Places are in wavelengths.

    The smooth shapes multiply the phasors or the excitations that are `intended`, and the lines multiply a `taper`.
    """

    def __init__(self, x: Real, y: Real, intended: Complex, taper: Complex) -> None:
        smooth = smooth_shapes(x, y) * intended[:, None]
        lines = sparse.diags_array(taper) @ rows_and_columns(x, y)
        line_norms = np.sqrt(abs(lines).power(2).sum(axis=0))
        self._smooth = smooth / np.linalg.norm(smooth, axis=0)
        self._lines = lines @ sparse.diags_array(1 / np.maximum(line_norms, 1e-300), shape=(line_norms.size,) * 2)
        self._ends = np.cumsum([smooth.shape[1], line_norms.size])
        self.elements = x.size
        self.count = int(self._ends[-1]) + x.size
        self.prices = np.ones(self.count)
        self.prices[self._ends[0] : self._ends[1]] = _LINE_PRICE

    def parts(self, sizes: Complex) -> tuple[Complex, Complex, Complex]:
        smooth, lines, faults = np.split(sizes, self._ends)
        return self._smooth @ smooth, self._lines @ lines, faults

    def sum(self, sizes: Complex) -> Complex:
        smooth, lines, faults = self.parts(sizes)
        return smooth + lines + faults

    def project(self, values: Complex) -> Complex:
        """The adjoint of `sum`, for a vector or for each column of a matrix."""
        conjugate = values.conj()
        return np.concatenate([(self._smooth.T @ conjugate).conj(), (self._lines.T @ conjugate).conj(), values])

    def first_variances(self) -> list[Real]:
        """Two guesses at the terms' squares, before the data is seen: a plain design, and an intricate one."""
        elements, shapes = self._smooth.shape
        rank = np.arange(1.0, shapes + 1)
        plain, intricate = np.full((2, self.count), _FIRST_FLOOR**2)
        plain[: self._ends[-1]] = _FIRST_FLOOR**2 / 100
        plain[:shapes] += elements / rank**3
        intricate[:shapes] += elements / rank**2
        return [plain, intricate]


def solve_few_faults(
    terms: Terms, normal: Complex | Callable[[Complex], Complex], matched: Complex, noise: float
) -> Split:
    """Solve normal · excitation = `matched`, for excitations of about unit size.

    `normal` is a matrix or its product, with a diagonal near one. `noise` is the error that one excitation would have
    if all the others were known.
    """
    right_side = terms.project(matched)
    solve = _by_gradients(terms, normal, right_side) if callable(normal) else _by_factors(terms, normal, right_side)

    def cost(sizes: Complex) -> float:
        excitation = terms.sum(sizes)
        image = normal(excitation) if callable(normal) else normal @ excitation
        misfit = np.vdot(excitation, image - 2 * matched).real / noise**2
        return float(misfit + terms.prices @ np.log1p(np.abs(sizes / (_LAST_FLOOR * noise)) ** 2))

    # The cost has many minima. Conjugate gradients are too slow to look for a second one.
    guesses = terms.first_variances()[1 if callable(normal) else 0 :]
    best = min((_reweight(solve, terms, variance, noise) for variance in guesses), key=cost)
    smooth, lines, faults = terms.parts(best)
    return Split(smooth, lines, faults, scatter=float(np.median(np.abs(faults))))


def _reweight(solve: _Solver, terms: Terms, variance: Real, noise: float) -> Complex:
    """The terms' sizes, from a first guess at their `variance`."""
    sizes = np.zeros(variance.size, dtype=np.complex128)
    elements = terms.elements
    falling = _FIRST_FLOOR
    floors = np.sqrt(np.minimum(variance, _FIRST_FLOOR**2))
    for _ in range(_STEPS):
        stop.check()
        # While the floor is high the data is followed loosely too, which keeps the equations well conditioned.
        sizes = solve(terms.prices * max(noise, _LOOSENESS * falling) ** 2 / variance, sizes)
        falling *= _FALL
        # Healthy elements differ a little too. The floor stays at that level, so that they are not forced to agree.
        scatter = float(np.median(np.abs(sizes[-elements:])))
        floors = np.maximum(_FALL * floors, _LAST_FLOOR * noise)
        floors[-elements:] = np.maximum(floors[-elements:], scatter)
        variance = np.abs(sizes) ** 2 + floors**2
    return sizes


def _by_factors(terms: Terms, normal: Complex, right_side: Complex) -> _Solver:
    matrix = terms.project(terms.project(normal).conj().T)

    def solve(penalty: Real, _: Complex) -> Complex:
        return cho_solve(cho_factor(matrix + np.diag(penalty), check_finite=False), right_side, check_finite=False)

    return solve


def _by_gradients(terms: Terms, normal: Callable[[Complex], Complex], right_side: Complex) -> _Solver:
    shape = terms.count, terms.count

    def solve(penalty: Real, start: Complex) -> Complex:
        def product(sizes: Complex) -> Complex:
            return terms.project(normal(terms.sum(sizes))) + penalty * sizes

        matrix = LinearOperator(shape, product, dtype=np.complex128)
        scaling = sparse.diags_array(1 / (1 + penalty))
        change, _ = cg(matrix, right_side - product(start), rtol=1e-3, maxiter=_CG_STEPS, M=scaling)
        return start + change

    return solve
