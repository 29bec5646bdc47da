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
    """Magnitudes in dB of `peak`, which by default is their own largest."""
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


def _edges(axis: Real) -> Real:
    """The two ends of an image along `axis`, half a mean step beyond its first and its last value."""
    span = np.ptp(axis) or 1e-3
    return axis.min() + span * (np.array([-0.5, axis.size - 0.5]) / max(axis.size - 1, 1))


def raster(axes: Axes, x: Real, y: Real, values: Real, label: str, colours: str, limits: tuple[float, float]) -> None:
    """Draw `values` (y, x) as an image with a colour bar. `x` and `y` may have any order and spacing."""
    shown = axes.imshow(
        values[np.ix_(_pixels(y), _pixels(x))],
        origin="lower",
        extent=(*_edges(x), *_edges(y)),
        cmap=colours,
        interpolation="nearest",
    )
    shown.set_clim(*limits)
    axes.figure.colorbar(shown, ax=axes, label=label)
    axes.set(xlabel="x (m)", ylabel="y (m)", facecolor="0.9")


def nearest_samples(position: Real) -> tuple[Real, Real, Index, Real]:
    """Cover the points `position` with pixels.

    Returns the pixels' x and y, and for each pixel (y, x) the index of its nearest point and the distance to it.
    """
    from scipy.spatial import KDTree

    low, high = position[:, :2].min(axis=0), position[:, :2].max(axis=0)
    sides = high - low
    counts = [max(round(PIXELS * side / sides.max()), 8) for side in sides]
    x = np.linspace(low[0], high[0], counts[0])
    y = np.linspace(low[1], high[1], counts[1])
    tree = KDTree(position[:, :2], balanced_tree=False)
    distance, sample = tree.query(np.stack(np.meshgrid(x, y), axis=-1))
    return x, y, sample, distance


def fills_a_map(theta: Real, phi: Real) -> bool:
    """Whether a grid has enough angles of both kinds to be drawn as a map, and not only as cuts."""
    return np.unique(theta).size >= 4 and np.unique(phi % 360).size >= 8


def true_view(theta: Real, phi: Real, values: Real) -> tuple[Real, float]:
    """Resample `values` (theta, phi) to pixels over (θ cos φ, θ sin φ), with NaN where the grid has none.

    Returns the pixels and the largest θ.
    """
    widest = float(np.abs(theta).max())
    axis = np.linspace(-widest, widest, PIXELS + 1)
    x, y = np.meshgrid(axis, axis)
    turned = np.unique(phi % 360)
    # Cut the circle in the grid's widest gap, so that a sector stays a sector.
    gaps = np.diff(turned, append=turned[0] + 360)
    seam = turned[gaps.argmax()] + gaps.max() / 2
    image = np.full(x.shape, np.nan)
    theta_signs = (-1, 1) if theta.min() < 0 else (1,)
    for sign in theta_signs:
        rows, in_theta = nearest(theta, sign * np.hypot(x, y))
        columns, in_phi = nearest((phi - seam) % 360, (np.degrees(np.arctan2(sign * y, sign * x)) - seam) % 360)
        image = np.where(in_theta & in_phi, values[rows, columns], image)
    return image, widest


def draw_map(
    axes: Axes, theta: Real, phi: Real, level: Real, limits: tuple[float, float], valid_angle: float | None = None
) -> None:
    """Draw `level` (theta, phi), in dB, over (θ cos φ, θ sin φ), with a circle at `valid_angle`."""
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
        label = f"valid to {valid_angle:.1f}°"
        if valid_angle >= widest:
            label += " (all that is shown)"
        axes.add_artist(Circle((0, 0), valid_angle, fill=False, color="red", linestyle="--", label=label))
        axes.legend(loc="lower left", fontsize="small")
