"""The picture of a plan."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from hpcnf.geometry.plan import ScanPlan
from hpcnf.model.arrays import Real
from hpcnf.model.units import wavelength_of
from hpcnf.report.pictures.drawing import new_figure

_MOST_DOTS = 100_000


def plan_figure(plan: ScanPlan[Any], summary: dict[str, Any]) -> Figure:
    """All points, the path near the centre, and the other geometries' counts."""
    geometry = plan.geometry
    figure = new_figure(4.4, geometry.describe())
    whole, centre, counts = figure.subplots(1, 3, width_ratios=[1, 1, 0.8])
    rows = geometry.rows[:: geometry.size // (20 * _MOST_DOTS) + 1]
    shown = np.concatenate([geometry.positions(range(row, row + 1)) for row in rows])
    from_side = not geometry.is_planar
    dots = shown[np.random.default_rng(0).permutation(len(shown))[:_MOST_DOTS]]
    whole.plot(
        dots[:, 0], dots[:, 2 if from_side else 1], ".", markersize=min(150 / len(dots) ** 0.5, 4), markeredgewidth=0
    )
    whole.set(xlabel="x (m)", ylabel="z (m)" if from_side else "y (m)", aspect="equal")
    whole.set_title("All points" if len(dots) == geometry.size else f"{len(dots):,} of the points")
    circles = {"antenna": plan.aut_radius, **plan.marked_circles()}
    for (label, radius), colour in zip(circles.items(), cycle(["red", "green", "orange"])):
        whole.add_patch(Circle((0, 0), radius, fill=False, color=colour, label=label, zorder=3))
    whole.legend(loc="lower left", fontsize="x-small")

    half = 5 * geometry.widest_step[0] if from_side else 2.5 * wavelength_of(plan.frequency)
    _draw_path(centre, shown[plan.travel_order] if len(shown) == geometry.size else shown, half)
    entries = summary["comparison"]
    bars = counts.barh(
        [entry["geometry"].replace(", ", ",\n") for entry in entries], [entry["samples"] for entry in entries]
    )
    counts.bar_label(
        bars,
        [f"{entry['samples']:,}\nto {entry['valid_angle_deg']:.0f}°" for entry in entries],
        padding=3,
        fontsize="small",
    )
    counts.set(title="Samples and valid angle", xticks=[])
    counts.margins(x=0.4)
    counts.invert_yaxis()
    return figure


def _draw_path(axes: Axes, position: Real, half: float) -> None:
    near = (np.abs(position[:, :2]).max(axis=1) < 1.5 * half) & (position[:, 2] > 0)
    kept = near | np.roll(near, 1)  # One point beyond each visit breaks the line.
    axes.plot(*np.where(near[kept], position[kept, :2].T, np.nan), ".-", linewidth=0.5, markersize=3)
    axes.set(
        xlim=(-half, half),
        ylim=(-half, half),
        xlabel="x (m)",
        ylabel="y (m)",
        aspect="equal",
        title="The path near the axis",
    )
