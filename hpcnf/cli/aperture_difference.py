"""`hpcnf compare --aperture`."""

import json
import logging
import sys
from pathlib import Path

from hpcnf.durable import make_folder
from hpcnf.errors import InputError
from hpcnf.model.units import format_frequency, format_length
from hpcnf.postprocessing.aperture_difference import aperture_pairs, factor_of, store_difference
from hpcnf.report.pictures.aperture import difference_figure
from hpcnf.store.result import locate


def show_difference(
    image: Path, reference: Path, picture: Path, *, fit: bool, frequency: tuple[float, ...], as_json: bool
) -> None:
    """Store the difference of two results' apertures beside its `picture`, which shows the worst frequency."""
    stored = picture.with_suffix(".aperture.zarr")
    if stored.resolve() in (locate(image).resolve(), locate(reference).resolve()):
        raise InputError(f"the difference would replace {stored}, which is an input. Choose another --output.")
    pairs = aperture_pairs(image, reference, frequency)
    rows = [{"frequency_hz": pair.frequency} | pair.figures(fit) for pair in pairs]
    make_folder(picture.parent)
    logging.getLogger("hpcnf").setLevel(logging.WARNING)  # The runner's progress would spoil the figures' output.
    store_difference(pairs, rows, stored, origin={"image": str(image), "reference": str(reference)})

    worst, pair = max(zip(rows, pairs, strict=True), key=lambda both: both[0]["error_db"])
    apertures = (pair.image, pair.indices[0]), (pair.reference, pair.indices[1])
    difference_figure(*apertures, factor_of(worst), names=(str(image), str(reference))).savefig(picture)

    heights = [format_length(aperture.attributes["z"]) for aperture, _ in apertures]
    warnings = []
    if heights[0] != heights[1]:
        warnings.append(f"the images lie in different planes, at z = {heights[0]} and {heights[1]}.")
    if as_json:
        facts = {"error_db": worst["error_db"], "fitted": fit, "frequencies": rows, "warnings": warnings}
        print(json.dumps(facts | {"difference": str(stored)}, indent=2))
        return
    for row in rows:
        factor = f", after a factor of {row['factor_db']:.2f} dB and {row['factor_deg']:.1f}°" if fit else ""
        print(
            f"{format_frequency(row['frequency_hz'])}: difference {row['error_db']:.1f} dB at "
            f"x = {format_length(row['worst_x_m'])}, y = {format_length(row['worst_y_m'])}; where the aperture is "
            f"lit, {row['rms_amplitude_db']:.3f} dB and {row['rms_phase_deg']:.2f}° rms{factor}"
        )
    print(f"Complex differences over the reference's peak. Plotted in {picture}, and stored in {stored}.", flush=True)
    for line in warnings:
        print(f"warning: {line}", file=sys.stderr)
