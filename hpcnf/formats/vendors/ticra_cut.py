"""TICRA `.cut` files.

Each cut is a line of text, the line `V_INI V_INC V_NUM C ICOMP ICUT NCOMP`, and V_NUM rows of NCOMP complex
components. A new frequency begins when a value of C comes round again. Nothing says whether a near field is on a plane
or on a sphere.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.components import THETA_PHI, along_theta_and_phi
from hpcnf.formats.far_field_file import BASES, FarFieldFile
from hpcnf.formats.quantities import OVER_RANGE, Units
from hpcnf.formats.reading import Hints, Reading, check_sizes
from hpcnf.formats.samples import FileSamples, long_arrays, to_theta_phi
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.lines import TextFile, open_text
from hpcnf.formats.text.numbers import FREE
from hpcnf.formats.text.titles import FREQUENCY, Column, frequency_in
from hpcnf.formats.vendors import ticra
from hpcnf.formats.vendors.pairs import Pairs
from hpcnf.formats.writing import Export, create_text, write_rows
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import NearFieldFile

# These are the values of ICUT.
_POLAR = 1
_CONICAL = 2

_HEADER_NUMBERS = 7
_WIDEST_PLANE = 5.0  # As degrees, no spherical scan is this narrow.


class _CutHeader(NamedTuple):
    """The line `V_INI V_INC V_NUM C ICOMP ICUT NCOMP`, which gives the swept angle and then the fixed one."""

    start: float
    step: float
    points: float
    fixed: float
    icomp: float
    icut: float
    ncomp: float


def is_cut(start: bytes) -> bool:
    """Recognise a cut's header among the first three lines of numbers."""
    lines = [line for line in decode(start, "cp1252").split("\n") if line.strip()]
    rows = [row for row in map(FREE.numbers, lines[:300]) if row]
    lengths = [len(row) for row in rows]
    if _HEADER_NUMBERS not in lengths[:3]:
        return False
    at = lengths.index(_HEADER_NUMBERS)
    if _HEADER_NUMBERS in lengths[at + 1 : at + 2]:  # This is a table of seven columns.
        return False
    header = _CutHeader(*rows[at])
    counts_are_whole = all(value >= 1 and value % 1 == 0 for value in (header.points, header.icomp))
    return counts_are_whole and header.icut in (_POLAR, _CONICAL) and header.ncomp in (2, 3)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Cuts:
    """The contents of a file. Each frequency has a cut at every `fixed` angle, along the `swept` one.

    `pairs` holds (sample, component) for each frequency's index, cut after cut. `lines` are the line numbers of the
    first frequency's samples. `bases` has an item for every cut of the file, and `units` the volts that it states.
    """

    name: str
    frequency: Real
    swept: Real
    fixed: Real
    is_polar: bool
    bases: list[tuple[str, str]]
    ncomp: int
    units: list[float]
    pairs: Pairs
    lines: Index

    def coordinates(self) -> tuple[Real, Real]:
        """Return each sample's θ or ρ, and its φ."""
        swept = np.tile(self.swept, self.fixed.size)
        fixed = np.repeat(self.fixed, self.swept.size)
        return (swept, fixed) if self.is_polar else (fixed, swept)

    def field(self, index: int, convert: ticra.BasisChange) -> Complex:
        """Read one frequency, with shape (component, cut, sample)."""
        cut_count = self.fixed.size
        field = self.pairs.get(index).T.reshape(2, cut_count, -1)
        fixed, swept = self.fixed[:, None], self.swept[None, :]
        outward, phi = (swept, fixed) if self.is_polar else (fixed, swept)
        bases = self.bases[index * cut_count : (index + 1) * cut_count]
        if len(set(bases)) == 1:
            return convert(field, bases[0], outward, phi)
        for cut, basis in enumerate(bases):
            field[:, cut] = to_theta_phi(field[:, cut], basis, self.fixed[cut] if self.is_polar else self.swept)
        return convert(field, THETA_PHI, outward, phi)


def _next_heading(text: TextFile, row_width: int) -> tuple[str, _CutHeader | None]:
    """Read the next cut's text and its header, which is None at the end of the file."""
    title = ""
    while (line := text.filled_line()) is not None:
        numbers = FREE.numbers(line) or []
        if len(numbers) == _HEADER_NUMBERS:
            header = _CutHeader(*numbers)
            is_absurd = max(map(abs, header)) > OVER_RANGE
            if is_absurd or header.points < 1 or header.points % 1 or header.icut not in (_POLAR, _CONICAL):
                raise InputError(f"{text.place}: this is not 'V_INI V_INC V_NUM C ICOMP ICUT NCOMP'. Correct it.")
            return title, header
        if len(numbers) == row_width:
            raise InputError(f"{text.place}: this row belongs to no cut. Check V_NUM in the header above it.")
        title = f"{title[-1000:]} {line}"
    return title, None


def _broken_pattern(place: str) -> InputError:
    return InputError(
        f"{place}: this cut breaks the pattern of those before it. Every cut needs the same swept angles, and "
        "every frequency the same cuts. If the file is cut short, copy it again."
    )


def _frequency_in_title(title: str) -> float:
    """Return the frequency in a cut's text, or NaN unless it names just one."""
    stated = list(FREQUENCY.finditer(title))
    return frequency_in(stated[0]) if len(stated) == 1 else math.nan


def _first_word(title: str) -> list[str]:
    """Return a title's first word without its digits, in a list that is empty if it has none."""
    return re.sub(r"\d", "", title).split()[:1]


def _read(path: Path, reading: Reading) -> _Cuts:
    pairs = Pairs(reading)
    fixed: list[float] = []
    bases: list[tuple[str, str]] = []
    frequency = []
    units = []
    lines = []
    is_held = True  # If not, the cuts are only counted, to say how much memory they need.
    with open_text(path) as text:
        title, first = _next_heading(text, row_width=4)
        if first is None:
            raise InputError(f"{path} holds no TICRA cut: it has no line of seven numbers. Give a .cut file.")
        points = int(first.points)
        width = 2 * int(first.ncomp)
        header: _CutHeader | None = first
        while header is not None:
            place = text.place
            cuts_before = len(bases)
            bases.append(ticra.basis_of(place, header.icomp, header.ncomp))
            # The first frequency goes on until the first cut's fixed angle comes again.
            if cuts_before == len(fixed) and header.fixed not in fixed[:1]:
                fixed.append(header.fixed)
            frequency_index, cut_index = divmod(cuts_before, len(fixed))
            if header != first._replace(fixed=fixed[cut_index], icomp=header.icomp):
                raise _broken_pattern(place)
            text.check_promised(points, width=width)
            check_sizes(place, samples=header.points * len(fixed), frequencies=frequency_index + 1)
            is_held = is_held and reading.workspace.fits(ticra.SAMPLE_BYTES * points * len(fixed))

            if cut_index == 0:
                frequency.append(_frequency_in_title(title))
                units += ticra.stated_units(title)
            cut_lines = pairs.store(text, points, width, key=frequency_index)
            if frequency_index == 0 and is_held:
                lines.append(cut_lines)
            last_title = title
            title, header = _next_heading(text, row_width=width)

        if len(bases) % len(fixed):
            raise _broken_pattern(place)
        if title.strip() and _first_word(title) == _first_word(last_title):
            raise InputError(f"{text.place}: the file ends within the heading of a cut. Copy it again.")
    reading.require_whole(str(path), points * len(fixed), ticra.SAMPLE_BYTES)
    if len(set(frequency)) < len(frequency):  # One text copied to every cut names no frequency.
        frequency = [math.nan] * len(frequency)
    return _Cuts(
        name=str(path),
        frequency=np.array(frequency),
        swept=first.start + first.step * np.arange(points, dtype=np.float64),
        fixed=np.array(fixed),
        is_polar=first.icut == _POLAR,
        bases=bases,
        ncomp=int(first.ncomp),
        units=units,
        pairs=pairs,
        lines=reading.shared(np.concatenate(lines)),
    )


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    """Read a far field. Its frequencies are NaN unless the cuts' text lines state them."""
    cuts = _read(path, reading)
    issues = ticra.far_field_issues(str(path), cuts.pairs)
    theta, phi = (cuts.swept, cuts.fixed) if cuts.is_polar else (cuts.fixed, cuts.swept)
    factors, scale = ticra.scale_of(cuts.units, cuts.frequency.size)

    def read(index: int) -> Complex:
        field = cuts.field(index, along_theta_and_phi) * factors[index]
        return field.swapaxes(1, 2) if cuts.is_polar else field

    return FarFieldFile(
        name=str(path),
        format="TICRA .cut",
        frequency=cuts.frequency,
        theta=theta,
        phi=phi,
        read=read,
        scale=scale,
        issues=issues,
    )


def _geometry(cuts: _Cuts, hints: Hints) -> tuple[str, tuple[str, ...]]:
    """Return "planar" or "spherical", and a note of the reason if the user did not say."""
    if hints.geometry:
        return hints.geometry, ()
    if cuts.ncomp == 2:
        raise InputError(
            f"{cuts.name} has NCOMP = 2, as a far field does: 'hpcnf compare' reads those. If it is a measured near "
            "field, give --geometry planar or --geometry spherical."
        )
    outward = cuts.swept if cuts.is_polar else cuts.fixed
    reach = float(np.abs(outward).max())
    if hints.unit("length") or reach < _WIDEST_PLANE:
        reason = "--units gives a length" if hints.unit("length") else f"they reach only {reach:g}"
        return "planar", (f"took the cuts as planar, since {reason}; --geometry says otherwise",)
    if ticra.is_transverse(cuts.pairs):
        raise InputError(
            f"{cuts.name} has next to no third component, as a far field: 'hpcnf compare' reads those. If it is a near "
            "field, give --geometry spherical, or --geometry planar with --units."
        )
    raise InputError(
        f"{cuts.name} does not say whether its cuts, which reach {reach:g}, are in degrees on a sphere or in lengths "
        "on a plane. Give --geometry spherical, or --geometry planar with --units."
    )


def read_near(path: Path, reading: Reading) -> NearFieldFile:
    """Read a near field on a plane or on a sphere."""
    cuts = _read(path, reading)
    geometry, notes = _geometry(cuts, reading.hints)
    is_planar = geometry == "planar"
    outward, phi = cuts.coordinates()
    units = Units(str(path), reading.hints)
    coordinates = units.coordinates([Column("ρ", "rho")], [outward]) if is_planar else {"theta": outward}
    convert = ticra.to_xy if is_planar else along_theta_and_phi
    samples = FileSamples(
        name=str(path),
        format="TICRA .cut",
        coordinates=long_arrays(coordinates | {"phi": phi}),
        components=("x", "y") if is_planar else THETA_PHI,
        frequency=cuts.frequency,
        field=lambda index: LongArray.of(cuts.field(index, convert).reshape(2, -1).T),
        workspace=reading.workspace,
        locate=lambda sample: f"line {cuts.lines[sample]}",
        notes=notes + units.notes,
        unitless=units.unitless,
    )
    return ticra.near_file(samples, cuts.ncomp)


def write(path: Path, export: Export) -> None:
    """Write a polar cut at each φ, for one frequency after another."""
    theta, phi = export.far.theta, export.far.phi
    step = export.step("theta")
    icomp = BASES.index(export.basis) + 1
    with create_text(path) as file:
        for index, (frequency, field) in enumerate(export.fields(as_gain=True)):
            # Some readers know this line by its first word, and the next one by its having seven.
            stated = "" if math.isnan(frequency) else f"{frequency / 1e9:.15g}GHz"
            title = f"Field data in cuts {stated} {ticra.unit_text(export, index)}".rstrip()
            cuts = export.in_basis(field).transpose(2, 0, 1)
            for angle, cut in zip(phi, cuts, strict=True):
                file.write(f"{title}\n{theta[0]:18.10E}{step:18.10E} {theta.size:4}{angle:18.10E}{icomp:5}    1    2\n")
                write_rows(file, ticra.ROW, *cut)
