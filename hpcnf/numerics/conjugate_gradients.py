"""Conjugate gradients for a Hermitian, positive definite matrix, with the Lanczos estimate of its condition."""

import math
import operator
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from hpcnf.model.arrays import Complex, Real
from hpcnf.parallel.rank_group import RankGroup


class ConjugateGradients:
    """Solves Ax = b from x = 0, one `step` at a time. Arrays of any shape count as vectors.

    Each rank of `group` holds a different part of every vector. All scalars are the same on all ranks, to the last bit.
    """

    def __init__(self, product: Callable[[Complex], Complex], right_side: Complex, group: RankGroup) -> None:
        self._product = product
        self._group = group
        self.solution = np.zeros_like(right_side)
        self._residual = right_side.copy()
        self._direction = right_side.copy()
        self._squares = [self.inner(right_side, right_side)]  # ‖b − Ax‖² at the start, and after each step.
        self._lengths: list[float] = []  # The length α of each step.

    def inner(self, left: Complex, right: Complex) -> float:
        """The real part of the inner product of two whole vectors, given this rank's parts."""
        return self._group.combine(float(np.vdot(left, right).real), operator.add)

    def step(self) -> None:
        """Take one step. If another rank's failure interrupts it, nothing has changed."""
        image = self._product(self._direction)
        old_square = self._squares[-1]
        length = old_square / self.inner(self._direction, image)
        residual = image * -length
        residual += self._residual
        new_square = self.inner(residual, residual)

        self._lengths.append(length)
        self._squares.append(new_square)
        self.solution += length * self._direction
        self._residual = residual
        self._direction *= new_square / old_square
        self._direction += residual

    @property
    def vectors(self) -> tuple[Complex, Complex, Complex]:
        """This rank's parts of the solution, the residual and the direction. With `history` they are the state."""
        return self.solution, self._residual, self._direction

    @property
    def history(self) -> Real:
        """The scalars of all steps so far."""
        return np.array(self._squares + self._lengths)

    def restore(self, vectors: Complex, history: Real) -> None:
        """Continue where a solver of the same system left off. The `vectors` lie along the first axis."""
        self.solution, self._residual, self._direction = vectors
        steps = history.size // 2
        self._squares = history[: steps + 1].tolist()
        self._lengths = history[steps + 1 :].tolist()

    @property
    def steps(self) -> int:
        return len(self._lengths)

    @property
    def scale(self) -> float:
        """The norm ‖b‖ of the right side."""
        return math.sqrt(self._squares[0])

    @property
    def residuals(self) -> list[float]:
        """‖b − Ax‖/‖b‖ before the first step, and after each."""
        return [math.sqrt(square / (self._squares[0] or 1.0)) for square in self._squares]

    @property
    def gains(self) -> Real:
        """By how much each step lowered xᴴAx − 2 Re bᴴx. For normal equations, that is the fall in squared misfit."""
        return np.multiply(self._lengths, self._squares[:-1])

    @property
    def condition(self) -> float:
        """The ratio of A's extreme eigenvalues as far as the steps have shown them, so it errs low.

        The Lanczos matrix follows from the steps' own lengths.
        """
        if not self._lengths:
            return 1.0
        inverse_alpha = 1 / np.array(self._lengths)
        beta = np.divide(self._squares[1:-1], self._squares[:-2])
        diagonal = inverse_alpha + np.append(0, beta * inverse_alpha[:-1])
        off_diagonal = np.sqrt(beta) * inverse_alpha[:-1]
        values = eigvalsh_tridiagonal(diagonal, off_diagonal)
        return float(values[-1] / max(values[0], values[-1] * np.finfo(float).eps))
