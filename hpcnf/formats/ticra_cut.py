"""TICRA `.cut` files of far-field patterns.

Each cut is a line of text, the line `V_INI V_INC V_NUM C ICOMP ICUT NCOMP`, and V_NUM rows of two
complex components. A new frequency begins when a value of C comes round again.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.text import read_text
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.fields import FarField
from hpcnf.model.scan import rotated
from hpcnf.model.units import unit_scale

_FREQUENCY = re.compile(r"(?<![\w.,])(\d+(?:[.,]\d*)?(?:e[-+]?\d+)?)\s*([kmgt]?hz)\b", re.IGNORECASE)
_THETA_PHI, _CIRCULAR, _LUDWIG_3 = 1, 2, 3
_POLAR, _CONICAL = 1, 2


@dataclass(frozen=True, eq=False)
class _Cut:
    line: int
    frequency: float
    swept: Real
    fixed: float
    kind: int
    field: Complex


def _numbers(line: str) -> list[float] | None:
    if "." in line or not re.search(r"\s", line.strip()):
        line = line.replace(",", " ")  # Between numbers. Without any point, a comma is the decimal one.
    try:
        return [float(word) for word in line.upper().replace("D", "E").replace(",", ".").split()]
    except ValueError:
        return None


def _theta_phi(first: Complex, second: Complex, basis: int, phi: Real | float) -> Complex:
    if basis == _THETA_PHI:
        return np.stack([first, second])
    if basis == _CIRCULAR:
        first, second = (first + second) / math.sqrt(2), (first - second) / (1j * math.sqrt(2))
    return rotated(np.stack([first, second]), -np.radians(phi))


def _cuts(path: Path) -> list[_Cut]:
    lines = [(number, line) for number, line in enumerate(read_text(path).split("\n"), 1) if line.strip()]
    cuts: list[_Cut] = []
    title, at = "", 0
    while at < len(lines):
        number, line = lines[at]
        header, at = _numbers(line), at + 1
        if header is None or len(header) != 7:
            if header is not None and len(header) == 4:
                raise InputError(
                    f"{path}, line {number}: this row belongs to no cut. Check V_NUM in the header above it."
                )
            title += f" {line}"
            continue
        start, step, count, fixed, basis, kind, components = header
        if not math.isfinite(sum(header)) or count < 1 or count % 1 or kind not in (_POLAR, _CONICAL):
            raise InputError(f"{path}, line {number}: this is not 'V_INI V_INC V_NUM C ICOMP ICUT NCOMP'. Correct it.")
        if components != 2 or basis not in (_THETA_PHI, _CIRCULAR, _LUDWIG_3):
            raise InputError(
                f"{path}, line {number}: ICOMP = {basis:g} and NCOMP = {components:g} are not a complex far field. "
                "Export θ/φ, circular or Ludwig 3 components (ICOMP 1 to 3, NCOMP 2)."
            )
        if at + count > len(lines):
            raise InputError(
                f"{path}, line {number}: the file ends before this cut's {count:.0f} rows do. Copy it again."
            )
        rows = []
        for row_number, row in lines[at : at + int(count)]:
            values = _numbers(row)
            if values is None or len(values) != 4 or not math.isfinite(sum(values)):
                raise InputError(
                    f"{path}, line {row_number}: '{row.strip()[:80]}' is not four numbers. Correct the line."
                )
            rows.append(values)
        swept = start + step * np.arange(int(count), dtype=np.float64)
        first, second = np.array(rows).view(np.complex128).T
        stated = _FREQUENCY.findall(title)
        frequency = (
            float(stated[0][0].replace(",", ".")) * unit_scale(stated[0][1], "frequency")
            if len(stated) == 1
            else math.nan
        )
        field = _theta_phi(first, second, int(basis), fixed if kind == _POLAR else swept)
        cuts.append(_Cut(number, frequency, swept, fixed, int(kind), field))
        title, at = "", at + int(count)
    if not cuts:
        raise InputError(
            f"{path} holds no TICRA cut: it has no line of seven numbers. Give a .cut file or an hpcnf result."
        )
    return cuts


def read_cut(path: Path) -> FarField:
    """Frequencies are NaN unless the cuts' text lines state them."""
    cuts = _cuts(path)
    first = cuts[0]
    each = next((count for count, cut in enumerate(cuts) if count and cut.fixed == first.fixed), len(cuts))
    for count, cut in enumerate(cuts):
        alike = (
            cut.kind == first.kind and cut.fixed == cuts[count % each].fixed and np.array_equal(cut.swept, first.swept)
        )
        if not alike or (cut is cuts[-1] and len(cuts) % each):
            raise InputError(
                f"{path}, line {cut.line}: this cut breaks the pattern of those before it. "
                "Every cut needs the same swept angles, and every frequency the same cuts."
            )
    field = np.array([cut.field for cut in cuts]).reshape(-1, each, 2, first.swept.size).transpose(2, 0, 1, 3)
    frequency, fixed = np.array([cut.frequency for cut in cuts[::each]]), np.array([cut.fixed for cut in cuts[:each]])
    if np.unique(frequency).size < frequency.size:  # One text copied to every cut names no frequency.
        frequency[:] = np.nan
    if first.kind == _POLAR:
        return FarField(frequency, first.swept, fixed, field[0].swapaxes(1, 2), field[1].swapaxes(1, 2))
    return FarField(frequency, fixed, first.swept, field[0], field[1])
