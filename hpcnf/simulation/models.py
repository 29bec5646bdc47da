"""The model antennas of `hpcnf simulate`."""

from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError, suggestion
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.scan import Extent
from hpcnf.model.units import wavenumber_of
from hpcnf.simulation.dipoles import SlotArray


@dataclass(frozen=True, eq=False)
class Model:
    """Slots on a grid, with the `frequency`, `distance` and `scan_radius` of a good scan of them.

    `field` (y, x) is the aperture field, in V/m, that a slot stands for over its `cell` (m²).
    `steer` is the beam's (θ, φ) in degrees, set by delay lines and so the same at every frequency.
    """

    x: Real
    y: Real
    field: Complex
    cell: float
    polarisation: tuple[complex, complex]
    steer: tuple[float, float]
    extent: Extent
    frequency: float
    distance: float
    scan_radius: float

    def at(self, frequency: float) -> SlotArray:
        theta, phi = np.radians(self.steer)
        delay = wavenumber_of(frequency) * np.sin(theta) * (self.x * np.cos(phi) + self.y[:, None] * np.sin(phi))
        return SlotArray(frequency, self.x, self.y, self.cell * self.field * np.exp(-1j * delay), self.polarisation)


def _centred(count: int, pitch: float) -> Real:
    return (np.arange(count, dtype=np.float64) - (count - 1) / 2) * pitch


def tapered_array(phase_step: float | None) -> Model:
    """Steered, off-centre and elliptically polarised, so that no symmetry hides a sign. Its flat top
    gives side lobes, and its smooth rim keeps truncation from hiding anything."""
    if phase_step is not None:
        raise InputError("--phase-step belongs to the model 'sar', which has panels. Leave it out.")
    pitch = 0.012
    x, y = _centred(40, pitch), _centred(30, pitch)
    field = np.exp(-((x / 0.13) ** 4) - (y[:, None] / 0.1) ** 4) + 0j
    extent = Extent.rectangle(0.52, 0.39)
    return Model(x + 0.02, y - 0.015, field, pitch**2, (1, 0.1 + 0.2j), (8.0, 30.0), extent, 10e9, 0.15, 0.9)


def sar_array(phase_step: float | None) -> Model:
    """Seven panels of 0.7 m × 0.7 m along x, after the antenna that Gregson et al. measured.

    No slots lie at the joints. The two panels towards −x lead the rest by `phase_step` degrees.
    The slot pitch and the uniform illumination are this model's own.
    """
    panels, side = 7, 0.7
    pitch = side / 32
    x = (_centred(panels, side)[:, None] + _centred(30, pitch)).ravel()
    y = _centred(32, pitch)
    phase = np.radians(20.0 if phase_step is None else phase_step) * (x < -1.5 * side)
    field = np.tile(np.exp(1j * phase), (y.size, 1))
    return Model(x, y, field, pitch**2, (0, 1), (0.0, 0.0), Extent.rectangle(panels * side, side), 9.65e9, 0.3, 4.0)


MODELS = {"array": tapered_array, "sar": sar_array}


def build_model(name: str, phase_step: float | None = None) -> Model:
    if name not in MODELS:
        raise InputError(f"there is no model antenna '{name}'. {suggestion(name, MODELS)}")
    return MODELS[name](phase_step)
