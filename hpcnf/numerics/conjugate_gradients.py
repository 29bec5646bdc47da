"""Conjugate gradients for a Hermitian, positive definite matrix, with the Lanczos estimate of its condition."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from hpcnf.model.arrays import Complex

# The attributes that a checkpoint holds. Their names are its keys on disk.
_STATE = ("solution", "_residual", "_direction", "_squares", "_lengths")


class ConjugateGradients:
    """Solves Ax = b from x = 0, one `step` at a time. Arrays of any shape count as vectors."""

    def __init__(self, product: Callable[[Complex], Complex], right_side: Complex) -> None:
        self._product = product
        self.solution = np.zeros_like(right_side)
        self._residual = right_side.copy()
        self._direction = right_side.copy()
        self._squares = [float(np.vdot(right_side, right_side).real)]  # ‖b − Ax‖² at the start, and after each step.
        self._lengths: list[float] = []  # The length α of each step.

    def step(self) -> None:
        image = self._product(self._direction)
        old_square = self._squares[-1]
        length = old_square / float(np.vdot(self._direction, image).real)
        self._lengths.append(length)
        self.solution += length * self._direction
        self._residual -= length * image
        new_square = float(np.vdot(self._residual, self._residual).real)
        self._squares.append(new_square)
        self._direction *= new_square / old_square
        self._direction += self._residual

    @property
    def state(self) -> dict[str, Any]:
        """The values, by name, that `restore` needs to continue from here."""
        return {name: getattr(self, name) for name in _STATE}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Continue where a solver of the same system left off."""
        for name in _STATE:
            is_list = isinstance(getattr(self, name), list)
            setattr(self, name, list(state[name]) if is_list else state[name])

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
