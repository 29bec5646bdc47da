"""A model antenna's scan, as a probe would record it."""

from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.geometry import Geometry, Grid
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
        if isinstance(self.geometry, Sphere):
            if self.turns:
                raise InputError("a spherical scan has (θ, φ) components. Leave out --basis.")
            if self.geometry.radius <= self.model.extent.radius:
                raise InputError("the plan's sphere cuts the model antenna. Plan with a larger --scan-radius.")
        if self.turns and isinstance(self.geometry, Grid):
            raise InputError("--basis rho-phi is for polar and spiral scans. Leave it out.")

    def probe(self, frequency: float) -> DipoleProbe:
        return DipoleProbe(
            wavelength_of(self.frequency[-1]), frequency, first_order=self.turns or isinstance(self.geometry, Sphere)
        )

    @property
    def scan(self) -> Scan:
        return Scan(
            self.frequency, self.geometry, self._read, self.model.extent, (), self._angle if self.turns else None
        )

    def _angle(self, samples: slice) -> Real:
        x, y, _ = self.geometry.positions_of(samples).T
        return np.arctan2(y, x)

    def _read(self, index: int, samples: slice) -> Complex:
        antenna, position = self.model.at(self.frequency[index]), self.geometry.positions_of(samples)
        if isinstance(self.geometry, Sphere):
            tangents = self.geometry.directions(samples).tangents()[..., 0]
            # A probe of first order is a row of dipoles along the radius.
            places, moments = (
                self.probe(self.frequency[index]).dipoles() if self.directive else (np.zeros((1, 3)), np.ones((1, 1)))
            )
            vector = sum(
                moment * antenna.vector_field(position * (1 - z / self.geometry.radius))
                for z, moment in zip(places[:, 2], moments[:, 0], strict=True)
            )
            field = np.einsum("cxn,xn->cn", tangents, vector)
        elif self.directive:
            angle = self._angle(samples) if self.turns else np.zeros(len(position))
            field = rotated(self.probe(self.frequency[index]).measure(antenna.near_field, position, angle), angle)
        else:
            field = antenna.near_field(position)
        return self.errors.noisy(field, index, samples)
