"""The picture of a single cut's pattern."""

import numpy as np
from matplotlib.figure import Figure

from hpcnf.model.units import format_frequency
from hpcnf.report.pictures.drawing import FLOOR_DB, in_db, new_figure
from hpcnf.store.result import StoredGroup


def cut_figure(far_field: StoredGroup, index: int) -> Figure:
    """Plot the pattern along the longer axis of its grid."""
    level = in_db(np.abs(far_field.read(index)))
    theta, phi = far_field.axes.values()
    if theta.size >= phi.size:
        angle = theta
        angle_label = "θ (°)"
    else:
        angle = phi
        angle_label = "φ (°)"
        level = level.swapaxes(1, 2)

    figure = new_figure(4.4, f"Far field in the plane of the cut at {format_frequency(far_field.frequency[index])}")
    axes = figure.subplots()
    for component, name, colour in zip(level, ("Eθ", "Eφ"), ("C0", "C1"), strict=True):
        lines = axes.plot(angle, component, color=colour, linewidth=1)
        lines[0].set_label(name)
    axes.set(xlabel=angle_label, ylabel="dB", ylim=(FLOOR_DB, 3))
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    return figure
