"""Schoessow, figures 5.1, 5.2, 5.4 and 6.22: a synthesised plane wave, and the pattern that such waves predict.

    python jobs/schoessow.py FOLDER

The wave is that of section 5.1.1: 1.02 m across at 10 GHz, from 59 points 0.8° apart at 2 m. The predictions are those
of chapter 6: an antenna of 45 cm at 11.7 GHz, from hemispheres of 1.1 m and 1.5645 m in steps of 1.5°. The thesis's
measurements are not public, so a disc of Huygens sources stands in for its reflector. This draws FOLDER/schoessow.png.
"""

from pathlib import Path

import numpy as np
from experiment import (
    LIGHT,
    Array,
    HuygensArray,
    arguments,
    error_db,
    finish,
    hpcnf_command,
    in_db,
    magnitude,
    pair,
    print_table,
    read_group,
    rings_of_sources,
    run,
    unit_vectors,
)
from matplotlib.figure import Figure, SubFigure

import hpcnf

Rows = list[tuple[str, str, str]]


def measure(antenna: HuygensArray, path: Path, radius: float, aut_radius: float, theta: Array, phi: Array) -> None:
    """Scan the antenna in polarisation over azimuth, and import that as the archive at `path`."""
    outward, *tangents = unit_vectors(theta, phi).reshape(3, -1, 3)
    field = antenna.near_field(radius * outward)
    theta, phi = (angle.ravel() for angle in np.meshgrid(theta, phi, indexing="ij"))
    channels = [(field * tangent).sum(axis=1) for tangent in tangents]
    arrays = path.with_suffix(".npz")
    np.savez(arrays, frequency=[antenna.frequency], field=[channels], theta=theta, phi=phi, radius=radius)
    hpcnf_command("import", arrays, "--aut-radius", aut_radius, "-o", path)


def plane_wave(folder: Path, scale: int, figure: SubFigure) -> Rows:
    """Section 5.1.1. The weights do not depend on the antenna, so any will do."""
    step, cap = 0.8 * scale, 23.2 * (1.5 if scale > 1 else 1)
    antenna = HuygensArray(10e9 / scale, position=np.zeros((1, 3)), excitation=np.ones(1))
    measure(antenna, folder / "wave.zarr", 2.0, 0.51, np.arange(0, 60, step), np.arange(0, 360, step))
    tables = f"[weights]\ncap = {cap}\n[far_field]\ntheta = [0]\nphi = [0]\n[extras]"
    output = run(folder, "wave", tables, report=scale == 1)

    weights_axes, wave_axes, spectrum_axes = figure.subplots(1, 3)
    theta, w_theta = read_group(output, "weighting_function", "theta", "w_theta")
    weights_axes.plot(theta, in_db(w_theta[:, 0], np.abs(w_theta).max()))
    finish(weights_axes, "Weighting function, E plane", "angle from its centre (°)", "dB", (-60, 3))

    x, e_x = read_group(output, "test_zone", "x", "e_x")
    wave_axes.plot(x, in_db(e_x[x.size // 2]), label="amplitude (dB)")
    wave_axes.plot(x, np.angle(e_x[x.size // 2], deg=True) / 10, label="phase (tens of degrees)")
    finish(wave_axes, "Synthesised wave, along x", "x (m)", "")

    theta, *spectrum = read_group(output, "residual_spectrum", "theta", "e_x", "e_y")
    false_sources = in_db(magnitude(np.array(spectrum)).max(axis=1))
    spectrum_axes.plot(theta, false_sources, label="strongest at any φ")
    spectrum_axes.axhline(-60, color="k", linestyle="--", label="the thesis's strongest")
    finish(spectrum_axes, "Spectrum of its residual", "θ (°)", "dB", (false_sources.max() - 40, -40))

    ripple = f"{np.nanmax(np.abs(in_db(e_x))):.4f} dB, {np.nanmax(np.abs(np.angle(e_x, deg=True))):.3f}°"
    return [
        ("Ripple of the 1.02 m wave", "Barely visible", ripple),
        ("Its strongest false source", "Almost -60 dB", f"{false_sources.max():.0f} dB"),
    ]


def predictions(folder: Path, scale: int, figure: SubFigure) -> Rows:
    """Chapter 6. The disc has a pedestal of −10 dB, and the hole that a feed's shadow makes."""
    frequency, step, radius = 11.7e9 / scale, 1.5 * scale, 0.225
    position = rings_of_sources(radius, 0.6 * LIGHT / frequency)
    rim_share = np.hypot(position[:, 0], position[:, 1]) / radius
    antenna = HuygensArray(frequency, position, np.where(rim_share < 0.1, 0, 1 - 0.68 * rim_share**2))
    theta, phi = np.linspace(-60, 60, 1201), np.array([90.0])
    exact = antenna.far_field(theta, phi)
    peak = magnitude(exact).max()

    axes = figure.subplots()
    axes.plot(theta, in_db(magnitude(exact), peak), color="0.75", linewidth=4, label="exact")
    rows, predicted = [], []
    for name, distance, colour in (("near", 1.1, "C0"), ("further", 1.5645, "C3")):
        measure(antenna, folder / f"{name}.zarr", distance, radius, np.arange(0, 90.1, step), np.arange(0, 360, step))
        tables = "[far_field]\ntheta = { start = -60, stop = 60, step = 0.1 }\nphi = [90]\n"
        output = run(folder, name, tables, report=scale == 1)
        found = pair(hpcnf.read_far_field(output))
        predicted.append(found)
        axes.plot(theta, in_db(magnitude(found), peak), colour, linewidth=0.8, label=f"from {distance} m")
        axes.plot(theta, in_db(magnitude(found - exact), peak), f"{colour}:", label="its error")
        rows.append((f"Error of the pattern from {distance} m", "Limited by drift", f"{error_db(found, exact):.0f} dB"))
    finish(axes, "Predicted far field, E plane", "θ (°)", "dB", (-130, 3))
    return [*rows, ("Difference of the two", "Level shifts", f"{error_db(*predicted):.0f} dB")]


def main() -> None:
    folder, reduced = arguments(__doc__)
    scale = 3 if reduced else 1  # The same ranges at a lower frequency.
    figure = Figure(figsize=(12, 8), layout="constrained")
    upper, lower = figure.subfigures(2, squeeze=False).ravel()
    rows = plane_wave(folder, scale, upper) + predictions(folder, scale, lower)
    figure.savefig(folder / "schoessow.png")
    print_table(rows)


if __name__ == "__main__":
    main()
