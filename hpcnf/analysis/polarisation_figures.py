"""Which polarisation a beam has, and how pure that is."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hpcnf.analysis import polarisation
from hpcnf.analysis.beam import Beam
from hpcnf.analysis.co_polar import CIRCULAR, HORIZON, LUDWIG2, LUDWIG3, SPHERICAL, CoPolar, power_of
from hpcnf.analysis.figures import Figures
from hpcnf.analysis.peaks import ARM, ROUGH, find_peak
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern
from hpcnf.model.scan import rotated
from hpcnf.model.units import decibels

CROSS_POLAR_COLUMNS = ("cross_polar_db", "cross_polar_region")
POLARISATION_COLUMNS = ("axial_ratio_db", "tilt_deg", "cross_polar_at_peak_db", *CROSS_POLAR_COLUMNS)

_CIRCULAR_DB = 6.0  # A beam of a lower axial ratio is taken as circularly polarised.
_ROUND_DB = 0.1  # An ellipse of a lower axial ratio has no axis that a measurement could show.
_FORWARD = 60.5  # The largest θ of a forward beam, in degrees. It is no round angle, to which a beam might be steered.
_CONICAL = 75.5  # A ring within this θ is a conical beam, which has a front.
_MATCHED = 0.9  # A polarisation that has this share of the peak's power matches the beam.
_FAR_PURER = 0.1


def choose_co_polar(beam: Beam, field: Complex) -> CoPolar:
    """The polarisation that the settings name, or else the one that suits the beam, whose peak has this `field`."""
    settings = beam.settings
    # Ludwig 3 twists ever faster towards −z, so a beam that points sideways or back is its own axis.
    is_ring = beam.is_omnidirectional
    axis = "peak" if settings.any_direction and beam.peak_theta > _FORWARD and not is_ring else "z"
    if beam.fan_axis in ("x", "y"):
        axis = f"round_{beam.fan_axis}"
    hands_are_spherical = (is_ring or beam.fan_axis == "z") and beam.peak_theta > _CONICAL

    def named(name: str) -> CoPolar:
        is_spherical = name in SPHERICAL or (name in CIRCULAR and hands_are_spherical)
        return CoPolar(name, "spherical" if is_spherical else axis, settings.reference, beam.peak)

    def share(choice: CoPolar) -> float:
        co, _ = choice.components(field, beam.peak)
        return round(power_of(co).item() / (beam.peak_power or 1.0), 6)

    if settings.co_polar != "auto":
        return named(settings.co_polar)
    axial_ratio, _ = named("theta").ellipse(field)
    if axial_ratio < _CIRCULAR_DB:
        return max(map(named, CIRCULAR), key=share)
    ludwig3 = max(map(named, LUDWIG3), key=share)
    spherical = max(map(named, SPHERICAL), key=share)
    spherical_cross = beam.survey.integrals[spherical.name]
    ludwig3_cross = min(beam.survey.integrals[name] for name in LUDWIG3)

    if axis in LUDWIG2:
        is_better = False
    elif is_ring:
        is_better = ludwig3_cross > spherical_cross / 2
    elif not settings.any_direction or beam.is_on_pole:
        is_better = False
    elif _FORWARD < beam.peak_theta < 180 - _FORWARD:
        is_better = share(spherical) >= min(_MATCHED, share(ludwig3))
    else:
        is_better = spherical_cross < _FAR_PURER * ludwig3_cross
    return spherical if is_better else ludwig3


def figures_at_peak(co_polar: CoPolar, field: Complex) -> Figures:
    """The polarisation's name, and the figures of the peak's `field`."""
    axial_ratio, tilt = co_polar.ellipse(field)
    _, cross = power_of(co_polar.components(field, co_polar.peak))
    figures = Figures(
        {
            "co_polar": co_polar.name,
            "polarisation_basis": co_polar.basis,
            "axial_ratio_db": axial_ratio,
            "tilt_deg": tilt,
            "cross_polar_at_peak_db": _over_co_polar(cross.item(), co_polar, field),
        }
    )
    if axial_ratio < _ROUND_DB:
        figures.leave_empty(["tilt_deg"], "the polarisation is circular")
    return figures


def cross_polar_figures(beam: Beam, co_polar: CoPolar, field: Complex, max_theta: float) -> Figures:
    """The highest cross-polar level within `max_theta`, and in front of the antenna if the basis has a front."""
    if co_polar.basis == "peak":
        highest = _highest_about_peak(beam, co_polar, max_theta)
        region = "within 90 deg of the peak" + (f", theta <= {max_theta:.1f} deg" if max_theta < 180 else "")
    else:
        if co_polar.basis == "z":
            max_theta = min(max_theta, 90.0)
        highest = _highest_about_z(beam, co_polar, max_theta)
        region = f"theta <= {max_theta:.1f} deg"
    return Figures({"cross_polar_db": _over_co_polar(highest, co_polar, field), "cross_polar_region": region})


def _over_co_polar(power: float, co_polar: CoPolar, field: Complex) -> float:
    """A `power` in dB over the co-polar power of the peak's `field`, but no further from it than rounding allows."""
    co, cross = power_of(co_polar.components(field, co_polar.peak)).ravel()
    floor = max((co + cross) * 10 ** (polarisation.FLOOR_DB / 10), np.finfo(float).tiny)
    return max(decibels(math.sqrt(power / max(co, floor))), polarisation.FLOOR_DB)


def _cross_power(beam: Beam, co_polar: CoPolar, directions: Directions) -> Real:
    _, cross = co_polar.components(beam.field(directions), directions, behind=False)
    return power_of(cross)


def _highest_about_z(beam: Beam, co_polar: CoPolar, max_theta: float) -> float:
    survey = beam.survey_of(_Tilted(beam.pattern, co_polar)) if co_polar.basis in LUDWIG2 else beam.survey
    maxima = survey.maxima(co_polar.name, max_theta, beam.spacing)
    edge = max_theta if max_theta == 180 else max_theta - 2 * ARM * beam.spacing  # The pattern may end at the edge.
    _, power = find_peak(lambda directions: _cross_power(beam, co_polar, directions), maxima, beam.spacing, edge, ROUGH)
    return power


def _highest_about_peak(beam: Beam, co_polar: CoPolar, max_theta: float) -> float:
    """Survey the hemisphere round the peak, and climb in the beam's own angles, in which that is a cone."""
    axes = beam.peak.beam_axes()
    maxima = beam.survey_of(_Tilted(beam.pattern, co_polar)).maxima(co_polar.name, max_theta, beam.spacing)
    own = _turned(axes, Directions.true_view(maxima[:, 1:2], maxima[:, 2:]))
    azimuth = np.radians(own.phi)
    maxima[:, 1:] = own.theta * np.hstack([np.cos(azimuth), np.sin(azimuth)])

    def power_at(own: Directions) -> Real:
        directions = _turned(axes.T, own)
        return np.where(directions.theta <= max_theta, _cross_power(beam, co_polar, directions), 0.0)

    _, power = find_peak(power_at, maxima, beam.spacing, 90.0, ROUGH)
    return power


def _turned(axes: Real, directions: Directions) -> Directions:
    return Directions.of_vectors(*np.tensordot(axes, directions.radial(), 1))


@dataclass(frozen=True, eq=False)
class _Tilted:
    """A pattern whose Ludwig 3 components about z are those that `pattern` has in another basis. It is zero behind."""

    pattern: Pattern
    co_polar: CoPolar

    def far_field(self, directions: Directions) -> Complex:
        linear = replace(self.co_polar, name="linear")
        pair = linear.components(self.pattern.far_field(directions), directions, behind=False)
        pair *= linear.angle_from_axis(directions) <= HORIZON
        return rotated(pair, np.radians(linear.reference - directions.phi))
