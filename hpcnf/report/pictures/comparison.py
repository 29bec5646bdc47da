"""The picture of the difference between two patterns."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hpcnf.analysis.comparison import Comparison
from hpcnf.model.units import format_frequency
from hpcnf.report.pictures.drawing import draw_map, fills_a_map, in_db, new_figure


def comparison_figure(comparison: Comparison, rows: list[dict[str, Any]]) -> Figure:
    """`comparison` is at the worst of the frequencies whose figures are `rows`."""
    pattern, reference = comparison.pattern, comparison.reference
    worst = max(rows, key=lambda row: row["error_db"])
    theta, phi, peak = pattern.theta, pattern.phi, float(np.nanmax(np.abs(reference.field)))
    error = in_db(np.abs(pattern.field - reference.field).max(axis=0), peak)
    top = max(10 * np.ceil(worst["error_db"] / 10), -300)
    at = f" at {format_frequency(worst['frequency_hz'])}" if worst["frequency_hz"] else ""
    figure = new_figure(4.4, f"{pattern.name} against {reference.name}{at}: error {worst['error_db']:.1f} dB")
    with_map = fills_a_map(theta, phi)
    cut, *others = figure.subplots(1, 1 + with_map + (len(rows) > 1), squeeze=False)[0]

    column, order = int(np.abs(phi - worst["worst_phi_deg"]).argmin()), np.argsort(theta)
    for table, label, style in ((reference, "reference", "-"), (pattern, "pattern", "--")):
        cut.plot(theta[order], in_db(np.linalg.norm(table.field[:, order, column], axis=0), peak), style, label=label)
    cut.plot(theta[order], error[order, column], label="difference", linewidth=1)
    cut.set(
        xlabel="θ (°)",
        ylabel="dB",
        ylim=(min(top - 40, -60), max(top, 5)),
        title=f"The worst cut, φ = {phi[column]:g}°",
    )
    cut.grid(alpha=0.3)
    cut.legend()
    if with_map:
        draw_map(others[0], theta, phi, error, (top - 50, top))
        others[0].set_title("Difference")
    if len(rows) > 1:
        across = [row["frequency_hz"] / 1e9 if worst["frequency_hz"] else number for number, row in enumerate(rows, 1)]
        for key, label in (("error_db", "largest"), ("rms_error_db", "rms")):
            others[-1].plot(across, [row[key] for row in rows], marker=".", label=label)
        others[-1].set(xlabel="GHz" if worst["frequency_hz"] else "pattern", ylabel="dB", title="Against frequency")
        others[-1].legend()
    return figure
