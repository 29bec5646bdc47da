"""Pictures of the far field: co- and cross-polar maps, and the principal cuts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcnf.analysis.cuts import cut_directions
from hpcnf.analysis.polarisation import co_and_cross
from hpcnf.model.arrays import Complex, Mask, Real
from hpcnf.model.directions import Directions
from hpcnf.model.units import format_frequency
from hpcnf.report.pictures.drawing import FLOOR_DB, draw_map, fills_a_map, in_db, new_figure
from hpcnf.report.pictures.thinning import thinned_group
from hpcnf.store.result import StoredGroup

_ZOOM_BEAMWIDTHS = 6


def pattern_figure(far_field: StoredGroup, cuts: StoredGroup, index: int, figures: dict[str, Any]) -> Figure:
    """Levels are over the beam's true peak, which the output grid may miss."""
    theta, phi = far_field.axes["theta"], far_field.axes["phi"]
    peak, valid_angle = 10 ** (figures["peak_dbv"] / 20), figures["valid_angle_deg"]
    co_polar, reference = figures["co_polar"], cuts.attributes["reference"]
    with_maps = fills_a_map(theta, phi)
    figure = new_figure(
        5.2 + 4.6 * with_maps,
        f"Far field at {format_frequency(figures['frequency_hz'])}; "
        f"co-polar is {describe_co_polar(co_polar, reference)}",
    )
    axes = figure.subplots(2 + with_maps, 2, height_ratios=[2.1] * with_maps + [1, 1])

    cross_title = "Cross-polar" + ": not measured" * (figures["cross_polar_db"] is None)
    if with_maps:
        theta, phi, field = thinned_group(far_field, index)
        pair = co_and_cross(field, Directions.grid(theta, phi), co_polar, reference)
        for panel, component, title in zip(axes[0], pair, ("Co-polar", cross_title), strict=True):
            draw_map(panel, theta, phi, in_db(np.abs(component), peak), (FLOOR_DB, 0), valid_angle)
            panel.set_title(title + " (valid angle unknown)" * (valid_angle is None and "cap_deg" not in figures))

    offsets, values = cuts.axes["offset"], cuts.read(index) / peak
    beam = Directions.single(figures["peak_theta_deg"], figures["peak_phi_deg"])
    polar = cut_directions(beam, offsets, cuts.axes["cut"][0]).theta
    for cut, name in enumerate("xy"):
        width = figures[f"beamwidth_{name}_deg"]
        for panel, span in zip(axes[-2:, cut], (90.0, min(_ZOOM_BEAMWIDTHS * (width or 90), 45.0)), strict=True):
            _draw_cut(
                panel,
                offsets,
                values[:, cut],
                polar[cut] > (max(figures["directivity_cone_deg"], 90) if valid_angle is None else valid_angle),
                span,
            )
        axes[-2, cut].set_title(f"Cut {name} through the peak (φ = {cuts.axes['cut'][cut]:g}° on boresight)")
        axes[-1, cut].set_xlabel("angle from the peak (°)")
    axes[-2, 0].legend(loc="upper left", fontsize="small")
    return figure


def describe_co_polar(co_polar: str, reference: float) -> str:
    if co_polar.endswith("cp"):
        return co_polar.upper()
    return f"Ludwig 3 at {reference + 90 * (co_polar == 'orthogonal'):g}° from x"


def _draw_cut(axes: Axes, offsets: Real, pair: Complex, invalid: Mask, span: float) -> None:
    from scipy.interpolate import CubicSpline

    shown = np.isfinite(pair[0]) & (np.abs(offsets) <= span + offsets[1] - offsets[0])
    if shown.sum() > 1:
        angle = np.linspace(offsets[shown][0], offsets[shown][-1], max(1500, shown.sum()))
        co, cross = in_db(np.abs(CubicSpline(offsets[shown], pair[:, shown], axis=1)(angle)), 1.0)
        masked = np.where(np.interp(angle, offsets, shown) < 1, np.nan, 0)
        axes.plot(angle, co + masked, linewidth=1, label="co-polar")
        axes.plot(angle, cross + masked, linewidth=1, label="cross-polar")
    if invalid.any():
        axes.fill_between(offsets, FLOOR_DB, 3, where=invalid, color="red", alpha=0.1, linewidth=0, label="not valid")
    axes.set(xlim=(-span, span), ylim=(FLOOR_DB, 3), ylabel="dB")
    axes.grid(alpha=0.3)
