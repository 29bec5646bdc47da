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

# The dipoles' places, in wavelengths in the probe's frame, and their (x, y) moments. Unequal pairs lie in front, and a
# reflector behind.
_PLACES = np.array([(-0.2, -0.13, 0), (0.22, -0.13, 0), (-0.2, 0.17, 0), (0.22, 0.17, 0), (0.03, 0, -0.25)])
_MOMENTS = np.array([(1, 0.1j), (0.8 + 0.2j, -0.05), (0.9 - 0.1j, 0.1), (0.7, 0), (0.9j, 0.05)])
# The dipoles of the first-order probe lie in a row along its axis.
_AXIAL_PLACES = np.array([(0, 0, 0), (0, 0, -0.22), (0, 0, -0.45)])
_AXIAL_MOMENTS = np.array([(1, 0), (0.9j, 0), (-0.4, 0)])

# From the probe's frame to the scan's: a half turn about x, and for the second channel a quarter turn about z.
_MOUNTS = (np.diag([1.0, -1, -1]), np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]]))


@dataclass(frozen=True)
class DipoleProbe:
    """A probe that is built for `design_wavelength` and used at `frequency`.

    Unless it is `first_order`, it is asymmetric and cross-polarised.
    """

    design_wavelength: float
    frequency: float
    first_order: bool = False

    def dipoles(self) -> tuple[Real, Complex]:
        """The dipoles' places in metres, and their (x, y) moments, scaled to an ideal probe's response on boresight."""
        places, moments = (_AXIAL_PLACES, _AXIAL_MOMENTS) if self.first_order else (_PLACES, _MOMENTS)
        places = places * self.design_wavelength
        on_boresight = moments[:, 0] @ np.exp(1j * wavenumber_of(self.frequency) * places[:, 2])
        return places, moments / on_boresight

    def measure(self, near_field: Callable[[Real], Complex], position: Real, turn: Real | float = 0.0) -> Complex:
        """The two channels' readings, shape (2, point), with the probe turned about z by `turn` radians."""
        readings = np.zeros((2, len(position)), dtype=np.complex128)
        turn = np.broadcast_to(turn, len(position))
        places, moments = self.dipoles()
        for reading, mount in zip(readings, _MOUNTS, strict=True):
            for place, moment in zip(places, moments, strict=True):
                shift = mount @ place
                field = near_field(position + _turned_about_z(shift, turn))
                reading += (rotated(mount[:2, :2] @ moment, turn) * field).sum(axis=0)
        return readings

    def measure_in_poses(
        self, field_at: Callable[[Real], Complex], position: Real, axes: Real, channels: int
    ) -> Complex:
        """The readings, shape (2, point), of the first `channels`, which lie along `axes` (2, xyz, point).

        `field_at` gives (Ex, Ey, Ez).
        """
        frame = np.array([*axes, np.cross(axes[0], axes[1], axis=0)])
        readings = np.zeros((2, len(position)), dtype=np.complex128)
        for place, moment in zip(*self.dipoles(), strict=True):
            is_on_axis = not place[:2].any()
            for channel, mount in enumerate(_MOUNTS[:channels]):
                if channel == 0 or not is_on_axis:  # Turning the probe does not move a dipole on its axis.
                    field = field_at(position + np.tensordot(mount @ place, frame, 1).T)
                readings[channel] += (np.tensordot(mount[:, :2] @ moment, frame, 1) * field).sum(axis=0)
        return readings

    def far_field(self, directions: Directions) -> Complex:
        """The probe's pattern (Eθ, Eφ) in its own frame."""
        places, moments = self.dipoles()
        phase = np.exp(1j * wavenumber_of(self.frequency) * np.einsum("nx,xtp->ntp", places, directions.radial()))
        return np.einsum("cxtp,nx,ntp->ctp", directions.tangents()[:, :2], moments, phase)


def _turned_about_z(vector: Real, turn: Real) -> Real:
    """One `vector` turned by each of the angles `turn`, in radians; shape (angle, 3)."""
    x, y = rotated(vector, turn)
    return np.column_stack([x, y, np.full(turn.size, vector[2])])
