"""Bevilacqua et al., figures 4, 5 and 7: the near and the far field of a circular array, from a planar spiral.

    python jobs/bevilacqua.py FOLDER

The array is the paper's: Huygens sources 0.7 λ apart on a disc of radius 21 λ, with side lobes of −40 dB. It is scanned
8 λ away out to 71 λ, by a probe that turns with φ. That probe is ideal, where the paper's is a waveguide. This draws
FOLDER/bevilacqua.png.
"""

from pathlib import Path
from typing import Any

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
)
from matplotlib.figure import Figure
from scipy import special

import hpcnf

FREQUENCY = 10e9
WAVELENGTH = LIGHT / FREQUENCY
WIDEST_THETA = 60


def taylor_taper(rim_share: Array, side_lobe_db: float = -40.0, equal_lobes: int = 6) -> Array:
    """Taylor's circular distribution, at these shares of the aperture's radius."""
    a_squared = (np.arccosh(10 ** (-side_lobe_db / 20)) / np.pi) ** 2
    uniform_nulls = special.jn_zeros(1, equal_lobes) / np.pi
    number = np.arange(1, equal_lobes + 1)
    nulls = np.sqrt(a_squared + (number - 0.5) ** 2)
    nulls *= uniform_nulls[-1] / nulls[-1]
    taper = np.ones_like(rim_share)
    for term, null in enumerate(uniform_nulls[:-1]):
        others = np.delete(uniform_nulls[:-1], term)
        amplitude = -np.prod(1 - (null / nulls[:-1]) ** 2) / np.prod(1 - (null / others) ** 2)
        taper += amplitude * special.j0(np.pi * null * rim_share) / special.j0(np.pi * null)
    return taper


def measure(antenna: HuygensArray, folder: Path, radius: float, scan_radius: float) -> int:
    """Plan the paper's spiral, take Vρ and Vφ at its points, and import them. Returns the number of samples."""
    hpcnf_command(
        *("plan", "spiral", "--frequency", FREQUENCY, "--aut-radius", radius, "--distance", 8 * WAVELENGTH),
        *("--scan-radius", scan_radius, "--excess-bandwidth", 1.2, "--oversampling", 1.2, "--retained", 7),
        *("-o", folder / "points.csv"),
    )
    points = np.loadtxt(folder / "points.csv", delimiter=",", skiprows=1)[:, :3]
    e_x, e_y, _ = antenna.near_field(points).T
    phi = np.arctan2(points[:, 1], points[:, 0])
    voltages = [e_x * np.cos(phi) + e_y * np.sin(phi), e_y * np.cos(phi) - e_x * np.sin(phi)]
    np.savez(folder / "spiral.npz", frequency=[FREQUENCY], field=[voltages], position=points)
    hpcnf_command(
        *("import", folder / "spiral.npz", "--plan", folder / "points.json", "--basis", "rho-phi"),
        *("-o", folder / "spiral.zarr"),
    )
    return len(points)


def main() -> None:
    folder, reduced = arguments(__doc__)
    radius, scan_radius, half_side = np.array([7, 40, 20] if reduced else [21, 71, 50]) * WAVELENGTH
    position = rings_of_sources(radius, 0.7 * WAVELENGTH)
    antenna = HuygensArray(FREQUENCY, position, taylor_taper(np.hypot(position[:, 0], position[:, 1]) / radius))
    samples = measure(antenna, folder, radius, scan_radius)

    side = f"{{ start = {-half_side}, stop = {half_side}, step = {WAVELENGTH / 2} }}"
    tables = f"""
[far_field]
theta = {{ start = 0, stop = {WIDEST_THETA}, step = {0.2 if reduced else 0.05} }}
phi = [90, 0]
[extras]
x = {side}
y = {side}"""
    output = run(folder, "spiral", tables, report=not reduced)
    (figures,) = hpcnf.read_figures(output)

    x, y, *components = read_group(output, "near_field", "x", "y", "e_x", "e_y")
    near = np.array(components)
    points = np.stack(np.broadcast_arrays(x, y[:, None], 8 * WAVELENGTH), axis=-1)
    is_guarded = np.hypot(x, y[:, None]) < figures["guarded_radius_m"]
    exact_near = antenna.near_field(points[is_guarded]).T[:2]
    peak = magnitude(exact_near).max()
    miss = magnitude(near[:, is_guarded] - exact_near) / peak

    figure = Figure(figsize=(12, 10), layout="constrained")
    amplitude, phase, patterns = figure.subplots(3, 2)
    middle = x.size // 2
    # Both voltages are Ey on their lines.
    lines: dict[str, Any] = {"Vφ at φ = 0": np.s_[middle, middle:], "Vρ at φ = 90°": np.s_[middle:, middle]}
    for column, (title, line) in enumerate(lines.items()):
        rho = x[middle:] / WAVELENGTH
        exact, found = antenna.near_field(points[line])[:, 1], near[1][line]
        amplitude[column].plot(rho, in_db(exact, peak), label="exact")
        amplitude[column].plot(rho, in_db(found, peak), "k+", markersize=4, label="interpolated")
        amplitude[column].plot(rho, in_db(found - exact, peak), "C3", linewidth=0.7, label="difference")
        finish(amplitude[column], f"{title}: amplitude", "ρ (λ)", "dB", (-100, 3))
        phase[column].plot(rho, np.angle(exact, deg=True))
        phase[column].plot(rho, np.angle(found, deg=True), "k+", markersize=4)
        finish(phase[column], f"{title}: phase", "ρ (λ)", "degrees")

    far = hpcnf.read_far_field(output)
    exact_far = antenna.far_field(far.theta, far.phi)
    far_peak = magnitude(exact_far).max()
    for column, title in enumerate(("E plane", "H plane")):
        exact, found = exact_far[..., column], pair(far)[..., column]
        patterns[column].plot(far.theta, in_db(magnitude(exact), far_peak), label="exact")
        patterns[column].plot(
            far.theta[::4], in_db(magnitude(found), far_peak)[::4], "k+", markersize=3, label="from the spiral"
        )
        patterns[column].plot(
            far.theta, in_db(magnitude(found - exact), far_peak), "C3", linewidth=0.7, label="difference"
        )
        finish(patterns[column], f"Far field, {title}", "θ (°)", "dB", (-100, 3))
    figure.savefig(folder / "bevilacqua.png")

    print_table(
        [
            ("Samples on the spiral", "11,959", f"{samples:,}"),
            ("Points interpolated from them", "40,401", f"{x.size * y.size:,}"),
            ("Highest side lobe", "-40 dB", f"{figures['side_lobe_x_db']:.1f} dB"),
            ("Largest error of the guarded near field", "In figure 6", f"{in_db(miss.max()):.0f} dB"),
            ("Its rms error", "In figure 6", f"{in_db(np.sqrt(np.mean(miss**2))):.0f} dB"),
            (
                f"Error of the principal cuts, to {WIDEST_THETA}°",
                "Very good agreement",
                f"{error_db(pair(far), exact_far):.0f} dB",
            ),
        ]
    )


if __name__ == "__main__":
    main()
