"""A directive probe made of electric dipoles.

It measures by sampling the exact near field at each dipole, so it shares nothing with the plane-wave
reasoning by which a probe is corrected.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.scan import rotated
from hpcnf.model.units import wavenumber_of

# In its own frame and in wavelengths: unequal pairs in front, and a reflector behind.
_PLACES = np.array([(-0.2, -0.13, 0), (0.22, -0.13, 0), (-0.2, 0.17, 0), (0.22, 0.17, 0), (0.03, 0, -0.25)])
_MOMENTS = np.array([(1, 0.1j), (0.8 + 0.2j, -0.05), (0.9 - 0.1j, 0.1), (0.7, 0), (0.9j, 0.05)])
# A row along its axis, which is of first order.
_AXIAL_PLACES = np.array([(0, 0, 0), (0, 0, -0.22), (0, 0, -0.45)])
_AXIAL_MOMENTS = np.array([(1, 0), (0.9j, 0), (-0.4, 0)])

# From the probe's frame to the scan's: a half turn about x, and for the second channel a quarter turn about z.
_MOUNTS = (np.diag([1.0, -1, -1]), np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]]))


@dataclass(frozen=True)
class DipoleProbe:
    """Asymmetric and cross-polarised unless `first_order`; built for `design_wavelength` and used at `frequency`."""

    design_wavelength: float
    frequency: float
    first_order: bool = False

    def dipoles(self) -> tuple[Real, Complex]:
        """Places, and (x, y) moments scaled to an ideal probe's response on boresight."""
        places, moments = (_AXIAL_PLACES, _AXIAL_MOMENTS) if self.first_order else (_PLACES, _MOMENTS)
        places = places * self.design_wavelength
        return places, moments / (moments[:, 0] @ np.exp(1j * wavenumber_of(self.frequency) * places[:, 2]))

    def measure(self, near_field: Callable[[Real], Complex], position: Real, turn: Real | float = 0.0) -> Complex:
        """The two channels' readings, shape (2, point), with the probe turned about z by `turn` radians."""
        readings = np.zeros((2, len(position)), dtype=np.complex128)
        turn = np.broadcast_to(turn, len(position))
        for reading, mount in zip(readings, _MOUNTS, strict=True):
            for place, moment in zip(*self.dipoles(), strict=True):
                shift = mount @ place
                field = near_field(position + np.column_stack([*rotated(shift, turn), np.full(turn.size, shift[2])]))
                reading += (rotated(mount[:2, :2] @ moment, turn) * field).sum(axis=0)
        return readings

    def far_field(self, directions: Directions) -> Complex:
        """In its own frame."""
        places, moments = self.dipoles()
        phase = np.exp(1j * wavenumber_of(self.frequency) * np.einsum("nx,xtp->ntp", places, directions.radial()))
        return np.einsum("cxtp,nx,ntp->ctp", directions.tangents()[:, :2], moments, phase)
