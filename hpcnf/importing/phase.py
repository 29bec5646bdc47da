"""Noticing a field that has no phase, such as a solver's snapshot in time or a table of magnitudes."""

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import ScanIssue

_NO_PHASE = 2e-3  # Radians, rms. A phase of π that is saved as 3.14 is within this.
_STRONG = 1e-3  # Of the power of the strongest component. A weaker one may be only rounding.


class PhaseSpread:
    """How far each of a file's components leaves one line through the origin of the complex plane.

    |Σ E²| equals Σ |E|² only if all values lie on such a line, and then its phase is twice the line's.
    """

    def __init__(self, components: int, samples: int) -> None:
        self._samples = samples
        self._sum = np.zeros(components, dtype=np.complex128)
        self._squares = np.zeros(components, dtype=np.complex128)
        self._power = np.zeros(components)

    def add(self, component: int, values: Complex) -> None:
        self._sum[component] += values.sum()
        self._squares[component] += np.dot(values, values)
        self._power[component] += np.vdot(values, values).real

    def issues(self, subjects: list[str], geometry: Geometry, frequency: float) -> list[ScanIssue]:
        """Refuse a component that is real throughout, and doubt a plane that has any one phase.

        `subjects` name the components. One phase is natural in an aperture, in a uniform plane wave, and on a sphere
        round a small source.
        """
        is_aperture = geometry.is_planar and geometry.heights == (0, 0)
        for subject, total, squares, power in zip(subjects, self._sum, self._squares, self._power, strict=True):
            nearly_all = power * np.cos(2 * _NO_PHASE)
            is_uniform = abs(total) ** 2 >= self._samples * nearly_all
            if power <= _STRONG * self._power.max() or abs(squares) < nearly_all or is_uniform:
                continue
            if squares.real >= nearly_all and not is_aperture:
                raise InputError(
                    f"{subject} has no phase: its imaginary part is zero, or only rounding. No far field follows from "
                    "magnitudes, or from a snapshot in time. Save the complex field, and check the unit of its phase."
                )
            if geometry.is_planar:
                message = (
                    f"{subject} has one phase throughout, but for its sign, as only an ideal aperture or a beam's "
                    "waist has. If this is neither, the pattern is wrong: save the field again with its phase."
                )
                return [ScanIssue("no_phase", message, frequency=frequency)]
        return []
