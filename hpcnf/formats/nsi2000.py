"""NSI2000 planar near-field listings: one frequency and one component in a file.

A free-text header ends with a line of column titles. Rows of x, y, amplitude (dB) and phase
(degrees) follow. The layout is that of version 4.6.3; no vendor specification is public.
"""

import math
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.listing import Listing
from hpcnf.formats.text import decode, read_text
from hpcnf.model.arrays import Real
from hpcnf.model.scan import Extent
from hpcnf.model.units import Kind, format_frequency, unit_scale

_TITLES = re.compile(r"^.*Data\s+starts\s+on\s+next\s+line.*$", re.IGNORECASE | re.MULTILINE)
_QUANTITY = r"([-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)[ \t]*([a-z]+)"
_AGAIN = "Export the listing again."


def is_listing(start: bytes) -> bool:
    text = decode(start, "latin-1")
    return "nsi2000" in text.lower() or _TITLES.search(text) is not None


def read_listing(path: Path, keep_open: ExitStack) -> Listing:
    text = read_text(path)
    titles = _TITLES.search(text)
    if titles is None:
        raise InputError(f"{path} has no line that ends in 'Data starts on next line:'. {_AGAIN}")
    header = _Header(path, text[: titles.start()])
    title_line = header.text.count("\n") + 1
    scale, probe = _columns(f"{path}, line {title_line}", titles[0])
    header.check_planar(probe)

    lines, rows = _rows(path, text[titles.end() :], title_line)
    promised = header.sample_count()
    if promised and promised > len(rows):
        raise InputError(
            f"{path} ends at line {lines[-1]} with {len(rows):,} rows, but its header promises {promised:,}: "
            f"samples are missing. {_AGAIN}"
        )
    spacing = header.quantities(rf"Probe-to-AUT\s+spacing:\s*{_QUANTITY}", "length") or [math.nan]
    size = header.quantities(rf"Aut\s+Width/Height:\s*{_QUANTITY}\s*[,;]\s*{_QUANTITY}", "length")
    with np.errstate(over="ignore", invalid="ignore"):  # Import reports what is not finite, with its line.
        field: Any = 10 ** (rows[:, 2] / 20) * np.exp(1j * np.radians(rows[:, 3]))
    return Listing(
        name=str(path),
        format="NSI2000 listing",
        frequency=np.array([header.frequency()]),
        position=np.column_stack([rows[:, :2] * scale, np.full(len(rows), spacing[0])]),
        read=lambda index: field[None],
        components=(probe - 1,),
        locate=lambda sample: f"line {lines[sample]}",
        antenna=Extent.rectangle(*size) if size and min(size) > 0 else None,
        setup=header.beams(),
        cautions=header.cautions(),
    )


def _columns(place: str, titles: str) -> tuple[Real, int]:
    """The scale of x and y to metres, and the probe's number."""
    found = re.search(r"X\s*\((\w+)\)\s*Y\s*\((\w+)\)\s*Amp\s+Phase\s+Pol-([12])", titles, re.IGNORECASE)
    if found is None:
        raise InputError(
            f"{place}: the columns '{' '.join(titles.split())}' are not those of a planar near field. "
            "Import the near-field listing (X, Y, Amp, Phase), not the far-field one."
        )
    try:
        return np.array([unit_scale(found[axis], "length") for axis in (1, 2)]), int(found[3])
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _rows(path: Path, text: str, first_line: int) -> tuple[list[int], Real]:
    lines, rows = [], []
    # Columns are separated by blanks, so a comma can only be a decimal one.
    for number, line in enumerate(text.replace(",", ".").split("\n"), first_line):
        if not (words := line.split()):
            continue
        try:
            x, y, amplitude, phase = map(float, words)
            usable = math.isfinite(x + y)
        except ValueError:
            usable = False
        if not usable:
            raise InputError(
                f"{path}, line {number}: '{line.strip()[:80]}' is not four numbers (x, y, amplitude, phase) "
                "separated by blanks. Correct the line, or export the listing again."
            )
        lines.append(number)
        rows.append((x, y, amplitude, phase))
    if not rows:
        raise InputError(f"{path} has no rows after line {first_line}. {_AGAIN}")
    return lines, np.array(rows)


class _Header:
    def __init__(self, path: Path, text: str) -> None:
        self.path, self.text = path, text

    def _find(self, pattern: str) -> re.Match[str] | None:
        return re.search(pattern, self.text, re.IGNORECASE)

    def _value(self, number: str, unit: str, kind: Kind) -> float:
        try:
            return float(number.replace(",", ".")) * unit_scale(unit, kind)
        except InputError as error:
            raise InputError(f"{self.path}, header value '{number} {unit}': {error}") from None

    def quantities(self, pattern: str, kind: Kind) -> list[float]:
        found = self._find(pattern)
        groups = found.groups() if found else ()
        return [self._value(number, unit, kind) for number, unit in zip(groups[::2], groups[1::2], strict=True)]

    def _beam_rows(self) -> list[str]:
        # Not the whole header: the user's own title often names other frequencies.
        table = self._find(r"Beam\s[^\n]*Frequency[^\n]*\n\s*-[- \t]*\n((?:\s*\d[^\n]*\n)+)")
        return [row for row in table[1].split("\n") if row.strip()] if table else []

    def beams(self) -> str:
        return "beams " + ", ".join(row.split()[0] for row in self._beam_rows())

    def frequency(self) -> float:
        stated = re.findall(_QUANTITY, "\n".join(self._beam_rows()), re.IGNORECASE)
        values = sorted(
            {self._value(number, unit, "frequency") for number, unit in stated if unit.lower().endswith("hz")}
        )
        if len(values) > 1:
            raise InputError(
                f"{self.path} lists beams at {' and '.join(map(format_frequency, values))}, but holds one field. "
                "Export each frequency as its own listing."
            )
        return values[0] if values and values[0] > 0 else math.nan

    def sample_count(self) -> int | None:
        """Rows follow the display set-up, which may be a part of what was measured."""
        found = self._find(r"(?s)Near-field\s+display\s+setup.*?#pts\s*=\s*(\d+).*?#pts\s*=\s*(\d+)")
        return int(found[1]) * int(found[2]) if found else None

    def check_planar(self, probe: int) -> None:
        kind = self._find(r"Measurement\s+type:[ \t]*([^\n]*)")
        if kind and not re.search(r"planar\s+xy", kind[1], re.IGNORECASE):
            raise InputError(f"{self.path} is of type '{kind[1].strip()}'. Only 'NF Planar XY' listings can be read.")
        stated = self._find(r"Response\s+to\s+probe-(\d)")
        if stated and int(stated[1]) != probe:
            raise InputError(f"{self.path} names probe {stated[1]} in its title but {probe} above its rows. {_AGAIN}")

    def cautions(self) -> tuple[str, ...]:
        cautions = []
        normalised = self._find(r"Normalization:[ \t]*([^\n,]*)")
        if normalised and normalised[1].strip().lower() != "none":
            cautions.append(
                f"the listing is normalised ({normalised[1].strip()}), so its level cannot be compared with another "
                "listing's. Export it with 'Normalization: None'."
            )
        probe = self._find(r"(?m)^\s*Probe-1:[ \t]*([^\n,]*)")
        if probe and "(ex)" not in probe[1].lower():
            cautions.append(
                f"the listing describes probe 1 as '{probe[1].strip()}', but probe 1 is taken as the x component. "
                "If that is wrong, name each file's component with --component."
            )
        return tuple(cautions)
