"""The picture of a plan."""

import textwrap
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from hpcnf.geometry.plan import ScanPlan
from hpcnf.model.arrays import Real
from hpcnf.model.units import wavelength_of
from hpcnf.report.pictures.drawing import new_figure

_MOST_DOTS = 100_000


def plan_figure(plan: ScanPlan[Any], summary: dict[str, Any]) -> Figure:
    """Draw all of a plan's points, its path near the axis, and the other geometries' sample counts."""
    geometry = plan.geometry
    figure = new_figure(4.4, textwrap.fill(geometry.describe(), 120))
    points_panel, path_panel, comparison_panel = figure.subplots(1, 3, width_ratios=[1, 1, 0.8])

    row_stride = geometry.size // (20 * _MOST_DOTS) + 1
    position = np.concatenate([geometry.positions(range(row, row + 1)) for row in geometry.rows[::row_stride]])
    _draw_points(points_panel, plan, position)

    half_width = 2.5 * wavelength_of(plan.frequency) if geometry.is_planar else 5 * geometry.widest_step[0]
    if len(position) == geometry.size:
        position = position[plan.travel_order]
    if geometry.fan_axis:
        _draw_unrolled_path(path_panel, plan)
    else:
        _draw_path(path_panel, position, half_width)

    _draw_comparison(comparison_panel, summary["comparison"])
    return figure


def _draw_points(axes: Axes, plan: ScanPlan[Any], position: Real) -> None:
    """Show a planar scan from the front, and any other from the side."""
    dots = position[np.random.default_rng(0).permutation(len(position))[:_MOST_DOTS]]
    upwards = "y" if plan.geometry.is_planar or plan.geometry.fan_axis == "y" else "z"
    dot_size = min(150 / len(dots) ** 0.5, 4)
    axes.plot(dots[:, 0], dots[:, "xyz".index(upwards)], ".", markersize=dot_size, markeredgewidth=0)
    axes.set(xlabel="x (m)", ylabel=f"{upwards} (m)", aspect="equal")
    axes.set_title("All points" if len(dots) == plan.geometry.size else f"{len(dots):,} of the points")

    circles = {"antenna": plan.aut_radius, **plan.marked_circles()}
    if plan.aut_length:
        width, height = 2 * plan.antenna.half_width, 2 * plan.antenna.half_height
        corner = (-width / 2, -height / 2)
        axes.add_patch(Rectangle(corner, width, height, fill=False, color="red", label="antenna", zorder=3))
        del circles["antenna"]
    for (label, radius), colour in zip(circles.items(), cycle(["red", "green", "orange"])):
        axes.add_patch(Circle((0, 0), radius, fill=False, color=colour, label=label, zorder=3))
    axes.legend(loc="lower left", fontsize="x-small")


def _draw_path(axes: Axes, position: Real, half_width: float) -> None:
    """Join the points within `half_width` of the +z axis, in the order given."""
    is_near = (np.abs(position[:, :2]).max(axis=1) < 1.5 * half_width) & (position[:, 2] > 0)
    kept = is_near | np.roll(is_near, 1)  # One point beyond each visit becomes NaN, and so breaks the line.
    x, y = np.where(is_near[kept], position[kept, :2].T, np.nan)
    axes.plot(x, y, ".-", linewidth=0.5, markersize=3)
    limits = (-half_width, half_width)
    axes.set(xlim=limits, ylim=limits, xlabel="x (m)", ylabel="y (m)", aspect="equal", title="The path near the axis")


def _draw_unrolled_path(axes: Axes, plan: ScanPlan[Any]) -> None:
    """Join the points of a cylinder's first rings."""
    cylinder = plan.geometry
    first_rings = cylinder.samples_in(cylinder.rows[:6])
    phi, z = (values[plan.travel_order[first_rings]] for values in cylinder.coordinates(first_rings))
    axes.plot(phi, z, ".-", linewidth=0.5, markersize=3)
    axes.set(xlabel="φ (°)", ylabel=f"{cylinder.axis} (m)", title="The path on the first rings")


def _draw_comparison(axes: Axes, comparison: list[dict[str, Any]]) -> None:
    names = [entry["geometry"].replace(", ", ",\n") for entry in comparison]
    counts = [entry["samples"] for entry in comparison]
    labels = [f"{entry['samples']:,}\nto {entry['valid_angle_deg']:.0f}°" for entry in comparison]
    bars = axes.barh(names, counts)
    axes.bar_label(bars, labels, padding=3, fontsize="small")
    axes.set(title="Samples and valid angle", xticks=[])
    axes.margins(x=0.4)
    axes.invert_yaxis()
