"""All of a beam's figures of merit. `beam_figures` is the place to start reading."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcnf.analysis.beam import Beam
from hpcnf.analysis.beam_cuts import BeamCuts
from hpcnf.analysis.co_polar import power_of
from hpcnf.analysis.cut_figures import FLOOR, LOBE_COLUMNS, WIDTH_COLUMNS, lobe_figures, width_figures
from hpcnf.analysis.figures import Figures
from hpcnf.analysis.main_lobe import MainLobe, Window, trace_main_lobe
from hpcnf.analysis.phase_centre import fit_phase_centre
from hpcnf.analysis.polarisation_figures import (
    CROSS_POLAR_COLUMNS,
    choose_co_polar,
    cross_polar_figures,
    figures_at_peak,
)
from hpcnf.analysis.side_lobes import highest_side_lobe
from hpcnf.model.arrays import Complex, Mask, Real
from hpcnf.model.units import decibels

_SIDE_LOBE_COLUMNS = ("side_lobe_db", "side_lobe_theta_deg", "side_lobe_phi_deg")
_CENTRE_COLUMNS = ("phase_centre_x_m", "phase_centre_y_m", "phase_centre_z_m")
_PHASE_LIMIT = 10.0  # A phase front that departs further from a sphere, in degrees rms, has no centre.
_PHASE_POINTS = 64  # A half cut is thinned to no fewer directions for the fit of the phase centre.
_OFF_THE_CUTS_DB = 1.0
NO_FIELD = "no direction that the scan supports has a field"
_NO_CUT = "the co-polar field does not show the beam in the cut"


@dataclass(frozen=True)
class Region:
    """The cones about +z, in degrees, from which figures may be taken.

    The main lobe is read within `beam`. Weaker lobes are sought within `lobes`, or if there is a reason `why_no_lobes`
    not at all. A `doubt` applies to every figure.
    """

    beam: float
    lobes: float
    why_no_lobes: str | None = None
    doubt: str | None = None

    @classmethod
    def of(cls, beam: Beam, valid_angle: float | None, alias_free_angle: float | None) -> "Region":
        valid = beam.cone if valid_angle is None else min(valid_angle, beam.cone)
        if not beam.peak_power:
            return cls(valid, valid, NO_FIELD)
        if valid < beam.cone and beam.peak_theta >= valid:
            reason = "the peak is outside the valid angle"
            return cls(beam.cone, valid, reason, doubt=f"doubtful, like the directivity and the widths, as {reason}")
        if alias_free_angle is None or alias_free_angle >= valid:
            return cls(valid, valid)
        if beam.peak_theta >= alias_free_angle:
            return cls(valid, alias_free_angle, "the peak is outside the alias-free angle, where a lobe may be false")
        return cls(valid, alias_free_angle)


def beam_figures(beam: Beam, offsets: Real, region: Region) -> tuple[Figures, Complex]:
    """Return the figures, and the co- and cross-polar field (2, cut, offset) at these `offsets` from the peak.

    All ranks call this together. They decide everything from the same values, and so make the same calls.
    """
    peak_field = np.nan_to_num(beam.field(beam.peak))
    co_polar = choose_co_polar(beam, peak_field)
    cuts = BeamCuts(beam, co_polar, offsets, region.beam)

    figures = _peak_figures(beam, region)
    figures.add(figures_at_peak(co_polar, peak_field))
    main_lobe = None
    if region.why_no_lobes:
        figures.leave_empty([*CROSS_POLAR_COLUMNS, *_SIDE_LOBE_COLUMNS], region.why_no_lobes)
    else:
        figures.add(cross_polar_figures(beam, co_polar, peak_field, region.lobes))
        main_lobe = _trace(beam, cuts, region.lobes)
        figures.add(_side_lobe_figures(beam, main_lobe, region.lobes))
    figures.values["side_lobe_cone_deg"] = region.lobes
    figures.add(_front_to_back(beam, cuts, region))
    figures.add(_phase_centre(beam, cuts, region))
    figures.values["cut_planes"] = cuts.planes.kind
    for name in "xy":
        figures.add(_cut_figures(cuts, name, main_lobe, region))
    _remark_on_missed_lobe(figures)
    if not beam.peak_power:
        figures.leave_empty(list(figures.values), NO_FIELD)
    return figures, cuts.co_and_cross


def _peak_figures(beam: Beam, region: Region) -> Figures:
    power = beam.peak_power or np.finfo(float).tiny
    u, v, w = beam.peak.radial()[:, 0, 0]
    cone_solid_angle = 2 * np.pi * (1 - math.cos(math.radians(beam.cone)))
    values = {
        "peak_theta_deg": beam.peak_theta,
        "peak_phi_deg": float(beam.peak.phi[0, 0] % 360),
        "peak_azimuth_deg": math.degrees(math.atan2(u, w)),
        "peak_elevation_deg": math.degrees(math.asin(v)),
        "peak_dbv": decibels(math.sqrt(power)),
        "directivity_dbi": decibels(math.sqrt(4 * np.pi * power / (beam.radiated or power))),
        "directivity_cone_deg": beam.cone,
        "directivity_solid_angle_sr": cone_solid_angle - beam.survey.masked,
    }
    return Figures(values, {"peak_dbv": region.doubt} if region.doubt else {})


def _trace(beam: Beam, cuts: BeamCuts, max_theta: float) -> MainLobe | None:
    trace = partial(trace_main_lobe, beam.pattern, beam.peak, beam.peak_power, max_theta, ranks=beam.ranks)
    window = Window.to_resolve([flank for pair in cuts.flanks.values() for flank in pair], beam.spacing)
    main_lobe = trace(replace(window, along_phi=180.0) if beam.is_omnidirectional else window)
    if main_lobe is None or main_lobe.is_full_turn:
        return main_lobe
    # Ripples on the main lobe may fill the survey's list for a θ cut, and hide a side lobe at that θ.
    directions, power = beam.survey.weakest_maxima()
    power = power / beam.peak_power
    may_hide = ~main_lobe.is_side_lobe(directions, power) & (
        power > main_lobe.side_lobe_nodes()[:, 0].max(initial=FLOOR)
    )
    return trace(replace(main_lobe.window, along_phi=180.0)) if may_hide.any() else main_lobe


def _side_lobe_figures(beam: Beam, main_lobe: MainLobe | None, max_theta: float) -> Figures:
    figures = Figures()
    if main_lobe is None:
        figures.leave_empty(_SIDE_LOBE_COLUMNS, "the main lobe is too long and narrow to be told from the side lobes")
        return figures
    maxima = beam.survey.maxima("total", max_theta, beam.spacing) / [beam.peak_power, 1, 1]
    lobe = highest_side_lobe(
        lambda directions: beam.total_power(directions) / beam.peak_power, main_lobe, maxima, beam.spacing, max_theta
    )
    if lobe is None:
        figures.leave_empty(_SIDE_LOBE_COLUMNS, "the pattern has no side lobe within the valid region")
        return figures
    values = 10 * math.log10(lobe.power), float(lobe.direction.theta[0, 0]), float(lobe.direction.phi[0, 0] % 360)
    figures.values |= zip(_SIDE_LOBE_COLUMNS, values, strict=True)
    if (lobe.is_on_edge and max_theta != 90) or beam.is_beside_mask(lobe.direction):
        figures.remarks["side_lobe_theta_deg"] = "the lobe still rises at the edge of the valid region"
    return figures


def _front_to_back(beam: Beam, cuts: BeamCuts, region: Region) -> Figures:
    figures = Figures()
    opposite = cuts.opposite
    if region.why_no_lobes or 180 - beam.peak_theta > region.lobes + 1e-6 or np.isnan(opposite).any():
        figures.leave_empty(["front_to_back_db"], "the direction opposite the peak is outside the valid region")
    else:
        figures.values["front_to_back_db"] = -10 * math.log10(max(power_of(opposite).sum() / beam.peak_power, FLOOR))
    return figures


def _phase_centre(beam: Beam, cuts: BeamCuts, region: Region) -> Figures:
    """Fit the co-polar phase on both cuts, from the peak to half power or to the edge of the valid region."""
    figures = Figures()
    columns = [*_CENTRE_COLUMNS, "phase_centre_rms_deg"]
    if region.doubt or len(cuts.flanks) < 2:
        figures.leave_empty(columns, region.why_no_lobes or _NO_CUT)
        return figures

    vectors, phases, weights = [], [], []
    for name, pair in cuts.flanks.items():
        for flank in pair:
            half = flank.half
            reach = abs(flank.half_power or 180.0)
            count = max(min(half.count_within(region.beam), round(reach / abs(half.step) + 0.5)), 1)
            taken = np.arange(0, count, max(count // _PHASE_POINTS, 1))
            vectors.append(cuts.along(name, half.step * taken.astype(np.float64)).radial()[:, 0].T)
            phases.append(np.unwrap(np.angle(half.field[:count]))[taken])
            weights.append(np.full(taken.size, 1 / taken.size))
    centre, rms = fit_phase_centre(np.vstack(vectors), np.hstack(phases), np.hstack(weights), beam.wavenumber)

    figures.values |= zip(columns, [*centre.tolist(), rms], strict=True)
    if rms > _PHASE_LIMIT:
        figures.leave_empty(_CENTRE_COLUMNS, f"the phase is more than {_PHASE_LIMIT:g} deg rms from any sphere")
    return figures


def _cut_figures(cuts: BeamCuts, name: str, main_lobe: MainLobe | None, region: Region) -> Figures:
    figures = Figures()
    lobe_columns = [column.format(name) for column in LOBE_COLUMNS]
    if name not in cuts.flanks:
        width_columns = [column.format(name) for column in WIDTH_COLUMNS]
        figures.leave_empty(width_columns + lobe_columns, _NO_CUT)
        return figures

    def is_side_lobe(offsets: Real) -> Mask:
        directions = cuts.along(name, offsets)
        # Past a pole the first cut of a ring shows the ring again.
        is_kept = directions.theta[0] >= 0 if cuts.is_ring else np.ones(offsets.size, dtype=bool)
        return is_kept & (main_lobe.pass_to(directions)[0] < 0.5) if main_lobe else is_kept

    figures.add(width_figures(name, *cuts.flanks[name]))
    if region.why_no_lobes:
        figures.leave_empty(lobe_columns, region.why_no_lobes)
    else:
        figures.add(lobe_figures(name, *cuts.flanks[name], region.lobes, is_side_lobe))
    return figures


def _remark_on_missed_lobe(figures: Figures) -> None:
    """Say so beside the cuts' side lobes, if they understate the highest."""
    highest = figures.values["side_lobe_db"]
    in_cuts = {name: figures.values[name] for name in ("side_lobe_x_db", "side_lobe_y_db")}
    in_cuts = {name: level for name, level in in_cuts.items() if level is not None}
    if highest is not None and in_cuts and highest > max(in_cuts.values()) + _OFF_THE_CUTS_DB:
        figures.remarks |= dict.fromkeys(in_cuts, "the cuts miss the highest side lobe, which is side_lobe_db")
