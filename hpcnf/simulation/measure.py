"""A model antenna's scan, as a probe would record it."""

from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.geometry import Geometry
from hpcnf.model.scan import Scan, rotated
from hpcnf.model.units import wavelength_of
from hpcnf.simulation.errors import Errors
from hpcnf.simulation.models import Model
from hpcnf.simulation.probe import DipoleProbe


@dataclass(frozen=True, eq=False)
class Measurement:
    """A simulated measurement of a `model` antenna on a `geometry`, at each `frequency` in Hz.

    The probe is ideal unless it is `directive`. One that `turns` with φ measures (ρ, φ), and is of first order.
    """

    model: Model
    geometry: Geometry
    frequency: Real
    errors: Errors
    directive: bool = False
    turns: bool = False

    def __post_init__(self) -> None:
        geometry = self.geometry
        if self.turns and not geometry.is_planar:
            components = ", ".join(geometry.components).replace("theta", "θ").replace("phi", "φ")
            raise InputError(f"a {geometry.kind} scan has ({components}) components. Leave out --basis.")
        if self.turns and not geometry.takes_radial_components:
            raise InputError("--basis rho-phi is for polar and spiral scans. Leave it out.")

    def probe(self, frequency: float) -> DipoleProbe:
        """The directive probe at one frequency. Its size suits the highest."""
        first_order = self.turns or not self.geometry.is_planar
        return DipoleProbe(wavelength_of(self.frequency[-1]), frequency, first_order=first_order)

    @property
    def scan(self) -> Scan:
        """The scan, whose field is computed as it is read."""
        probe_angle = self._azimuth if self.turns else None
        return Scan(self.frequency, self.geometry, self._read, antenna=self.model.extent, probe_angle=probe_angle)

    def _azimuth(self, samples: slice) -> Real:
        x, y, _ = self.geometry.positions_of(samples).T
        return np.arctan2(y, x)

    def _read(self, index: int, samples: slice) -> Complex:
        if self.geometry.is_planar:
            field = self._measure_on_plane(self.frequency[index], samples)
        else:
            field = self._measure_facing_antenna(self.frequency[index], samples)
        return self.errors.noisy(field, index, samples)

    def _measure_on_plane(self, frequency: float, samples: slice) -> Complex:
        """The x and y components, shape (2, sample), from a probe that faces along −z."""
        antenna = self.model.at(frequency)
        position = self.geometry.positions_of(samples)
        if not self.directive:
            return antenna.near_field(position)
        probe_angle = self._azimuth(samples) if self.turns else np.zeros(len(position))
        channels = self.probe(frequency).measure(antenna.near_field, position, probe_angle)
        return rotated(channels, probe_angle)

    def _measure_facing_antenna(self, frequency: float, samples: slice) -> Complex:
        """The geometry's own two components, shape (2, sample), from a probe that turns to face the antenna."""
        antenna = self.model.at(frequency)
        position = self.geometry.positions_of(samples)
        component_axes = self.geometry.component_axes(samples)
        if self.directive:  # A probe of first order is a row of dipoles along its own axis.
            dipole_positions, dipole_moments = self.probe(frequency).dipoles()
            dipoles = zip(dipole_positions[:, 2], dipole_moments[:, 0], strict=True)
            field_xyz = sum(
                moment * antenna.vector_field(self.geometry.moved_inwards(position, z)) for z, moment in dipoles
            )
        else:
            field_xyz = antenna.vector_field(position)
        return np.einsum("cxn,xn->cn", component_axes, field_xyz)
