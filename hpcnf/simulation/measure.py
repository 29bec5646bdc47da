"""A model antenna's scan, as a probe would record it."""

from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.geometry import Geometry
from hpcnf.model.scan import Departure, Scan, rotated
from hpcnf.model.units import wavelength_of
from hpcnf.simulation.dipoles import SlotArray, TurnedArray
from hpcnf.simulation.errors import Errors
from hpcnf.simulation.models import Model
from hpcnf.simulation.probe import DipoleProbe

_FACING_X = np.array([[0.0, 0, 1], [1, 0, 0], [0, 1, 0]])


@dataclass(frozen=True, eq=False)
class Measurement:
    """A simulated measurement of a `model` antenna on a `geometry`, at each `frequency` in Hz.

    The probe is ideal unless it is `directive`. One that `turns` with φ measures (ρ, φ), and is of first order. So is
    that on a regular sphere, unless it is of `higher_order`. With a `departure` the probe missed the geometry's places.
    A model that `faces_x` stands upright, with its own y along z. Only the first `channels` are read.
    """

    model: Model
    geometry: Geometry
    frequency: Real
    errors: Errors
    directive: bool = False
    turns: bool = False
    higher_order: bool = False
    departure: Departure | None = None
    faces_x: bool = False
    channels: int = 2

    def __post_init__(self) -> None:
        geometry = self.geometry
        if self.turns and not geometry.is_planar:
            components = ", ".join(geometry.components).replace("theta", "θ").replace("phi", "φ")
            raise InputError(f"a {geometry.kind} scan has ({components}) components. Leave out --basis.")
        if self.turns and not geometry.takes_radial_components:
            raise InputError("--basis rho-phi is for polar and spiral scans. Leave it out.")
        if self.turns and self.higher_order:
            raise InputError("a probe that turns with φ must be of first order. Leave out --higher-order-probe.")

    def antenna(self, frequency: float) -> SlotArray | TurnedArray:
        slots = self.model.at(frequency)
        return TurnedArray(slots, _FACING_X) if self.faces_x else slots

    def probe(self, frequency: float) -> DipoleProbe:
        """The directive probe at one frequency. Its size suits the highest."""
        is_on_sphere = self.geometry.components == ("theta", "phi")
        first_order = self.turns or (is_on_sphere and not self.higher_order)
        return DipoleProbe(wavelength_of(self.frequency[-1]), frequency, first_order=first_order)

    @property
    def scan(self) -> Scan:
        """The scan, whose field is computed as it is read."""
        probe_angle = self._azimuth if self.turns else None
        return Scan(
            self.frequency,
            self.geometry,
            self._read,
            antenna=self.model.extent,
            probe_angle=probe_angle,
            departure=self.departure,
        )

    def positions(self, samples: slice) -> Real:
        """Where the probe really is."""
        return self.departure.stated(samples) if self.departure else self.geometry.positions_of(samples)

    def _azimuth(self, samples: slice) -> Real:
        x, y, _ = self.geometry.positions_of(samples).T
        return np.arctan2(y, x)

    def _read(self, index: int, samples: slice) -> Complex:
        if self.geometry.is_planar:
            return self.errors.noisy(self._measure_on_plane(self.frequency[index], samples), index, samples)
        field = self.errors.noisy(self._measure_in_poses(self.frequency[index], samples), index, samples)
        field[self.channels :] = 0
        return field

    def _measure_on_plane(self, frequency: float, samples: slice) -> Complex:
        """The x and y components, shape (2, sample), from a probe that faces along −z."""
        antenna = self.model.at(frequency)
        position = self.positions(samples)
        if not self.directive:
            return antenna.near_field(position)
        probe_angle = self._azimuth(samples) if self.turns else np.zeros(len(position))
        channels = self.probe(frequency).measure(antenna.near_field, position, probe_angle)
        return rotated(channels, probe_angle)

    def _measure_in_poses(self, frequency: float, samples: slice) -> Complex:
        """The geometry's own two components, shape (2, sample), from a probe that turns with them."""
        field_at = self.antenna(frequency).vector_field
        position = self.positions(samples)
        axes = self.geometry.component_axes(samples)
        if self.directive:
            return self.probe(frequency).measure_in_poses(field_at, position, axes, self.channels)
        return np.einsum("cxn,xn->cn", axes, field_at(position))
