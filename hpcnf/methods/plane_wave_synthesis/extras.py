"""What Schoessow's figures show of a synthesis: the weighting function, its wave, and that wave's false sources.

All are for the wave that measures the x component of the far field along +z. That wave travels along −z.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.extras import Extra, ExtraArrays, ExtraRequest, RowValues
from hpcnf.methods.plane_wave_synthesis.cut_extras import CutResidualSpectrum, CutTestZone, CutWeightingFunction
from hpcnf.methods.plane_wave_synthesis.options import SynthesisOptions
from hpcnf.methods.plane_wave_synthesis.synthesis import Synthesis, choose_test_radius
from hpcnf.methods.plane_wave_synthesis.weighting import profiles
from hpcnf.methods.plane_wave_synthesis.zone import ZoneField
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.axes import full_turn, round_angle_step, stepped
from hpcnf.model.scan import Scan
from hpcnf.model.units import format_length, wavelength_of, wavenumber_of
from hpcnf.parallel.cost import Cost
from hpcnf.store.layout import GroupLayout

_PHI = full_turn(15.0)  # With a first-order probe, nothing here has an azimuthal order above two.
_ZONE_STEP = 0.25  # Wavelengths.
_FEWEST_ZONE_STEPS = 20  # Along a radius.


def synthesis_extras(scan: Scan, sphere: Sphere, options: SynthesisOptions, request: ExtraRequest) -> list[Extra]:
    """Their axes hold the widest test sphere and the finest detail of all the scan's frequencies."""
    request.allow_only(*(["x"] if sphere.is_cut else ["x", "y", "z"]))
    antenna_radius = scan.antenna.radius if scan.antenna else None
    lowest, highest = scan.frequency[[0, -1]]
    widest, narrowest = (choose_test_radius(sphere, antenna_radius, each, options) for each in (lowest, highest))
    z = request.z or 0.0
    if abs(z) >= narrowest:
        raise InputError(
            f"extras.z is {format_length(z)}, outside the test sphere, whose radius is {format_length(narrowest)}. "
            "Choose a plane through it."
        )

    steps = max(math.ceil(widest / (_ZONE_STEP * wavelength_of(highest))), _FEWEST_ZONE_STEPS)
    across = np.linspace(-widest, widest, 2 * steps + 1)
    antenna_kr = wavenumber_of(highest) * narrowest
    step = round_angle_step(30 / (antenna_kr + 30))  # Six angles on each period of the function's highest degree.
    x = across if request.x is None else request.x
    if sphere.is_cut:
        turn, half_turn = stepped(-180, 180 - step, step), stepped(-90, 90, step)
        return [CutWeightingFunction(turn), CutTestZone(x), CutResidualSpectrum(half_turn)]

    y = across if request.y is None else request.y
    widest_cap = options.cap or min(sphere.widest_cap, 90.0)
    return [
        WeightingFunction(theta=stepped(0, step * math.ceil(widest_cap / step), step)),
        TestZone(x=x, y=y, z=z, antenna_kr=antenna_kr),
        ResidualSpectrum(theta=stepped(0, 90, step), z=z, antenna_kr=antenna_kr),
    ]


@dataclass(frozen=True, eq=False)
class WeightingFunction(ExtraArrays):
    """The weights w for which the far field's x component along +z is ∬ (wθ Eθ + wφ Eφ) dΩ, over the samples E."""

    theta: Real

    @property
    def layout(self) -> GroupLayout:
        axes = {"theta": (self.theta, "degree"), "phi": (_PHI, "degree")}
        return GroupLayout("weighting_function", axes, {"w_theta": "m/sr", "w_phi": "m/sr"})

    def estimate(self, scan: Scan) -> Cost:
        return Cost(whole=20 * self.theta.size**2)  # The function has no more terms than the axis has angles.

    def prepare(self, workings: Synthesis) -> RowValues:
        scan_kr = workings.fitter.key.size
        to_far_field = scan_kr / workings.wavenumber * np.exp(1j * scan_kr)
        turn = np.exp(1j * np.radians(_PHI))

        def values_in(rows: slice) -> list[Complex]:
            cosine = np.cos(np.radians(self.theta[rows]))
            (plus_plus, plus_minus), (minus_plus, minus_minus) = profiles(workings.weighting, cosine)[..., None]
            same = (1 + cosine[:, None]) / 2
            cross = (cosine[:, None] - 1) / 2
            # The weights of the helicities Eθ ± jEφ. The x component is the mean of the far field's two helicities.
            of_plus = (plus_plus * same * turn + minus_plus * cross / turn) / 2
            of_minus = (plus_minus * cross * turn + minus_minus * same / turn) / 2
            return [to_far_field * (of_plus + of_minus), to_far_field * 1j * (of_plus - of_minus)]

        return values_in


@dataclass(frozen=True, eq=False)
class TestZone(ExtraArrays):
    """The synthesised wave on the plane at `z`, and its departure from the wanted one. NaN outside the test sphere."""

    x: Real
    y: Real
    z: float
    antenna_kr: float

    @property
    def layout(self) -> GroupLayout:
        arrays = [f"{name}_{axis}" for name in ("e", "residual") for axis in "xyz"]
        axes = {"y": (self.y, "m"), "x": (self.x, "m")}
        return GroupLayout("test_zone", axes, dict.fromkeys(arrays, "V/m"), attributes={"z": self.z})

    def estimate(self, scan: Scan) -> Cost:
        return _zone_cost(self.antenna_kr) + Cost(shared=1e-6 * self.layout.points)

    def prepare(self, workings: Synthesis) -> RowValues:
        zone = ZoneField(workings, self.z)
        return lambda rows: list(zone.wave_and_residual(*np.meshgrid(self.x, self.y[rows])))


@dataclass(frozen=True, eq=False)
class ResidualSpectrum(ExtraArrays):
    """The false far sources that the residual on the plane at `z` stands for (section 5.1.2)."""

    theta: Real
    z: float
    antenna_kr: float

    @property
    def layout(self) -> GroupLayout:
        axes = {"theta": (self.theta, "degree"), "phi": (_PHI, "degree")}
        return GroupLayout("residual_spectrum", axes, {"e_x": "V/m", "e_y": "V/m"}, attributes={"z": self.z})

    def estimate(self, scan: Scan) -> Cost:
        return _zone_cost(self.antenna_kr)

    def prepare(self, workings: Synthesis) -> RowValues:
        zone = ZoneField(workings, self.z)
        return lambda rows: list(zone.residual_spectrum(self.theta[rows], _PHI))


def _zone_cost(antenna_kr: float) -> Cost:
    return Cost(whole=5e6 + 3e4 * antenna_kr, serial=1.5e-5 * antenna_kr**2)
