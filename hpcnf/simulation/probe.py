"""A directive probe made of electric dipoles.

It measures by sampling the exact near field at each dipole, so it shares nothing with the plane-wave
reasoning by which a probe is corrected.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.units import wavenumber_of

# In its own frame and in wavelengths: unequal pairs in front, and a reflector behind.
_PLACES = np.array([(-0.2, -0.13, 0), (0.22, -0.13, 0), (-0.2, 0.17, 0), (0.22, 0.17, 0), (0.03, 0, -0.25)])
_MOMENTS = np.array([(1, 0.1j), (0.8 + 0.2j, -0.05), (0.9 - 0.1j, 0.1), (0.7, 0), (0.9j, 0.05)])

# From the probe's frame to the scan's: a half turn about x, and for the second channel a quarter turn about z.
_MOUNTS = (np.diag([1.0, -1, -1]), np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]]))


@dataclass(frozen=True)
class DipoleProbe:
    """Asymmetric and cross-polarised, built for `design_wavelength` and used at `frequency`."""

    design_wavelength: float
    frequency: float

    def _dipoles(self) -> tuple[Real, Complex]:
        """Places, and (x, y) moments scaled to an ideal probe's response on boresight."""
        places = _PLACES * self.design_wavelength
        return places, _MOMENTS / (_MOMENTS[:, 0] @ np.exp(1j * wavenumber_of(self.frequency) * places[:, 2]))

    def measure(self, near_field: Callable[[Real], Complex], position: Real) -> Complex:
        """The two channels' readings, shape (2, point)."""
        dipoles = list(zip(*self._dipoles(), strict=True))
        return np.array(
            [
                sum(mount[:2, :2] @ moment @ near_field(position + mount @ place) for place, moment in dipoles)
                for mount in _MOUNTS
            ]
        )

    def far_field(self, directions: Directions) -> Complex:
        """In its own frame."""
        places, moments = self._dipoles()
        phase = np.exp(1j * wavenumber_of(self.frequency) * np.einsum("nx,xtp->ntp", places, directions.radial()))
        return np.einsum("cxtp,nx,ntp->ctp", directions.tangents()[:, :2], moments, phase)
