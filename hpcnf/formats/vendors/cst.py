"""CST's `.ffs` far-field sources, in peak volts.

Writers spell the `//` labels differently, so the values are known by their order: version, data type, the number of
frequencies, the antenna's frame, three powers and the frequency of each, and then each one's counts and rows.
"""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.far_field_file import FarFieldFile, far_file, file_issues, known_watts
from hpcnf.formats.reading import Reading
from hpcnf.formats.text.collector import Collector
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.lines import COPY_AGAIN, TextFile, open_text
from hpcnf.formats.text.numbers import Dialect
from hpcnf.formats.text.titles import columns_named
from hpcnf.formats.writing import Export, create_text, write_rows
from hpcnf.model.arrays import Real

_LABEL = ("//",)
_MODEL_FRAME = [[0, 0, 0], [0, 0, 1], [1, 0, 0]]  # The position, the z axis and the x axis.
_UNKNOWN_POWER = -1
_TITLES = ("Phi [deg]", "Theta [deg]", "Re(E_Theta)", "Im(E_Theta)", "Re(E_Phi)", "Im(E_Phi)")


def is_ffs(start: bytes) -> bool:
    pattern = r"(?im)^\s*//\s*CST\s+Farfield\s+Source|^\s*//\s*Data\s+Type.*\n\s*(Farfield|Multipoles)"
    return re.search(pattern, decode(start[:4000], "cp1252")) is not None


def _read_number(text: TextFile, what: str) -> float:
    value = Dialect(" ").number(text.expect(what, _LABEL).replace(",", "."))
    if value is None or not math.isfinite(value):
        raise InputError(f"{text.place}: this is not {what}. {COPY_AGAIN}")
    return value


def _read_powers(text: TextFile, count: int) -> Real:
    """Read a row for each frequency: the radiated, accepted and stimulated watts, and the Hz. NaN is not known."""
    items = ("a power", "a power", "a power", "a frequency")
    table = np.array([[_read_number(text, what) for what in items] for _ in range(count)])
    table[table <= 0] = np.nan
    return table


def _frame_caution(frame: list[list[float]]) -> str:
    position, z_axis, x_axis = [", ".join(f"{value:g}" for value in vector) for vector in frame]
    return (
        f"the antenna's frame is at ({position}) m in the model, with z along ({z_axis}) and x along ({x_axis}). "
        "Directions and phase are kept in that frame."
    )


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    """Read an `.ffs` file, with the radiated and accepted powers that it states."""
    with open_text(path) as text:
        if _read_number(text, "the version") < 3 or text.expect("the data type", _LABEL).lower() != "farfield":
            raise InputError(f"{text.place}: only version 3 and the data type 'Farfield' can be read. Export it so.")
        count = text.as_count(_read_number(text, "the number of frequencies"))
        text.check_promised(1, width=len(_TITLES), frequencies=count)
        frame = [text.numbers(what, 3, comments=_LABEL) for what in ("the position", "the z axis", "the x axis")]
        radiated, accepted, _, frequency = _read_powers(text, count).T
        collector = Collector(str(path), columns_named(*_TITLES), reading)
        for index in range(count):
            phi_count, theta_count = map(text.as_count, text.numbers("the counts of φ and θ", 2, comments=_LABEL))
            row_count = phi_count * theta_count
            text.check_promised(row_count, width=len(_TITLES), frequencies=count - index)
            for rows, lines in text.rows(len(_TITLES), row_count, dialect=Dialect(comments=_LABEL)):
                collector.add(rows, lines, block=index)
        text.expect_end(_LABEL)
    far = far_file(collector.finish("CST .ffs", frequency))
    if (far.phi.size, far.theta.size) != (phi_count, theta_count):
        raise InputError(
            f"{path}: its rows have {far.phi.size} φ by {far.theta.size} θ, but its header {phi_count} by "
            f"{theta_count}. {COPY_AGAIN}"
        )
    issues = far.issues
    if frame != _MODEL_FRAME:
        issues += file_issues(str(path), _frame_caution(frame))
    return replace(far, issues=issues, watts={"radiated": known_watts(radiated), "accepted": known_watts(accepted)})


def write(path: Path, export: Export) -> None:
    """Write an `.ffs` file, which always holds a whole sphere."""
    far = export.far
    theta, phi, fields = export.whole_sphere()
    phi = np.append(phi, 360.0)  # CST repeats φ = 0 at the end of the turn.
    with create_text(path) as file:
        file.write(
            "// CST Farfield Source File\n\n// Version:\n3.0\n\n// Data Type\nFarfield\n\n"
            f"// #Frequencies\n{far.frequency.size}\n\n// Position\n0 0 0\n\n// zAxis\n0 0 1\n\n// xAxis\n1 0 0\n\n"
            "// Radiated/Accepted/Stimulated Power , Frequency\n"
        )
        radiated = far.watts["radiated"]
        accepted = np.fmax(far.watts["accepted"], radiated)
        stimulated = accepted
        powers = np.nan_to_num([radiated, accepted, stimulated], nan=_UNKNOWN_POWER)
        write_rows(file, "%.10e\n%.10e\n%.10e\n%.14e\n", *powers, far.frequency)
        for _, field in fields:
            file.write(
                f"\n// >> Total #phi samples, total #theta samples\n{phi.size} {theta.size}\n\n"
                "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):\n"
            )
            closed = np.concatenate([field, field[..., :1]], axis=2).swapaxes(1, 2)
            write_rows(file, "%14.9f %14.9f" + " %18.10e" * 4, phi[:, None], theta, *closed)
