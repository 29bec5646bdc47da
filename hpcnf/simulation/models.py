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
    """A model antenna: slots on a grid, with the `frequency`, `distance` and `scan_radius` of a good scan of them.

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
    """An array that is steered, off-centre and elliptically polarised, so that no symmetry hides a sign.

    Its flat top gives side lobes, and its smooth rim keeps truncation from hiding anything.
    """
    pitch = 0.012
    x, y = _centred(40, pitch), _centred(30, pitch)
    return Model(
        x=x + 0.02,
        y=y - 0.015,
        field=np.exp(-((x / 0.13) ** 4) - (y[:, None] / 0.1) ** 4) + 0j,
        cell=pitch**2,
        polarisation=(1, 0.1 + 0.2j),
        steer=(8.0, 30.0),
        extent=Extent.rectangle(0.52, 0.39),
        frequency=10e9,
        distance=0.15,
        scan_radius=0.9,
    )


def sar_array(phase_step: float = 20.0) -> Model:
    """Seven panels of 0.7 m × 0.7 m along x, after the antenna that Gregson et al. measured.

    No slots lie at the joints. The two panels towards −x lead the rest by `phase_step` degrees.
    The slot pitch and the uniform illumination are this model's own.
    """
    panels = 7
    side = 0.7
    pitch = side / 32
    centres = _centred(panels, side)
    x = (centres[:, None] + _centred(30, pitch)).ravel()
    y = _centred(32, pitch)
    phase = np.radians(phase_step) * (x < -1.5 * side)
    names = tuple(f"panel {number + 1}" for number in range(panels))
    sides = np.full(panels, side)
    return Model(
        x=x,
        y=y,
        field=np.tile(np.exp(1j * phase), (y.size, 1)),
        cell=pitch**2,
        polarisation=(0, 1),
        steer=(0.0, 0.0),
        extent=Extent.rectangle(panels * side, side),
        frequency=9.65e9,
        distance=0.3,
        scan_radius=4.0,
        elements=Elements(names, x=centres, y=np.zeros(panels), width=sides, height=sides),
    )


def slot_plate(blocked: Sequence[int] = ()) -> Model:
    """A flat plate 18 inches across with side lobes near −30 dB, after the one that Hess and McBride measured.

    Slots are numbered from one, along x and then up y. The pitch and the taper are this model's own.
    """
    radius = 9 * 0.0254
    pitch = 0.0224
    axis = _centred(20, pitch)
    rim = np.hypot(axis, axis[:, None]) / radius
    field = np.where(rim < 0.98, 0.2 + 0.8 * (1 - rim**2) ** 2, 0) + 0j
    row, column = np.nonzero(field)
    for number in blocked:
        if not 1 <= number <= row.size:
            raise InputError(f"--blocked: there is no slot {number}. Use 1 to {row.size}.")
        field[row[number - 1], column[number - 1]] = 0
    names = tuple(f"slot {number + 1}" for number in range(row.size))
    sides = np.full(row.size, pitch)
    return Model(
        x=axis,
        y=axis,
        field=field,
        cell=pitch**2,
        polarisation=(0, 1),
        steer=(0.0, 0.0),
        extent=Extent.disc(radius),
        frequency=9.375e9,
        distance=0.12,
        scan_radius=0.9,
        elements=Elements(names, x=axis[column], y=axis[row], width=sides, height=sides),
    )


def radiometer() -> Model:
    """An aperture 25 cm across at 31.65 GHz, like the one in the simulations of Wittmann, Alpert and Francis.

    The taper, the polarisation and the distance are this model's own.
    """
    radius = 0.125
    pitch = 0.004
    axis = _centred(62, pitch)
    return Model(
        x=axis,
        y=axis,
        field=np.maximum(1 - (axis**2 + axis[:, None] ** 2) / radius**2, 0) ** 2 + 0j,
        cell=pitch**2,
        polarisation=(1, 0),
        steer=(0.0, 0.0),
        extent=Extent.disc(radius),
        frequency=31.65e9,
        distance=0.06,
        scan_radius=0.304,
    )


def twin_horns() -> Model:
    """Two horns of 8.9 cm × 6.8 cm, in phase and 26.5 cm apart in their E plane, after Bevilacqua et al.

    Each aperture has a TE10 field. The flare, which bends its phase, is this model's own.
    """
    width, height = 0.089, 0.068
    separation = 0.265
    flare = 0.2
    frequency = 10e9
    x = _centred(12, width / 12)
    horn_y = _centred(10, height / 10)
    flare_factor = np.exp(-1j * wavenumber_of(frequency) * (x**2 + horn_y[:, None] ** 2) / (2 * flare))
    horn_field = np.cos(np.pi * x / width) * flare_factor
    centres = _centred(2, separation)
    names = ("lower horn", "upper horn")
    return Model(
        x=x,
        y=(centres[:, None] + horn_y).ravel(),
        field=np.tile(horn_field, (2, 1)),
        cell=width * height / horn_field.size,
        polarisation=(0, 1),
        steer=(0.0, 0.0),
        extent=Extent.rectangle(width, separation + height),
        frequency=frequency,
        distance=0.165,
        scan_radius=1.14,
        elements=Elements(names, x=np.zeros(2), y=centres, width=np.full(2, width), height=np.full(2, height)),
    )


MODELS: dict[str, Callable[..., Model]] = {
    "array": tapered_array,
    "sar": sar_array,
    "slots": slot_plate,
    "radiometer": radiometer,
    "horns": twin_horns,
}


def build_model(name: str, **options: object) -> Model:
    """Build the model antenna of this name. Options that are None keep the model's defaults."""
    if name not in MODELS:
        raise InputError(f"there is no model antenna '{name}'. {suggestion(name, MODELS)}")
    given = {option: value for option, value in options.items() if value is not None}
    accepted = inspect.signature(MODELS[name]).parameters
    for option in given:
        if option not in accepted:
            raise InputError(f"the model '{name}' has no --{option.replace('_', '-')}. Leave it out.")
    return MODELS[name](**given)
