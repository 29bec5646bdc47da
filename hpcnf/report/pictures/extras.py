"""The pictures of a method's extras: one for each paper, with a panel for each group that the result holds."""

from collections.abc import Callable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from hpcnf.model.arrays import Real
from hpcnf.model.units import format_frequency, format_length
from hpcnf.parallel.partition import blocks
from hpcnf.report.pictures.drawing import FLOOR_DB, in_db, new_figure, raster
from hpcnf.report.pictures.thinning import stride, stronger_component, thinned_group
from hpcnf.store.result import StoredGroup

_COMPARED = {"uncorrected": ("uncorrected", "C3", "--"), "z_corrected": ("only z corrected", "C2", ":")}
_PLANES = {0.0: "E plane", 90.0: "H plane"}
_CUT_WAVES = ("polarised normal to the cut", "polarised in its plane")


def extras_figure(groups: Mapping[str, StoredGroup], index: int) -> Figure | None:
    """The picture of the extras among a result's `groups`, at one frequency, or None if it has none."""
    if groups.keys() & _COMPARED.keys():
        return _correction_figure(groups, index)
    if groups.keys() & _SYNTHESIS_PANELS.keys():
        return _synthesis_figure(groups, index)
    if "near_field" in groups:
        return _near_field_figure(groups["near_field"], index)
    return None


def _correction_figure(groups: Mapping[str, StoredGroup], index: int) -> Figure:
    """The fitted pattern and the others on the cut through its peak, and how far they are from it at each θ."""
    fitted = groups["far_field"]
    theta, phi = fitted.axes.values()
    row_blocks = blocks(theta.size, fitted.block)

    def magnitude(group: StoredGroup, rows: slice, less: StoredGroup | None = None) -> Real:
        field = group.read(index, rows=rows) - (less.read(index, rows=rows) if less else 0)
        return np.asarray(np.linalg.norm(field, axis=0))

    strongest = np.fmax.reduce([np.fmax.reduce(magnitude(fitted, rows)) for rows in row_blocks])
    peak = float(np.nan_to_num(strongest).max())
    # A peak on the axis is on every cut, but for rounding.
    column = int(np.argmax(np.nan_to_num(strongest) >= (1 - 1e-9) * peak))
    opposite = np.flatnonzero(np.abs((phi - phi[column]) % 360 - 180) < 1e-6)[: int(theta.min() >= 0)]
    columns = [column, *opposite]
    angle = np.concatenate([theta, -theta][: len(columns)])
    by_angle, by_theta = np.argsort(angle), np.argsort(theta)

    def cut(group: StoredGroup) -> Real:
        halves = np.concatenate([magnitude(group, rows)[:, columns] for rows in row_blocks])
        return in_db(halves.T.ravel()[by_angle], peak)

    figure = new_figure(4.6, f"What correcting the positions gains at {format_frequency(fitted.frequency[index])}")
    on_cut, differences = figure.subplots(1, 2, width_ratios=(3, 2))
    marker = "." if theta.size < 10 else ""
    on_cut.plot(angle[by_angle], cut(fitted), color="C0", marker=marker, label="fitted")
    for name, (label, colour, dashes) in _COMPARED.items():
        if name in groups:
            largest = np.concatenate([np.fmax.reduce(magnitude(groups[name], rows, fitted), 1) for rows in row_blocks])
            style = {"color": colour, "linestyle": dashes, "marker": marker, "label": label}
            on_cut.plot(angle[by_angle], cut(groups[name]), **style)
            differences.plot(theta[by_theta], in_db(largest[by_theta], peak), **style)
    on_cut.set(title=f"Total field at φ = {phi[column]:g}°", ylim=(FLOOR_DB, 3))
    differences.set(title="Largest difference from the fitted field")
    differences.set_ylim(bottom=max(differences.get_ylim()[0], -140))
    for axes in (on_cut, differences):
        _finish(axes, "θ (°)", "dB of the fitted peak")
    return figure


def _synthesis_figure(groups: Mapping[str, StoredGroup], index: int) -> Figure:
    names = [name for name in _SYNTHESIS_PANELS if name in groups]
    frequency = format_frequency(groups[names[0]].frequency[index])
    is_cut = len(groups[names[0]].axes) == 1
    subject = "waves of a single cut" if is_cut else "wave that measures Ex along +z"
    figure = new_figure(0.4 + 3.2 * len(names), f"The plane {subject}, at {frequency}")
    for name, row in zip(names, figure.subfigures(len(names), squeeze=False).ravel(), strict=True):
        draw, panels = (_CUT_PANELS if is_cut else _SYNTHESIS_PANELS)[name]
        draw(groups[name], index, *row.subplots(1, panels, squeeze=False).ravel())
    return figure


def _weighting_panels(group: StoredGroup, index: int, amplitude: Axes, phase: Axes) -> None:
    """The co-polar weights in the two principal planes, as far as the cap reaches."""
    theta, phi = group.axes.values()
    w_theta, w_phi = group.read(index)
    in_cap = w_theta[:, 0] != 0
    co_polar = (w_theta * np.cos(np.radians(phi)) - w_phi * np.sin(np.radians(phi)))[in_cap]
    for azimuth, plane in _PLANES.items():
        weights = co_polar[:, np.abs(phi - azimuth).argmin()]
        amplitude.plot(theta[in_cap], in_db(np.abs(weights), float(np.abs(co_polar).max())), label=plane)
        phase.plot(theta[in_cap], np.degrees(np.unwrap(np.angle(weights / co_polar[0, 0]))), label=plane)
    amplitude.set(title="Weighting function: amplitude", ylim=(FLOOR_DB, 3))
    phase.set(title="Weighting function: phase")
    _finish(amplitude, "angle from the cap's centre (°)", "dB")
    _finish(phase, "angle from the cap's centre (°)", "phase from the centre's (°)")


def _zone_panels(group: StoredGroup, index: int, amplitude: Axes, phase: Axes, residual: Axes) -> None:
    y, x, (e_x, _) = thinned_group(group, index)
    middle = e_x[np.abs(y).argmin(), np.abs(x).argmin()]
    place = f"at z = {format_length(group.attributes['z'])}"
    _departure_map(amplitude, x, y, in_db(np.abs(e_x), 1.0), "dB of 1 V/m")
    _departure_map(phase, x, y, np.angle(e_x * middle.conjugate(), deg=True), "from the middle's (°)")
    amplitude.set_title(f"Amplitude of Ex {place}")
    phase.set_title("Phase of Ex")

    pieces = []
    for rows in blocks(group.axes["y"].size, group.block):
        error = np.linalg.norm(group.read(index, "residual_x", "residual_y", "residual_z", rows=rows), axis=0)
        row_stride, column_stride = (stride(axis.size) for axis in group.axes.values())
        pieces.append(error[-rows.start % row_stride :: row_stride, ::column_stride].copy())
    level = in_db(np.concatenate(pieces), 1.0)
    top = float(np.nan_to_num(level, nan=-400).max())
    raster(residual, x, y, level, "dB of 1 V/m", colours="viridis", limits=(top - 40, top))
    residual.set_title("Residual, all components")


def _departure_map(axes: Axes, x: Real, y: Real, values: Real, label: str) -> None:
    limit = float(np.abs(np.nan_to_num(values)).max()) or 1.0
    raster(axes, x, y, values, label, colours="RdBu_r", limits=(-limit, limit))


def _spectrum_panel(group: StoredGroup, index: int, axes: Axes) -> None:
    theta, phi = group.axes.values()
    e_x, e_y = in_db(np.abs(group.read(index)), 1.0)
    for azimuth, plane in _PLANES.items():
        axes.plot(theta, e_x[:, np.abs(phi - azimuth).argmin()], linewidth=1, label=f"co-polar, {plane}")
    axes.plot(theta, e_y[:, np.abs(phi - 45).argmin()], linewidth=1, label="cross-polar, φ = 45°")
    top = max(e_x.max(), e_y.max())
    axes.set(title="Spectrum of the residual: the false far sources", ylim=(top - 50, top + 10))
    _finish(axes, "θ (°)", "dB of the wanted wave")


def _cut_weighting_panels(group: StoredGroup, index: int, amplitude: Axes, phase: Axes) -> None:
    angle, weights = group.axes["angle"], group.read(index)
    for wave, level, values in zip(_CUT_WAVES, in_db(np.abs(weights)), weights, strict=True):
        strong = np.flatnonzero(level > level.max() - 20)
        shown = slice(strong[0], strong[-1] + 1)
        unwrapped = np.degrees(np.unwrap(np.angle(values[shown])))
        amplitude.plot(angle, level, linewidth=1, label=wave)
        phase.plot(angle[shown], unwrapped - np.interp(0, angle[shown], unwrapped), linewidth=1, label=wave)
    amplitude.set(title="Weighting function: amplitude", ylim=(FLOOR_DB, 3))
    phase.set(title="Weighting function: phase")
    _finish(amplitude, "angle from the wave's direction (°)", "dB")
    _finish(phase, "angle from the wave's direction (°)", "phase from the centre's (°)")


def _cut_zone_panels(group: StoredGroup, index: int, amplitude: Axes, phase: Axes) -> None:
    for wave, field in zip(_CUT_WAVES, group.read(index), strict=True):
        amplitude.plot(group.axes["x"], in_db(np.abs(field), 1.0), ".-", markersize=3, label=wave)
        phase.plot(group.axes["x"], np.angle(field, deg=True), ".-", markersize=3, label=wave)
    amplitude.set_title("Amplitude across the test zone")
    phase.set_title("Phase across the test zone")
    _finish(amplitude, "x (m)", "dB of 1 V/m")
    _finish(phase, "x (m)", "phase (°)")


def _cut_spectrum_panel(group: StoredGroup, index: int, axes: Axes) -> None:
    levels = in_db(np.abs(group.read(index)), 1.0)
    for wave, level in zip(_CUT_WAVES, levels, strict=True):
        axes.plot(group.axes["angle"], level, linewidth=1, label=wave)
    axes.set(title="Spectrum of the residual: the false far sources", ylim=(levels.max() - 50, levels.max() + 10))
    _finish(axes, "angle from the wave's direction (°)", "dB of the wanted wave")


# For each group, the function that draws it and the number of its panels.
_CUT_PANELS: dict[str, tuple[Callable[..., None], int]] = {
    "weighting_function": (_cut_weighting_panels, 2),
    "test_zone": (_cut_zone_panels, 2),
    "residual_spectrum": (_cut_spectrum_panel, 1),
}
_SYNTHESIS_PANELS: dict[str, tuple[Callable[..., None], int]] = {
    "weighting_function": (_weighting_panels, 2),
    "test_zone": (_zone_panels, 3),
    "residual_spectrum": (_spectrum_panel, 1),
}


def _near_field_figure(group: StoredGroup, index: int) -> Figure:
    y, x, both = thinned_group(group, index)
    component, field = stronger_component(both)
    frequency = format_frequency(group.frequency[index])
    figure = new_figure(5.4, f"Near field interpolated from the spiral at {frequency}, {component} component")
    amplitude, phase = figure.subplots(1, 2)
    field = np.where(field == 0, np.nan, field)  # Outside the scan.
    raster(amplitude, x, y, in_db(np.abs(field)), "amplitude (dB)", colours="viridis", limits=(FLOOR_DB, 0))
    raster(phase, x, y, np.angle(field, deg=True), "phase (°)", colours="twilight_shifted", limits=(-180, 180))
    radius = group.attributes["guarded_radius"]
    label = f"every guard sample within {format_length(radius, 3)}"
    amplitude.add_artist(Circle((0, 0), radius, fill=False, color="red", linestyle="--", label=label))
    amplitude.legend(loc="lower left", fontsize="small")
    return figure


def _finish(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
