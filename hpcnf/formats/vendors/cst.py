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
from hpcnf.formats.far_field_file import FarFieldFile, cautions, far_file
from hpcnf.formats.reading import Reading
from hpcnf.formats.text.collector import Collector
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.lines import COPY_AGAIN, open_text
from hpcnf.formats.text.numbers import Dialect
from hpcnf.formats.text.titles import columns_named
from hpcnf.formats.writing import Export, create_text, write_rows

_LABEL = ("//",)
_TITLES = ("Phi [deg]", "Theta [deg]", "Re(E_Theta)", "Im(E_Theta)", "Re(E_Phi)", "Im(E_Phi)")


def is_source(start: bytes) -> bool:
    pattern = r"(?im)^\s*//\s*CST\s+Farfield\s+Source|^\s*//\s*Data\s+Type.*\n\s*(Farfield|Multipoles)"
    return re.search(pattern, decode(start[:4000], "cp1252")) is not None


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    with open_text(path) as text:

        def number(what: str) -> float:
            value = Dialect(" ").number(text.expect(what, _LABEL).replace(",", "."))
            if value is None or not math.isfinite(value):
                raise InputError(f"{text.place}: this is not {what}. {COPY_AGAIN}")
            return value

        if number("the version") < 3 or text.expect("the data type", _LABEL).lower() != "farfield":
            raise InputError(f"{text.place}: only version 3 and the data type 'Farfield' can be read. Export it so.")
        (count,) = text.counts(number("the number of frequencies"))
        text.check_promised(1, 6, count)
        frame = [text.numbers(what, 3, comments=_LABEL) for what in ("the position", "the z axis", "the x axis")]
        table = np.array([[number(what) for what in ("a power",) * 3 + ("a frequency",)] for _ in range(count)])
        collector = Collector(str(path), columns_named(*_TITLES), reading)
        for index in range(count):
            sizes = text.counts(*text.numbers("the counts of φ and θ", 2, comments=_LABEL))
            text.check_promised(math.prod(sizes), 6, count - index)
            for rows, lines in text.rows(6, math.prod(sizes), Dialect(comments=_LABEL)):
                collector.add(rows, lines, index)
        text.finish(_LABEL)
    table[table <= 0] = np.nan
    far = far_file(collector.finish("CST .ffs", table[:, 3]))
    if [far.phi.size, far.theta.size] != sizes:
        raise InputError(
            f"{path}: its rows have {far.phi.size} φ by {far.theta.size} θ, but its header {sizes[0]} by {sizes[1]}. "
            f"{COPY_AGAIN}"
        )
    own = [", ".join(f"{value:g}" for value in vector) for vector in frame]
    said = (
        f"the antenna's frame is at ({own[0]}) m in the model, with z along ({own[1]}) and x along ({own[2]}). "
        "Directions and phase are kept in that frame."
    )
    moved = cautions(str(path), said) * (frame != [[0, 0, 0], [0, 0, 1], [1, 0, 0]])
    return replace(far, issues=far.issues + moved, watts={"radiated": table[:, 0], "accepted": table[:, 1]})


def write(path: Path, export: Export) -> None:
    theta, phi, fields = export.whole_sphere()
    far, phi = export.far, np.append(phi, 360.0)
    with create_text(path) as file:
        file.write(
            "// CST Farfield Source File\n\n// Version:\n3.0\n\n// Data Type\nFarfield\n\n"
            f"// #Frequencies\n{far.frequency.size}\n\n// Position\n0 0 0\n\n// zAxis\n0 0 1\n\n// xAxis\n1 0 0\n\n"
            "// Radiated/Accepted/Stimulated Power , Frequency\n"
        )
        radiated, accepted = far.watts["radiated"], np.fmax(far.watts["accepted"], far.watts["radiated"])
        # CST takes −1 for a power that is not known.
        write_rows(
            file, "%.10e\n%.10e\n%.10e\n%.14e\n", *np.nan_to_num([radiated, accepted, accepted], nan=-1), far.frequency
        )
        for _, field in fields:
            file.write(
                f"\n// >> Total #phi samples, total #theta samples\n{phi.size} {theta.size}\n\n"
                "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):\n"
            )
            closed = np.concatenate([field, field[..., :1]], axis=2).swapaxes(1, 2)
            write_rows(file, "%14.9f %14.9f" + " %18.10e" * 4, phi[:, None], theta, *closed)
