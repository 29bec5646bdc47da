"""The picture of a single cut's pattern."""

import numpy as np
from matplotlib.figure import Figure

from hpcnf.model.units import format_frequency
from hpcnf.report.pictures.drawing import FLOOR_DB, in_db, new_figure
from hpcnf.store.result import StoredGroup


def cut_figure(far_field: StoredGroup, index: int) -> Figure:
    """Plot the pattern along the longer axis of its grid."""
    field, (theta, phi) = far_field.read(index), far_field.axes.values()
    along_theta = theta.size >= phi.size
    figure = new_figure(4.4, f"Far field in the plane of the cut at {format_frequency(far_field.frequency[index])}")
    axes = figure.subplots()
    for component, name, colour in zip(in_db(np.abs(field)), ("Eθ", "Eφ"), ("C0", "C1"), strict=True):
        lines = axes.plot(
            theta if along_theta else phi, component if along_theta else component.T, color=colour, linewidth=1
        )
        lines[0].set_label(name)
    axes.set(xlabel="θ (°)" if along_theta else "φ (°)", ylabel="dB", ylim=(FLOOR_DB, 3))
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    return figure
