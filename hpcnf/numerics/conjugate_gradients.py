"""Conjugate gradients for a Hermitian, positive definite matrix, with the Lanczos estimate of its condition."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from hpcnf.model.arrays import Complex

_STATE = ("solution", "_residual", "_direction", "_squares", "_lengths")


class ConjugateGradients:
    """Solves Ax = b from x = 0, one `step` at a time. Arrays of any shape count as vectors."""

    def __init__(self, product: Callable[[Complex], Complex], right_side: Complex) -> None:
        self._product = product
        self.solution = np.zeros_like(right_side)
        self._residual, self._direction = right_side.copy(), right_side.copy()
        self._squares = [float(np.vdot(right_side, right_side).real)]
        self._lengths: list[float] = []

    def step(self) -> None:
        image, squares = self._product(self._direction), self._squares
        self._lengths.append(squares[-1] / float(np.vdot(self._direction, image).real))
        self.solution += self._lengths[-1] * self._direction
        self._residual -= self._lengths[-1] * image
        squares.append(float(np.vdot(self._residual, self._residual).real))
        self._direction *= squares[-1] / squares[-2]
        self._direction += self._residual

    @property
    def state(self) -> dict[str, Any]:
        """All that `restore` needs."""
        return {name: getattr(self, name) for name in _STATE}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Continue where a solver of the same system left off."""
        for name in _STATE:
            setattr(self, name, list(state[name]) if isinstance(getattr(self, name), list) else state[name])

    @property
    def steps(self) -> int:
        return len(self._lengths)

    @property
    def scale(self) -> float:
        """‖b‖."""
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
        inverse, turn = 1 / np.array(self._lengths), np.divide(self._squares[1:-1], self._squares[:-2])
        values = eigvalsh_tridiagonal(inverse + np.append(0, turn * inverse[:-1]), np.sqrt(turn) * inverse[:-1])
        return float(values[-1] / max(values[0], values[-1] * np.finfo(float).eps))
