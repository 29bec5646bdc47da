"""Hess and McBride, figures 1 and 3: the aperture of a slotted plate from a spherical arch, in two orientations.

    python jobs/hess.py FOLDER

The plate is 18 inches across and works at 9.375 GHz, and two of its elements are blocked. An arch of 173 inches scans
its forward hemisphere, with the plate facing first the pole and then the equator. The paper's measurements are not
public, so a lattice of Huygens sources stands in for the plate. This draws FOLDER/hess.png.
"""

import csv
from pathlib import Path

import numpy as np
from experiment import (
    LIGHT,
    Array,
    HuygensArray,
    arguments,
    error_db,
    hpcnf_command,
    in_db,
    print_table,
    run,
    unit_vectors,
)
from matplotlib.figure import Figure

import hpcnf

RADIUS = 9 * 0.0254
ARCH_RADIUS = 173 * 0.0254
BLOCKED_PLACES = np.array([[-0.08, -0.06], [0.06, 0.08]])


def plate(frequency: float) -> tuple[HuygensArray, Array]:
    """The tapered plate at a pitch of 0.7 λ, and the indices of its two blocked elements."""
    pitch = 0.7 * LIGHT / frequency
    half = round(RADIUS / pitch)
    x, y = (axis.ravel() for axis in np.meshgrid(*[(np.arange(-half, half) + 0.5) * pitch] * 2))
    rim = np.hypot(x, y) / RADIUS
    position = np.column_stack([x, y, 0 * x])[rim < 0.98]
    excitation = 0.2 + 0.8 * (1 - rim[rim < 0.98] ** 2) ** 2
    blocked = np.linalg.norm(position[:, :2] - BLOCKED_PLACES[:, None], axis=2).argmin(axis=1)
    excitation[blocked] = 0
    return HuygensArray(frequency, position, excitation), blocked


def measure(antenna: HuygensArray, path: Path, step: float, equatorial: bool) -> None:
    """Scan the antenna's forward hemisphere in the arch's own angles, and import that as the archive at `path`."""
    if equatorial:  # The plate faces the arch's x, and its own y is the arch's z.
        theta, phi = np.arange(0, 180.1, step), np.arange(-90, 90.1, step)
        to_antenna, boresight = [1, 2, 0], "x"
    else:
        theta, phi = np.arange(0, 90.1, step), np.arange(0, 360, step)
        to_antenna, boresight = [0, 1, 2], "z"
    outward, *tangents = unit_vectors(theta, phi).reshape(3, -1, 3)[..., to_antenna]
    field = antenna.near_field(ARCH_RADIUS * outward)
    channels = [(field * tangent).sum(axis=1) for tangent in tangents]
    theta, phi = (angle.ravel() for angle in np.meshgrid(theta, phi, indexing="ij"))
    arrays = path.with_suffix(".npz")
    np.savez(arrays, frequency=[antenna.frequency], field=[channels], theta=theta, phi=phi, radius=ARCH_RADIUS)
    hpcnf_command("import", arrays, "--aut-radius", RADIUS, "--boresight", boresight, "-o", path)


def exact_image(antenna: HuygensArray, axis: Array) -> Array:
    """(Ex, Ey) from the antenna's exact far field over the forward hemisphere."""
    theta, phi = np.arange(0, 90.1, 1.0), np.arange(0, 360, 2.0)
    far_field = hpcnf.FarField(np.array([antenna.frequency]), theta, phi, *antenna.far_field(theta, phi)[:, None])
    return components(hpcnf.back_project(far_field, axis, axis))


def components(aperture: hpcnf.Aperture) -> Array:
    return np.array([aperture.e_x[0], aperture.e_y[0]])


def draw(path: Path, axis: Array, polar: Array, equatorial: Array, flagged: Array) -> None:
    """Amplitude above and phase below, for each orientation and for their difference."""
    figure = Figure(figsize=(12, 7), layout="constrained")
    figure.suptitle("Ey in the plate's aperture. The flagged elements are ringed")
    peak = np.abs(polar).max()
    is_lit = in_db(polar, peak) > -20
    centre = polar[axis.size // 2, axis.size // 2]
    maps = [
        ("Polar: amplitude (dB)", in_db(polar, peak), "viridis", (-30, 0)),
        ("Equatorial: amplitude (dB)", in_db(equatorial, peak), "viridis", (-30, 0)),
        ("Complex difference (dB)", in_db(polar - equatorial, peak), "magma", (-80, -40)),
        ("Polar: phase (°)", np.where(is_lit, np.angle(polar / centre, deg=True), np.nan), "RdBu_r", (-10, 10)),
        (
            "Equatorial: phase (°)",
            np.where(is_lit, np.angle(equatorial / centre, deg=True), np.nan),
            "RdBu_r",
            (-10, 10),
        ),
        (
            "Difference in phase (°)",
            np.where(is_lit, np.angle(polar / equatorial, deg=True), np.nan),
            "RdBu_r",
            (-0.1, 0.1),
        ),
    ]
    for axes, (title, values, colours, (low, high)) in zip(figure.subplots(2, 3).ravel(), maps, strict=True):
        figure.colorbar(axes.pcolormesh(axis, axis, values, cmap=colours, vmin=low, vmax=high), ax=axes)
        axes.plot(*flagged.T, "o", markersize=14, markerfacecolor="none", markeredgecolor="red")
        axes.set(title=title, xlabel="x (m)", ylabel="y (m)", aspect="equal", facecolor="0.9")
    figure.savefig(path)


def main() -> None:
    folder, reduced = arguments(__doc__)
    scale = 2 if reduced else 1  # The same plate and arch at a lower frequency.
    antenna, blocked = plate(9.375e9 / scale)
    np.savetxt(folder / "elements.csv", antenna.position[:, :2], delimiter=",", header="x,y", comments="")
    axis = np.arange(-54, 55) * 0.005
    tables = f"[aperture]\nx = {axis.round(3).tolist()}\ny = {axis.round(3).tolist()}\n"
    tables += '[elements]\nfile = "elements.csv"\n[far_field]\ntheta = { start = 0, stop = 60, step = 1 }\n'

    images, flags = [], []
    for name in ("polar", "equatorial"):
        measure(antenna, folder / f"{name}.zarr", step=1.875 * scale, equatorial=name == "equatorial")
        output = run(folder, name, tables, report=not reduced)
        images.append(components(hpcnf.read_aperture(output)))
        with (output / "excitations.csv").open(encoding="utf-8") as file:
            flags.append(np.flatnonzero([row["flagged"] == "1" for row in csv.DictReader(file)]))
    polar, equatorial = images
    draw(folder / "hess.png", axis, polar[1], equatorial[1], antenna.position[flags[0], :2])

    is_lit = in_db(polar[1], np.abs(polar[1]).max()) > -15
    ratio = equatorial[1, is_lit] / polar[1, is_lit]
    cone = hpcnf.read_figures(folder / "polar")[0]["aperture_cone_deg"]
    found = np.intersect1d(np.intersect1d(flags[0], flags[1]), blocked)
    healthy = np.setdiff1d(np.union1d(flags[0], flags[1]), blocked)
    print_table(
        [
            ("Cone that the image uses", "90°", f"{cone:.0f}°"),
            ("Difference of the two orientations", "Remarkable agreement", f"{error_db(equatorial, polar):.0f} dB"),
            ("Its largest in amplitude", "In figure 3", f"{np.abs(in_db(ratio)).max():.2f} dB"),
            ("Its largest in phase", "In figure 3", f"{np.abs(np.angle(ratio, deg=True)).max():.2f}°"),
            ("Error of the polar image", "Not given", f"{error_db(polar, exact_image(antenna, axis)):.0f} dB"),
            ("Blocked elements found in both", "2 were blocked", f"{found.size}"),
            ("Healthy elements flagged", "Not given", f"{healthy.size}"),
        ]
    )


if __name__ == "__main__":
    main()
