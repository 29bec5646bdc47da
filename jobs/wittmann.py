"""Wittmann, Alpert and Francis, figures 1 to 3: a radiometer's pattern from a scan with position errors.

    python jobs/wittmann.py FOLDER

The errors are those of the paper's equations 10 and 11, on its grid of 161 × 161 points. Its measured antenna is not
public, so the model `radiometer` stands in for it. This draws FOLDER/wittmann.png. With --reduced, only
the steered beam is run.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from experiment import (
    LIGHT,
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
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import hpcnf

FREQUENCY = 31.65e9
STEP = 0.0038
WIDEST_THETA = 60


class Case(NamedTuple):
    """Errors of up to so many wavelengths `across` and `along` z, the beam's θ, and what the paper found."""

    title: str
    across: float
    along: float
    steer: float
    iterations: int
    condition: int
    uncorrected: str
    z_corrected: str


CASES = [
    Case("Equation 10", 0.14, 0.2, 0, 19, 13, "About -2 dB", "Not given"),
    Case("Equation 11", 0.3, 1.0, 0, 29, 21, "No main beam", "Not given"),
    Case("Equation 11, steered to 30°", 0.3, 1.0, 30, 29, 21, "No main beam", "About -1 dB"),
]


def repeat(case: Case, folder: Path, name: str, reduced: bool, axes: Axes) -> list[tuple[str, str, str]]:
    """Simulate and fit one case, plot its H plane, and return its rows of the table."""
    wavelength = LIGHT / FREQUENCY
    hpcnf_command(
        *("simulate", "radiometer", "--frequency", FREQUENCY, "--geometry", "rectangular", "--step", STEP),
        *("--xy-error", case.across * wavelength, "--z-error", case.along * wavelength, "--error-pattern", "smooth"),
        *("--steer-theta", case.steer, "--steer-phi", 90),
        *("--theta", f"-{WIDEST_THETA}:{WIDEST_THETA}:0.1", "--phi", 90, "-o", folder / f"{name}.zarr"),
    )
    tables = f"""
[transform]
tolerance = 1e-8
[least_squares]  # As in the paper, which neither trims nor weights these cases.
period = {161 * STEP}
trim = false
weights = "uniform"
[far_field]
theta = {{ start = -{WIDEST_THETA}, stop = {WIDEST_THETA}, step = 0.1 }}
phi = [90]
[extras]"""
    output = run(folder, name, tables, report=not reduced)

    exact = hpcnf.read_far_field(folder / f"{name}.exact.zarr")
    fitted = pair(hpcnf.read_far_field(output))
    uncorrected, z_corrected = (
        np.array(read_group(output, group, "e_theta", "e_phi")) for group in ("uncorrected", "z_corrected")
    )
    peak = magnitude(pair(exact)).max()
    axes.plot(exact.theta, in_db(magnitude(pair(exact)), peak), color="0.75", linewidth=3, label="exact")
    axes.plot(exact.theta, in_db(magnitude(fitted), peak), "C0", linewidth=1, label="corrected")
    axes.plot(exact.theta, in_db(magnitude(uncorrected), peak), "C3--", linewidth=1, label="uncorrected")
    axes.plot(exact.theta, in_db(magnitude(z_corrected), peak), "C2:", label="only z corrected")
    finish(axes, case.title, "θ in the H plane (°)", "dB of the exact peak", (-70, 3))

    (figures,) = hpcnf.read_figures(output)
    beam = magnitude(pair(exact)).argmax()
    gains = [in_db(magnitude(each).flat[beam], peak) for each in (uncorrected, z_corrected)]
    return [
        (f"{case.title}: iterations to 1e-8", str(case.iterations), str(figures["iterations"])),
        ("Condition number", str(case.condition), f"{figures['condition_number']:.1f}"),
        ("Error of the corrected pattern", "Not discernible", f"{error_db(fitted, pair(exact)):.0f} dB"),
        ("Uncorrected gain", case.uncorrected, f"{gains[0]:z.1f} dB"),
        ("Gain with only z corrected", case.z_corrected, f"{gains[1]:z.1f} dB"),
    ]


def main() -> None:
    folder, reduced = arguments(__doc__)
    cases = CASES[-1:] if reduced else CASES
    figure = Figure(figsize=(10, 3.4 * len(cases)), layout="constrained")
    rows = []
    for number, case in enumerate(cases, start=1):
        rows += repeat(case, folder, f"case{number}", reduced, figure.add_subplot(len(cases), 1, number))
    figure.savefig(folder / "wittmann.png")
    print_table(rows)


if __name__ == "__main__":
    main()
