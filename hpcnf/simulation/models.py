"""The model antennas of `hpcnf simulate`."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError, suggestion
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.elements import Elements
from hpcnf.model.extent import Extent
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
    elements: Elements | None = None

    def at(self, frequency: float) -> SlotArray:
        theta, phi = np.radians(self.steer)
        delay = wavenumber_of(frequency) * np.sin(theta) * (self.x * np.cos(phi) + self.y[:, None] * np.sin(phi))
        return SlotArray(frequency, self.x, self.y, self.cell * self.field * np.exp(-1j * delay), self.polarisation)


def _centred(count: int, pitch: float) -> Real:
    return (np.arange(count, dtype=np.float64) - (count - 1) / 2) * pitch


def tapered_array() -> Model:
    """Steered, off-centre and elliptically polarised, so that no symmetry hides a sign. Its flat top
    gives side lobes, and its smooth rim keeps truncation from hiding anything."""
    pitch = 0.012
    x, y = _centred(40, pitch), _centred(30, pitch)
    field = np.exp(-((x / 0.13) ** 4) - (y[:, None] / 0.1) ** 4) + 0j
    extent = Extent.rectangle(0.52, 0.39)
    return Model(x + 0.02, y - 0.015, field, pitch**2, (1, 0.1 + 0.2j), (8.0, 30.0), extent, 10e9, 0.15, 0.9)


def sar_array(phase_step: float = 20.0) -> Model:
    """Seven panels of 0.7 m × 0.7 m along x, after the antenna that Gregson et al. measured.

    No slots lie at the joints. The two panels towards −x lead the rest by `phase_step` degrees.
    The slot pitch and the uniform illumination are this model's own.
    """
    panels, side = 7, 0.7
    pitch = side / 32
    x = (_centred(panels, side)[:, None] + _centred(30, pitch)).ravel()
    y = _centred(32, pitch)
    phase = np.radians(phase_step) * (x < -1.5 * side)
    field = np.tile(np.exp(1j * phase), (y.size, 1))
    names, sides = tuple(f"panel {number + 1}" for number in range(panels)), np.full(panels, side)
    elements = Elements(names, _centred(panels, side), np.zeros(panels), sides, sides)
    extent = Extent.rectangle(panels * side, side)
    return Model(x, y, field, pitch**2, (0, 1), (0.0, 0.0), extent, 9.65e9, 0.3, 4.0, elements)


def slot_plate(blocked: Sequence[int] = ()) -> Model:
    """A flat plate 18 inches across with side lobes near −30 dB, after the one that Hess and McBride measured.

    Slots are numbered from one, along x and then up y. The pitch and the taper are this model's own.
    """
    radius, pitch = 9 * 0.0254, 0.0224
    axis = _centred(20, pitch)
    rim = np.hypot(axis, axis[:, None]) / radius
    field = np.where(rim < 0.98, 0.2 + 0.8 * (1 - rim**2) ** 2, 0) + 0j
    row, column = np.nonzero(field)
    for number in blocked:
        if not 1 <= number <= row.size:
            raise InputError(f"--blocked: there is no slot {number}. Use 1 to {row.size}.")
        field[row[number - 1], column[number - 1]] = 0
    names, cell = tuple(f"slot {number + 1}" for number in range(row.size)), np.full(row.size, pitch)
    elements = Elements(names, axis[column], axis[row], cell, cell)
    return Model(axis, axis, field, pitch**2, (0, 1), (0.0, 0.0), Extent.disc(radius), 9.375e9, 0.12, 0.9, elements)


def radiometer() -> Model:
    """An aperture 25 cm across at 31.65 GHz, like the one in the simulations of Wittmann, Alpert and Francis.

    The taper, the polarisation and the distance are this model's own.
    """
    radius, pitch = 0.125, 0.004
    axis = _centred(62, pitch)
    field = np.maximum(1 - (axis**2 + axis[:, None] ** 2) / radius**2, 0) ** 2 + 0j
    return Model(axis, axis, field, pitch**2, (1, 0), (0.0, 0.0), Extent.disc(radius), 31.65e9, 0.06, 0.304)


def twin_horns() -> Model:
    """Two horns of 8.9 cm × 6.8 cm, in phase and 26.5 cm apart in their E plane, after Bevilacqua et al.

    Each aperture has a TE10 field. The flare, which bends its phase, is this model's own.
    """
    width, height, flare, frequency = 0.089, 0.068, 0.2, 10e9
    x, own_y = _centred(12, width / 12), _centred(10, height / 10)
    field = np.cos(np.pi * x / width) * np.exp(
        -1j * wavenumber_of(frequency) * (x**2 + own_y[:, None] ** 2) / (2 * flare)
    )
    centres, cell = _centred(2, 0.265), width * height / field.size
    elements = Elements(("lower horn", "upper horn"), np.zeros(2), centres, np.full(2, width), np.full(2, height))
    y, extent = (centres[:, None] + own_y).ravel(), Extent.rectangle(width, 0.265 + height)
    return Model(x, y, np.tile(field, (2, 1)), cell, (0, 1), (0.0, 0.0), extent, frequency, 0.165, 1.14, elements)


MODELS: dict[str, Callable[..., Model]] = {
    "array": tapered_array,
    "sar": sar_array,
    "slots": slot_plate,
    "radiometer": radiometer,
    "horns": twin_horns,
}


def build_model(name: str, **options: object) -> Model:
    """Options that are None are left to the model."""
    if name not in MODELS:
        raise InputError(f"there is no model antenna '{name}'. {suggestion(name, MODELS)}")
    given = {option: value for option, value in options.items() if value is not None}
    for option in given.keys() - inspect.signature(MODELS[name]).parameters.keys():
        raise InputError(f"the model '{name}' has no --{option.replace('_', '-')}. Leave it out.")
    return MODELS[name](**given)
