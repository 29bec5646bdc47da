"""Pictures of the far field: co- and cross-polar maps, and the principal cuts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcnf.analysis.cuts import cut_directions
from hpcnf.analysis.polarisation import CIRCULAR, co_and_cross
from hpcnf.model.arrays import Complex, Mask, Real
from hpcnf.model.directions import Directions
from hpcnf.model.units import format_frequency
from hpcnf.report.pictures.drawing import FLOOR_DB, draw_map, fills_a_map, in_db, new_figure
from hpcnf.report.pictures.thinning import thinned_group
from hpcnf.store.result import StoredGroup

_ZOOM_BEAMWIDTHS = 6


def pattern_figure(far_field: StoredGroup, cuts: StoredGroup, index: int, figures: dict[str, Any]) -> Figure:
    """Picture the frequency `index`: maps if the grid allows them, and each cut both whole and near the peak.

    Levels are relative to the beam's true peak, which the output grid may miss.
    """
    reference = cuts.attributes["reference"]
    frequency = format_frequency(figures["frequency_hz"])
    title = f"Far field at {frequency}; co-polar is {describe_co_polar(figures['co_polar'], reference)}"
    if fills_a_map(far_field.axes["theta"], far_field.axes["phi"]):
        figure = new_figure(9.8, title)
        axes = figure.subplots(3, 2, height_ratios=[2.1, 1, 1])
        _draw_maps(axes[0], far_field, index, figures, reference)
    else:
        figure = new_figure(5.2, title)
        axes = figure.subplots(2, 2, height_ratios=[1, 1])
    _draw_cuts(axes[-2], axes[-1], cuts, index, figures)
    return figure


def describe_co_polar(co_polar: str, reference: float) -> str:
    if co_polar in CIRCULAR:
        return co_polar.upper()
    turn = 90 if co_polar == "orthogonal" else 0
    return f"Ludwig 3 at {reference + turn:g}° from x"


def _peak_volts(figures: dict[str, Any]) -> float:
    return 10 ** (figures["peak_dbv"] / 20)


def _draw_maps(
    panels: Sequence[Axes], far_field: StoredGroup, index: int, figures: dict[str, Any], reference: float
) -> None:
    valid_angle = figures["valid_angle_deg"]
    cross_title = "Cross-polar: not measured" if figures["cross_polar_db"] is None else "Cross-polar"
    note = " (valid angle unknown)" if valid_angle is None and "cap_deg" not in figures else ""
    theta, phi, field = thinned_group(far_field, index)
    pair = co_and_cross(field, Directions.grid(theta, phi), figures["co_polar"], reference)
    for panel, component, title in zip(panels, pair, ("Co-polar", cross_title), strict=True):
        level = in_db(np.abs(component), _peak_volts(figures))
        draw_map(panel, theta, phi, level, limits=(FLOOR_DB, 0), valid_angle=valid_angle)
        panel.set_title(title + note)


def _draw_cuts(
    whole: Sequence[Axes], zoomed: Sequence[Axes], cuts: StoredGroup, index: int, figures: dict[str, Any]
) -> None:
    offsets = cuts.axes["offset"]
    values = cuts.read(index) / _peak_volts(figures)
    peak = Directions.single(figures["peak_theta_deg"], figures["peak_phi_deg"])
    valid_angle = figures["valid_angle_deg"]
    if valid_angle is None:
        valid_angle = max(figures["directivity_cone_deg"], 90)
    invalid = cut_directions(peak, offsets, cuts.axes["cut"][0]).theta > valid_angle

    for cut, name in enumerate("xy"):
        beamwidth = figures[f"beamwidth_{name}_deg"] or 90
        zoomed_span = min(_ZOOM_BEAMWIDTHS * beamwidth, 45.0)
        _draw_cut(whole[cut], offsets, values[:, cut], invalid[cut], span=90.0)
        _draw_cut(zoomed[cut], offsets, values[:, cut], invalid[cut], span=zoomed_span)
        whole[cut].set_title(f"Cut {name} through the peak (φ = {cuts.axes['cut'][cut]:g}° on boresight)")
        zoomed[cut].set_xlabel("angle from the peak (°)")
    whole[0].legend(loc="upper left", fontsize="small")


def _draw_cut(axes: Axes, offsets: Real, pair: Complex, invalid: Mask, span: float) -> None:
    """Draw the co- and cross-polar `pair` out to `span` degrees on each side, and shade the `invalid` angles."""
    from scipy.interpolate import CubicSpline

    shown = np.isfinite(pair[0]) & (np.abs(offsets) <= span + offsets[1] - offsets[0])
    if shown.sum() > 1:
        angle = np.linspace(offsets[shown][0], offsets[shown][-1], max(1500, shown.sum()))
        spline = CubicSpline(offsets[shown], pair[:, shown], axis=1)
        co, cross = in_db(np.abs(spline(angle)), peak=1.0)
        masked = np.where(np.interp(angle, offsets, shown) < 1, np.nan, 0)  # NaN breaks the lines at masked angles.
        axes.plot(angle, co + masked, linewidth=1, label="co-polar")
        axes.plot(angle, cross + masked, linewidth=1, label="cross-polar")
    if invalid.any():
        axes.fill_between(offsets, FLOOR_DB, 3, where=invalid, color="red", alpha=0.1, linewidth=0, label="not valid")
    axes.set(xlim=(-span, span), ylim=(FLOOR_DB, 3), ylabel="dB")
    axes.grid(alpha=0.3)
