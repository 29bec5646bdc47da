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
    """The probe is ideal unless `directive`. One that `turns` with φ measures (ρ, φ), and is of first order."""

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
        first_order = self.turns or not self.geometry.is_planar
        return DipoleProbe(wavelength_of(self.frequency[-1]), frequency, first_order=first_order)

    @property
    def scan(self) -> Scan:
        probe_angle = self._angle if self.turns else None
        return Scan(self.frequency, self.geometry, self._read, antenna=self.model.extent, probe_angle=probe_angle)

    def _angle(self, samples: slice) -> Real:
        x, y, _ = self.geometry.positions_of(samples).T
        return np.arctan2(y, x)

    def _read(self, index: int, samples: slice) -> Complex:
        measure = self._on_plane if self.geometry.is_planar else self._facing_antenna
        return self.errors.noisy(measure(self.frequency[index], samples), index, samples)

    def _on_plane(self, frequency: float, samples: slice) -> Complex:
        antenna = self.model.at(frequency)
        position = self.geometry.positions_of(samples)
        if not self.directive:
            return antenna.near_field(position)
        angle = self._angle(samples) if self.turns else np.zeros(len(position))
        channels = self.probe(frequency).measure(antenna.near_field, position, angle)
        return rotated(channels, angle)

    def _facing_antenna(self, frequency: float, samples: slice) -> Complex:
        antenna = self.model.at(frequency)
        position = self.geometry.positions_of(samples)
        axes = self.geometry.component_axes(samples)
        if self.directive:  # A probe of first order is a row of dipoles along its own axis.
            outwards = np.cross(axes[0], axes[1], axis=0).T
            places, moments = self.probe(frequency).dipoles()
            dipoles = zip(places[:, 2], moments[:, 0], strict=True)
            vector = sum(moment * antenna.vector_field(position - z * outwards) for z, moment in dipoles)
        else:
            vector = antenna.vector_field(position)
        return np.einsum("cxn,xn->cn", axes, vector)
