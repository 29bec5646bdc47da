"""Pictures of patterns and apertures."""

import numpy as np
from matplotlib.figure import Figure

from hpcnf.model.arrays import Real
from hpcnf.model.fields import Aperture, FarField
from hpcnf.model.units import format_frequency, format_length


def _relative_db(magnitude: Real) -> Real:
    level: Real = 20 * np.log10(np.maximum(magnitude / (magnitude.max() or 1.0), 1e-20))
    return level


def pattern_figure(far_field: FarField, valid_angle: float | None) -> Figure:
    rows, columns = np.argsort(far_field.theta), np.argsort(far_field.phi)
    theta, phi = far_field.theta[rows], far_field.phi[columns]
    level = _relative_db(np.hypot(np.abs(far_field.e_theta[0]), np.abs(far_field.e_phi[0])))[np.ix_(rows, columns)]
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    figure.suptitle(f"Far field at {format_frequency(far_field.frequency[0])}")
    whole, cut = figure.subplots(1, 2)
    figure.colorbar(whole.pcolormesh(phi, theta, level, vmin=-70, vmax=0), label="dB")
    whole.set(xlabel="φ (°)", ylabel="θ (°)")
    column = np.unravel_index(level.argmax(), level.shape)[1]
    cut.plot(theta, level[:, column])
    cut.set(xlabel="θ (°)", ylabel="dB", ylim=(-70, 2), title=f"φ = {phi[column]:g}°")
    if valid_angle is not None and valid_angle < theta[-1]:
        cut.axvline(valid_angle, color="red", linestyle="--")
    return figure


def aperture_figure(aperture: Aperture) -> Figure:
    name, field = max((("Ex", aperture.e_x[0]), ("Ey", aperture.e_y[0])), key=lambda each: np.abs(each[1]).max())
    rows, columns = np.argsort(aperture.y), np.argsort(aperture.x)
    field = field[np.ix_(rows, columns)]
    level = _relative_db(np.abs(field))
    phase = np.ma.masked_where(level < -30, np.angle(field, deg=True))
    wide = np.ptp(aperture.x) > 2 * np.ptp(aperture.y)
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    figure.suptitle(f"{name} at z = {format_length(aperture.z)}, {format_frequency(aperture.frequency[0])}")
    maps = ((level, "dB", "viridis", -40, 0), (phase, "phase (°)", "twilight", -180, 180))
    for axes, (values, label, colours, low, high) in zip(
        figure.subplots(*((2, 1) if wide else (1, 2))), maps, strict=True
    ):
        mesh = axes.pcolormesh(aperture.x[columns], aperture.y[rows], values, cmap=colours, vmin=low, vmax=high)
        figure.colorbar(mesh, label=label)
        axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    return figure
