"""Pictures of a spherical scan, its modes, and a single cut's pattern."""

import numpy as np
from matplotlib.figure import Figure

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.scan import Samples
from hpcnf.model.units import format_frequency
from hpcnf.patterns.expansion import Expansion
from hpcnf.report.pictures.drawing import FLOOR_DB, in_db, new_figure, raster
from hpcnf.store.result import StoredGroup


def sphere_figure(samples: Samples[Sphere], kept_degree: int | None) -> Figure:
    """The modes are those of the samples, before the probe is corrected."""
    sphere = samples.geometry
    field = samples.field.reshape(2, sphere.theta.size, -1)
    figure = new_figure(
        3.6, f"Near field as measured at {format_frequency(samples.frequency)}, in the positioner's angles"
    )
    axes = figure.subplots(1, 3 if sphere.is_whole else 1, squeeze=False)[0]
    level = in_db(np.linalg.norm(field, axis=0))
    if sphere.is_cut:
        axes[0].plot(sphere.phi, level[0])
        axes[0].set(xlabel="angle along the cut (°)", ylabel="amplitude (dB)", ylim=(FLOOR_DB, 3))
        return figure
    raster(axes[0], sphere.phi, sphere.theta, level, "amplitude (dB)", "viridis", (FLOOR_DB, 0))
    axes[0].set(xlabel="φ (°)", ylabel="θ (°)", aspect="auto")
    if sphere.is_whole:
        power = Expansion.of_whole(sphere, field, sphere.highest_degree).power()
        degree = np.arange(len(power), dtype=np.float64)
        raster(
            axes[1],
            degree,
            degree,
            np.where(power > 0, in_db(np.sqrt(power)), np.nan),
            "modes (dB)",
            "viridis",
            (-100, 0),
        )
        axes[1].set(xlabel="order |m|", ylabel="degree", aspect="auto")
        axes[2].plot(degree[1:], in_db(np.sqrt(power.sum(axis=1)[1:]), np.sqrt(power.sum())))
        axes[2].set(xlabel="degree", ylabel="share of the power (dB)", ylim=(-140, 0))
        axes[2].grid(alpha=0.3)
        if kept_degree:
            axes[2].axvline(kept_degree, color="red", linestyle="--", label="highest kept")
            axes[2].legend(fontsize="small")
    return figure


def cut_figure(far_field: StoredGroup, index: int) -> Figure:
    """Along the grid's longer axis."""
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
