"""What the pictures share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from hpcnf.model.arrays import Index, Mask, Real
from hpcnf.model.axes import even_step

WIDTH = 12.0  # Inches.
PIXELS = 600
FLOOR_DB = -70.0


def new_figure(height: float, title: str) -> Figure:
    figure = Figure(figsize=(WIDTH, height), layout="constrained", dpi=96)
    figure.suptitle(title, parse_math=False)
    return figure


def in_db(magnitude: Real, peak: float | None = None) -> Real:
    peak = float(np.nan_to_num(magnitude).max()) if peak is None else peak
    return 20 * np.log10(np.maximum(magnitude / (peak or 1.0), 1e-20))


def nearest(axis: Real, values: Real) -> tuple[Index, Mask]:
    """The nearest entry of `axis` for each value, and whether the axis covers that value."""
    distinct, first = np.unique(axis, return_index=True)
    place = np.searchsorted((distinct[1:] + distinct[:-1]) / 2, values)
    reach = 0.51 * np.diff(distinct).max(initial=0)
    return first[place], np.abs(distinct[place] - values) <= reach


def _pixels(axis: Real) -> Index:
    """The entry of `axis` for each of a row of even pixels."""
    count = axis.size if even_step(np.sort(axis), 1e-6) is not None else 2 * PIXELS
    return nearest(axis, np.linspace(axis.min(), axis.max(), min(count, 2 * PIXELS)))[0]


def raster(axes: Axes, x: Real, y: Real, values: Real, label: str, colours: str, limits: tuple[float, float]) -> None:
    """`values` (y, x) on axes in any order and spacing."""
    edges = [
        axis.min() + (np.ptp(axis) or 1e-3) * (np.array([-0.5, axis.size - 0.5]) / max(axis.size - 1, 1))
        for axis in (x, y)
    ]
    columns, rows = (_pixels(axis) for axis in (x, y))
    shown = axes.imshow(
        values[np.ix_(rows, columns)],
        origin="lower",
        extent=(*edges[0], *edges[1]),
        cmap=colours,
        interpolation="nearest",
    )
    shown.set_clim(*limits)
    axes.figure.colorbar(shown, ax=axes, label=label)
    axes.set(xlabel="x (m)", ylabel="y (m)", facecolor="0.9")


def nearest_samples(position: Real) -> tuple[Real, Real, Index, Real]:
    """The x and y of pixels that cover these points, and each pixel's nearest point (y, x) with its distance."""
    from scipy.spatial import KDTree

    low, high = position[:, :2].min(axis=0), position[:, :2].max(axis=0)
    x, y = (
        np.linspace(*ends, max(round(PIXELS * np.ptp(ends) / (high - low).max()), 8))
        for ends in zip(low, high, strict=True)
    )
    distance, sample = KDTree(position[:, :2], balanced_tree=False).query(np.stack(np.meshgrid(x, y), axis=-1))
    return x, y, sample, distance


def fills_a_map(theta: Real, phi: Real) -> bool:
    return np.unique(theta).size >= 4 and np.unique(phi % 360).size >= 8


def true_view(theta: Real, phi: Real, values: Real) -> tuple[Real, float]:
    """`values` (theta, phi) as pixels over (θ cos φ, θ sin φ), NaN where the grid has none, and the largest θ."""
    widest = float(np.abs(theta).max())
    x, y = np.meshgrid(*[np.linspace(-widest, widest, PIXELS + 1)] * 2)
    turned = np.unique(phi % 360)
    # Cut the circle in the grid's widest gap, so that a sector stays a sector.
    gaps = np.diff(turned, append=turned[0] + 360)
    seam = turned[gaps.argmax()] + gaps.max() / 2
    image = np.full(x.shape, np.nan)
    for sign in (-1, 1) if theta.min() < 0 else (1,):
        rows, in_theta = nearest(theta, sign * np.hypot(x, y))
        columns, in_phi = nearest((phi - seam) % 360, (np.degrees(np.arctan2(sign * y, sign * x)) - seam) % 360)
        image = np.where(in_theta & in_phi, values[rows, columns], image)
    return image, widest


def draw_map(
    axes: Axes, theta: Real, phi: Real, level: Real, limits: tuple[float, float], valid_angle: float | None = None
) -> None:
    image, widest = true_view(theta, phi, level)
    shown = axes.imshow(
        image,
        origin="lower",
        interpolation="nearest",
        extent=(-widest, widest, -widest, widest),
        vmin=limits[0],
        vmax=limits[1],
    )
    axes.figure.colorbar(shown, ax=axes, label="dB")
    axes.set(xlabel="θ cos φ (°)", ylabel="θ sin φ (°)", facecolor="0.9")
    if valid_angle is not None:
        label = f"valid to {valid_angle:.1f}°" + " (all that is shown)" * (valid_angle >= widest)
        axes.add_artist(Circle((0, 0), valid_angle, fill=False, color="red", linestyle="--", label=label))
        axes.legend(loc="lower left", fontsize="small")
