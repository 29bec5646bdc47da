"""The extras of a single cut, as in Schoessow's chapter 2. The wave is shown on a line across the test disc.

A cut has two waves, which do not mix: one is polarised normal to its plane, and one in it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from hpcnf.methods.extras import ExtraArrays, RowValues
from hpcnf.methods.plane_wave_synthesis.single_cut import CutPattern
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.scan import Scan
from hpcnf.parallel.cost import Cost
from hpcnf.store.layout import GroupLayout


@dataclass(frozen=True, eq=False)
class _AlongOneAxis(ExtraArrays):
    """Arrays of both polarisations along an `axis`."""

    axis: Real

    def estimate(self, scan: Scan) -> Cost:
        """Less than the fit of the weights, whose memory is free again."""
        return Cost(serial=3e-7 * self.axis.size**2)

    def _layout(self, name: str, axis_name: str, axis_units: str, arrays: dict[str, str]) -> GroupLayout:
        both = {f"{array}_{wave}": units for array, units in arrays.items() for wave in ("normal", "in_plane")}
        return GroupLayout(name, {axis_name: (self.axis, axis_units)}, both)


class CutWeightingFunction(_AlongOneAxis):
    """The weights w for which each component of the far field is ∮ w E dα, with α the angle from its direction."""

    @property
    def layout(self) -> GroupLayout:
        return self._layout("weighting_function", "angle", "degree", {"w": "m/rad"})

    def prepare(self, workings: CutPattern) -> RowValues:
        return lambda rows: list(workings.weighting_function(np.radians(self.axis[rows])))


class CutTestZone(_AlongOneAxis):
    """The waves on the line through the centre that is normal to their direction. NaN outside the test disc."""

    @property
    def layout(self) -> GroupLayout:
        return self._layout("test_zone", "x", "m", {"e": "V/m", "residual": "V/m"})

    def prepare(self, workings: CutPattern) -> RowValues:
        def values_in(rows: slice) -> list[Complex]:
            kx = workings.wavenumber * self.axis[rows]
            inside = np.abs(kx) <= workings.antenna_kr * (1 + 1e-9)
            values = np.full((4, kx.size), np.nan, dtype=np.complex128)
            if inside.any():
                values[:, inside] = np.concatenate(workings.wave_and_residual(kx[inside]))
            return list(values)

        return values_in


class CutResidualSpectrum(_AlongOneAxis):
    """The mean of each residual times exp(−jkx sin α) along that line: the false far source at each angle α."""

    @property
    def layout(self) -> GroupLayout:
        return self._layout("residual_spectrum", "angle", "degree", {"e": "V/m"})

    def prepare(self, workings: CutPattern) -> RowValues:
        nodes, weights = special.roots_legendre(math.ceil(1.2 * workings.antenna_kr) + 24)
        kx = workings.antenna_kr * nodes
        _, residual = workings.wave_and_residual(kx)
        residual *= weights / 2
        return lambda rows: list(residual @ np.exp(-1j * np.outer(kx, np.sin(np.radians(self.axis[rows])))))
