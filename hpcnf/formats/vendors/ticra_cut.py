"""TICRA `.cut` files.

Each cut is a line of text, the line `V_INI V_INC V_NUM C ICOMP ICUT NCOMP`, and V_NUM rows of NCOMP complex
components. A new frequency begins when a value of C comes round again. Nothing says whether a near field is on a plane
or on a sphere.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.far_field_file import BASES, FarFieldFile
from hpcnf.formats.quantities import Units
from hpcnf.formats.reading import Hints, Reading, check_sizes
from hpcnf.formats.samples import FileSamples, to_theta_phi
from hpcnf.formats.spool import Records
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.lines import TextFile, open_text
from hpcnf.formats.text.numbers import FREE
from hpcnf.formats.text.titles import FREQUENCY, Column, frequency_in
from hpcnf.formats.vendors import ticra
from hpcnf.formats.writing import Export, create_text, write_rows
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.near_field_file import NearFieldFile

_POLAR, _CONICAL = 1, 2
_WIDEST_PLANE = 5.0  # As degrees, no spherical scan is this narrow.


def is_cut(start: bytes) -> bool:
    lines = [line for line in decode(start, "cp1252").split("\n") if line.strip()]
    rows = [row for line in lines[:300] if (row := FREE.numbers(line))]
    at = next((number for number, row in enumerate(rows) if len(row) == 7), None)
    if at is None or at > 2 or any(value < 1 or value % 1 for value in (rows[at][2], *rows[at][4:])):
        return False
    return rows[at][6] in (2, 3) and rows[at][5] <= 2 and all(len(row) != 7 for row in rows[at + 1 : at + 2])


@dataclass(frozen=True, eq=False)
class _Cuts:
    """`pairs` holds (sample, component) for each frequency's index, cut after cut. `lines` are the first one's, and
    `bases` every cut's."""

    name: str
    frequency: Real
    swept: Real
    fixed: Real
    polar: bool
    bases: list[tuple[str, str]]
    components: int
    units: list[float]
    pairs: Records
    lines: Index

    def coordinates(self) -> tuple[Real, Real]:
        """θ or ρ, and φ."""
        swept, fixed = np.tile(self.swept, self.fixed.size), np.repeat(self.fixed, self.swept.size)
        return (swept, fixed) if self.polar else (fixed, swept)

    def field(self, index: int, convert: Callable[[Complex, tuple[str, str], Real], Complex]) -> Complex:
        """Shape (component, cut, sample)."""
        field = self.pairs.get(index).T.reshape(2, self.fixed.size, -1)
        for cut, basis in enumerate(self.bases[index * self.fixed.size :][: self.fixed.size]):
            field[:, cut] = convert(field[:, cut], basis, self.fixed[cut : cut + 1] if self.polar else self.swept)
        return field


def _next_header(text: TextFile, width: int) -> tuple[str, list[float] | None]:
    title = ""
    while (line := text.filled_line()) is not None:
        header = FREE.numbers(line)
        if header and len(header) == 7:
            return title, header
        if header and len(header) == width:
            raise InputError(f"{text.place}: this row belongs to no cut. Check V_NUM in the header above it.")
        title = f"{title[-1000:]} {line}"
    return title, None


def _read(path: Path, reading: Reading) -> _Cuts:
    pairs, first, count = Records(reading.scratch), None, 0
    fixed: list[float] = []
    lines, frequency, units, bases, last_title = [], [], [], [], ""
    broken = (
        "this cut breaks the pattern of those before it. Every cut needs the same swept angles, and "
        "every frequency the same cuts. If the file is cut short, copy it again."
    )
    with open_text(path) as text:
        while True:
            title, header = _next_header(text, 2 * int(first[6]) if first else 4)
            if header is None:
                break
            if header[2] < 1 or header[2] % 1 or header[5] not in (_POLAR, _CONICAL):
                raise InputError(f"{text.place}: this is not 'V_INI V_INC V_NUM C ICOMP ICUT NCOMP'. Correct it.")
            bases.append(ticra.basis_of(text.place, header[4], header[6]))
            place, first = text.place, first or header
            if count == len(fixed) and header[3] not in fixed[:1]:
                fixed.append(header[3])
            index, number = divmod(count, len(fixed))
            if header != [*first[:3], fixed[number], header[4], *first[5:]]:
                raise InputError(f"{place}: {broken}")
            text.check_promised(int(header[2]), 2 * int(header[6]))
            check_sizes(place, header[2] * len(fixed), index + 1)
            if not number:
                stated = list(FREQUENCY.finditer(title))
                frequency.append(frequency_in(stated[0]) if len(stated) == 1 else math.nan)
                units += ticra.stated_units(title)
            own = text.store_pairs(int(header[2]), 2 * int(header[6]), pairs, index)
            lines += [own] * (not index)
            count, last_title = count + 1, title
        if first is None:
            raise InputError(f"{path} holds no TICRA cut: it has no line of seven numbers. Give a .cut file.")
        if count % len(fixed):
            raise InputError(f"{place}: {broken}")
        if title.strip() and re.sub(r"\d", "", title).split()[:1] == re.sub(r"\d", "", last_title).split()[:1]:
            raise InputError(f"{text.place}: the file ends within the heading of a cut. Copy it again.")
    if len(set(frequency)) < len(frequency):  # One text copied to every cut names no frequency.
        frequency = [math.nan] * len(frequency)
    swept = first[0] + first[1] * np.arange(int(first[2]), dtype=np.float64)
    kind = first[5] == _POLAR, bases, int(first[6])
    return _Cuts(
        str(path),
        np.array(frequency),
        swept,
        np.array(fixed),
        *kind,
        units,
        pairs,
        reading.shared(np.concatenate(lines)),
    )


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    """Frequencies are NaN unless the cuts' text lines state them."""
    cuts = _read(path, reading)
    if cuts.components != 2:
        raise InputError(f"{path} has NCOMP = 3, and so holds a near field. Give it to 'hpcnf import'.")
    theta, phi = (cuts.swept, cuts.fixed) if cuts.polar else (cuts.fixed, cuts.swept)
    factors, scale = ticra.scale_of(cuts.units, cuts.frequency.size)

    def read(index: int) -> Complex:
        field = cuts.field(index, to_theta_phi) * factors[index]
        return field.swapaxes(1, 2) if cuts.polar else field

    return FarFieldFile(str(path), "TICRA .cut", cuts.frequency, theta, phi, read, scale)


def _geometry(cuts: _Cuts, hints: Hints) -> tuple[str, tuple[str, ...]]:
    """Planar or spherical, and the reason if the user gave none."""
    if hints.geometry:
        return hints.geometry, ()
    if cuts.components == 2:
        raise InputError(
            f"{cuts.name} has NCOMP = 2, as a far field does: 'hpcnf compare' reads those. If it is a measured near "
            "field, give --geometry planar or --geometry spherical."
        )
    reach = float(np.abs(cuts.coordinates()[0]).max())
    if hints.unit("length") or reach < _WIDEST_PLANE:
        reason = "--units gives a length" if hints.unit("length") else f"they reach only {reach:g}"
        return "planar", (f"took the cuts as planar, since {reason}; --geometry says otherwise",)
    raise InputError(
        f"{cuts.name} does not say whether its cuts, which reach {reach:g}, are in degrees on a sphere or in lengths "
        "on a plane. Give --geometry spherical, or --geometry planar with --units."
    )


def read_near(path: Path, reading: Reading) -> NearFieldFile:
    cuts = _read(path, reading)
    geometry, notes = _geometry(cuts, reading.hints)
    (outward, phi), units = cuts.coordinates(), Units(str(path), reading.hints)
    planar = geometry == "planar"
    coordinates = units.coordinates([Column("ρ", "rho")], [outward]) if planar else {"theta": outward}
    convert = ticra.to_xy if planar else to_theta_phi
    near_file = FileSamples(
        str(path),
        "TICRA .cut",
        coordinates | {"phi": phi},
        ("x", "y") if planar else BASES[0],
        cuts.frequency,
        lambda index: cuts.field(index, convert).reshape(2, -1),
        lambda sample: f"line {cuts.lines[sample]}",
        notes + units.notes + (ticra.NEAR_NOTE,) * (cuts.components == 3),
        unitless=units.unitless,
    ).near_file()
    return replace(near_file, scale=ticra.near_scale if cuts.components == 3 else None, basis="xy")


def write(path: Path, export: Export) -> None:
    theta, phi, step = export.far.theta, export.far.phi, export.step("theta")
    icomp = BASES.index(export.basis) + 1
    with create_text(path) as file:
        for index, (frequency, field) in enumerate(export.filled(as_gain=True)):
            # Some readers know this line by its first word, and the next one by its having seven.
            stated = "" if math.isnan(frequency) else f"{frequency / 1e9:.15g}GHz"
            title = f"Field data in cuts {stated} {ticra.unit_text(export, index)}".rstrip()
            for angle, cut in zip(phi, export.in_basis(field).transpose(2, 0, 1), strict=True):
                file.write(f"{title}\n{theta[0]:18.10E}{step:18.10E} {theta.size:4}{angle:18.10E}{icomp:5}    1    2\n")
                write_rows(file, ticra.ROW, *cut)
