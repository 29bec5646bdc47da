"""Gregson et al., figures 7 and 13: the Fourier-Bessel transform against a direct sum, and a SAR antenna's panels.

    python jobs/gregson.py FOLDER

The paper's antennas are not public. The steered model `array`, scanned over a curved cap, stands in for its reflector.
The model `sar` has the size and the frequency of its seven-panel array. This draws FOLDER/gregson.png.
"""

import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from experiment import (
    LIGHT,
    Array,
    arguments,
    error_db,
    finish,
    hpcnf_command,
    in_db,
    magnitude,
    pair,
    print_table,
    read_group,
    run,
)
from matplotlib.figure import Figure, SubFigure

import hpcnf

Rows = list[tuple[str, str, str]]


def timed(scan: hpcnf.Scan, theta: Array, phi: Array, **options: Any) -> tuple[hpcnf.FarField, float]:
    """The far field, and the processor's seconds. A first, small call loads the method."""
    hpcnf.transform(scan, theta[:2], phi[:2], **options)
    started = time.process_time()
    far_field = hpcnf.transform(scan, theta, phi, **options)
    return far_field, time.process_time() - started


def against_direct_sum(folder: Path, reduced: bool, figure: SubFigure) -> Rows:
    """Figure 7. The rings are dense, since a direct sum must sample the field times the plane wave."""
    frequency, ring_samples, theta_step, phi_step = (2.5e9, 160, 3, 10) if reduced else (6e9, 360, 0.5, 1)
    hpcnf_command(
        *("simulate", "array", "--frequency", frequency, "--distance", 0.4, "--sag", 0.1),
        *("--ring-samples", ring_samples, "--theta", f"0:90:{theta_step}", "--phi", f"0:359.9:{phi_step}"),
        *("-o", folder / "cap.zarr"),
    )
    scan = hpcnf.open_scan(folder / "cap.zarr")
    exact = hpcnf.read_far_field(folder / "cap.exact.zarr")
    with warnings.catch_warnings(action="ignore", category=hpcnf.ScanWarning):  # The table gives the cap's errors.
        fast, fast_seconds = timed(scan, exact.theta, exact.phi, method="fourier_bessel", radial_rule="paper")
        direct, direct_seconds = timed(scan, exact.theta, exact.phi, method="direct")
        fitted = hpcnf.transform(scan, exact.theta, exact.phi)

    cut = int(np.abs(exact.phi - 30).argmin())  # Through the beam.
    peak = magnitude(pair(exact)).max()
    patterns = [hpcnf.polarisation(each, "ludwig3") for each in (exact, direct, fast, fitted)]
    for component, (axes, title) in enumerate(zip(figure.subplots(1, 2), ("Co-polar", "Cross-polar"), strict=True)):
        of_exact, of_direct, of_fast, of_fitted = (each[component][0, :, cut] for each in patterns)
        axes.plot(exact.theta, in_db(of_exact, peak), color="0.75", linewidth=4, label="exact")
        axes.plot(exact.theta, in_db(of_direct, peak), "k", linewidth=1, label="direct sum")
        axes.plot(exact.theta, in_db(of_fast, peak), "C0--", label="Fourier-Bessel")
        axes.plot(exact.theta, in_db(of_fast - of_direct, peak), "C3", linewidth=0.7, label="their difference")
        axes.plot(exact.theta, in_db(of_fitted, peak), "C2:", label="least squares, hpcnf's default")
        finish(axes, f"{title}, from a curved cap", "θ at φ = 30° (°)", "dB", (-300, 5))

    difference = np.sqrt(np.mean(magnitude(pair(fast) - pair(direct)) ** 2))
    in_front = exact.theta <= 45
    errors = [error_db(pair(each)[:, in_front], pair(exact)[:, in_front]) for each in (fast, fitted)]
    return [
        ("Rms difference from the direct sum", "Below -120 dB", f"{in_db(difference, peak):.0f} dB"),
        ("Times as fast as that sum", "About 1,000", f"{direct_seconds / fast_seconds:,.0f}"),
        ("Its error against the exact pattern, to 45°", "Not given", f"{errors[0]:.0f} dB"),
        ("That of `least_squares`, which `auto` takes", "Not given", f"{errors[1]:.0f} dB"),
    ]


def sar_antenna(folder: Path, reduced: bool, figure: SubFigure) -> Rows:
    """Figure 13. Two of the model's panels lead the rest by 20°."""
    frequency = 9.65e9 / (4 if reduced else 1)
    hpcnf_command(
        "simulate",
        "sar",
        "--frequency",
        frequency,
        "--theta",
        "-30:30:0.01",
        "--phi",
        "0:90:90",
        "-o",
        folder / "sar.zarr",
    )
    tables = """
[far_field]
theta = { start = -30, stop = 30, step = 0.01 }
phi = [0, 90]
[aperture]
x = { start = -2.6, stop = 2.6, step = 0.01 }
y = { start = -0.45, stop = 0.45, step = 0.01 }"""
    output = run(folder, "sar", tables, report=not reduced)
    panels = figure.subplot_mosaic([["amplitude"] * 2, ["phase"] * 2, ["azimuth", "elevation"]])

    x, y, e_y = read_group(output, "aperture", "x", "y", "e_y")
    level = in_db(e_y, np.abs(e_y).max())
    phase = np.where(level > -15, np.angle(e_y, deg=True), np.nan)
    for name, values, unit, limits in (("amplitude", level, "dB", (-20, 0)), ("phase", phase, "degrees", (-10, 30))):
        image = panels[name].pcolormesh(x, y, values, clim=limits)
        figure.colorbar(image, label=unit)
        panels[name].set(title=f"SAR antenna: the aperture's {name}", xlabel="x (m)", ylabel="y (m)", aspect="equal")

    far = hpcnf.read_far_field(output)
    found, exact = pair(far), pair(hpcnf.read_far_field(folder / "sar.exact.zarr"))
    peak = magnitude(exact).max()
    for cut, name in enumerate(("azimuth", "elevation")):
        panels[name].plot(far.theta, in_db(magnitude(exact)[:, cut], peak), color="0.75", linewidth=2, label="exact")
        panels[name].plot(far.theta, in_db(magnitude(found)[:, cut], peak), linewidth=0.6, label="transformed")
        finish(panels[name], f"Its {name} cut", f"{name} (°)", "dB", (-60, 3))

    along_middle = e_y[np.abs(y) < 0.3].sum(axis=0)
    phase_step = np.angle(along_middle[x < -1.05].sum() / along_middle[x > -1.05].sum(), deg=True)
    first_grating_lobe = np.degrees(np.arcsin(LIGHT / frequency / 0.7))
    grating_lobes = magnitude(found)[np.abs(far.theta) > 0.95 * first_grating_lobe, 0].max()
    (figures,) = hpcnf.read_figures(output)
    return [
        ("The SAR antenna's directivity", "A gain of about 44.5 dBi", f"{figures['directivity_dbi']:.1f} dBi"),
        ("Lobes from the panels' joints", "Below -15 dB", f"{in_db(grating_lobes, peak):.1f} dB"),
        ("Phase step of two panels, modelled as 20°", "Small, and visible", f"{phase_step:.1f}°"),
        ("Error of its two cuts, to 30°", "Not given", f"{error_db(found, exact):.0f} dB"),
    ]


def main() -> None:
    folder, reduced = arguments(__doc__)
    figure = Figure(figsize=(12, 12), layout="constrained")
    upper, lower = figure.subfigures(2, height_ratios=(1, 2.4), squeeze=False).ravel()
    rows = against_direct_sum(folder, reduced, upper) + sar_antenna(folder, reduced, lower)
    figure.savefig(folder / "gregson.png")
    print_table(rows)


if __name__ == "__main__":
    main()
