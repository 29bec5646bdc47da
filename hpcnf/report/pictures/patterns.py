"""Pictures of the far field: co- and cross-polar maps, and the principal cuts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcnf.analysis.co_polar import CoPolar
from hpcnf.analysis.cuts import CutPlanes
from hpcnf.model.arrays import Complex, Mask, Real
from hpcnf.model.directions import Directions
from hpcnf.model.units import format_frequency
from hpcnf.report.pictures.drawing import FLOOR_DB, draw_map, fills_a_map, in_db, new_figure, raster, true_view
from hpcnf.report.pictures.thinning import thinned_group
from hpcnf.store.result import StoredGroup

_ZOOM_BEAMWIDTHS = 6


def pattern_figure(far_field: StoredGroup, cuts: StoredGroup, index: int, figures: dict[str, Any]) -> Figure:
    """Picture the frequency `index`: maps if the grid allows them, and each cut both whole and near the peak.

    Levels are relative to the beam's true peak, which the output grid may miss.
    """
    frequency = format_frequency(figures["frequency_hz"])
    if figures["peak_dbv"] is None:
        return _figure_without_beam(far_field, index, f"Far field at {frequency}, of which no part is valid")
    co_polar = CoPolar.of_figures(figures, cuts.attributes["reference"])
    title = f"Far field at {frequency}; co-polar is {co_polar.describe()}"
    if fills_a_map(far_field.axes["theta"], far_field.axes["phi"]):
        figure = new_figure(9.8, title)
        axes = figure.subplots(3, 2, height_ratios=[2.1, 1, 1])
        _draw_maps(axes[0], far_field, index, figures, co_polar)
    else:
        figure = new_figure(5.2, title)
        axes = figure.subplots(2, 2, height_ratios=[1, 1])
    _draw_cuts(axes[-2], axes[-1], cuts, index, figures)
    return figure


def _figure_without_beam(far_field: StoredGroup, index: int, title: str) -> Figure:
    """A map of the total field, relative to its own highest level."""
    figure = new_figure(5.2, title)
    axes = figure.subplots()
    if fills_a_map(far_field.axes["theta"], far_field.axes["phi"]):
        theta, phi, field = thinned_group(far_field, index)
        draw_map(axes, theta, phi, in_db(np.linalg.norm(field, axis=0)), limits=(FLOOR_DB, 0))
    else:
        axes.set_axis_off()
    return figure


def _peak_volts(figures: dict[str, Any]) -> float:
    return 10 ** (figures["peak_dbv"] / 20)


def _has_mask(figures: dict[str, Any]) -> bool:
    return not figures.keys().isdisjoint(("cap_deg", "valid_region", "seen_share"))


def _valid_cone(figures: dict[str, Any]) -> float | None:
    """The valid angle, unless the figures were taken from a valid region that reaches beyond it."""
    valid_angle: float | None = figures["valid_angle_deg"]
    reaches_beyond = (figures.get("side_lobe_cone_deg") or 0) > (valid_angle or 0) + 1e-6
    return None if reaches_beyond else valid_angle


def _is_band(theta: Real) -> bool:
    """Whether these θ lie about the equator, where a view from +z would bend the pattern into a ring."""
    return bool(0 < theta.min() < 90 < theta.max())


def _draw_maps(
    panels: Sequence[Axes], far_field: StoredGroup, index: int, figures: dict[str, Any], co_polar: CoPolar
) -> None:
    valid_angle = _valid_cone(figures)
    cross_title = "Cross-polar: not measured" if figures["cross_polar_at_peak_db"] is None else "Cross-polar"
    note = " (valid angle unknown)" if figures["valid_angle_deg"] is None and not _has_mask(figures) else ""
    theta, phi, field = thinned_group(far_field, index)
    if _is_band(theta) and np.ptp(phi) > 340:
        phi = (phi + 180) % 360 - 180  # A beam along +x then lies in the middle.
    pair = co_polar.components(field, Directions.grid(theta, phi))
    for panel, component, title in zip(panels, pair, ("Co-polar", cross_title), strict=True):
        level = in_db(np.abs(component), _peak_volts(figures))
        if _is_band(theta):
            raster(panel, phi, theta, level, "dB", "viridis", (FLOOR_DB, 0))
            panel.set(xlabel="φ (°)", ylabel="θ (°)", aspect="auto", ylim=(theta.max(), theta.min()))
        else:
            draw_map(panel, theta, phi, level, limits=(FLOOR_DB, 0), valid_angle=valid_angle)
        panel.set_title(title + note)
    if "doubtful" in far_field.arrays:
        _, _, (doubtful,) = thinned_group(far_field, index, "doubtful")
        for panel in panels:
            _hatch_doubtful(panel, theta, phi, doubtful.real)
    if figures.get("side_lobe_db") is not None:
        _mark_side_lobe(panels[0], figures, _is_band(theta))


def _hatch_doubtful(axes: Axes, theta: Real, phi: Real, doubtful: Real) -> None:
    if _is_band(theta):
        x, y = np.sort(phi), np.sort(theta)
        image = doubtful[np.ix_(np.argsort(theta), np.argsort(phi))]
    else:
        image, widest = true_view(theta, phi, doubtful)
        x = y = np.linspace(-widest, widest, len(image))
    if (image > 0.5).any():
        axes.contourf(x, y, np.nan_to_num(image), [0.5, 1.5], colors="white", alpha=0.3, hatches=["//"])
        axes.set_title(axes.get_title() + " (hatched: doubtful)")


def _mark_side_lobe(axes: Axes, figures: dict[str, Any], is_band: bool) -> None:
    theta, phi = figures["side_lobe_theta_deg"], np.radians(figures["side_lobe_phi_deg"])
    label = f"highest side lobe, {figures['side_lobe_db']:z.1f} dB".replace("-", "−")
    is_beyond = not is_band and theta > axes.get_xlim()[1]
    if is_beyond:
        label += " (beyond the map)"
    x, y = theta * np.cos(phi), theta * np.sin(phi)
    if is_band:
        x, y = (np.degrees(phi) - axes.get_xlim()[0]) % 360 + axes.get_xlim()[0], theta
    axes.plot(
        x,
        y,
        "o",
        markersize=11,
        markerfacecolor="none",
        color="magenta",
        label=label,
        clip_on=is_beyond,
        scalex=False,
        scaley=False,
    )
    axes.legend(loc="lower left", fontsize="small")


def _draw_cuts(
    whole: Sequence[Axes], zoomed: Sequence[Axes], cuts: StoredGroup, index: int, figures: dict[str, Any]
) -> None:
    offsets = cuts.axes["offset"]
    values = cuts.read(index) / _peak_volts(figures)
    peak = Directions.single(figures["peak_theta_deg"], figures["peak_phi_deg"])
    valid_angle = _valid_cone(figures)
    if valid_angle is None:
        valid_angle = max(figures["directivity_cone_deg"], 90)
    planes = figures.get("cut_planes") or "x_y"
    if _has_mask(figures):  # The cuts are masked instead.
        valid_angle = 180
    invalid = np.abs(CutPlanes(peak, cuts.axes["cut"][0], planes).both(offsets).theta) > valid_angle
    invalid |= np.isnan(values[0])

    for cut, name in enumerate("xy"):
        beamwidth = figures[f"beamwidth_{name}_deg"] or 90
        zoomed_span = min(_ZOOM_BEAMWIDTHS * beamwidth, 45.0)
        _draw_cut(whole[cut], offsets, values[:, cut], invalid[cut], span=90.0)
        _draw_cut(zoomed[cut], offsets, values[:, cut], invalid[cut], span=zoomed_span)
        whole[cut].set_title(f"Cut {name} through the peak ({_describe_cut(planes, cut, cuts.axes['cut'][cut])})")
        zoomed[cut].set_xlabel("angle from the peak (°)")
    whole[0].legend(loc="upper left", fontsize="small")


def _describe_cut(planes: str, cut: int, angle: float) -> str:
    if planes == "x_y":
        return f"φ = {angle:g}° on boresight"
    if planes.startswith("round_"):
        return f"towards {planes[-1]}" if "xy"[cut] == planes[-1] else f"on the cone round {planes[-1]}"
    if planes == "theta_phi":
        return ("along θ", "along φ")[cut]
    return f"{angle:g}° from its meridian" if angle else "along θ"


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
