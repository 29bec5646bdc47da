"""What TICRA's formats share.

TICRA's far field is the one in volts over √(2η), for a source that its programs give 4π watts: |E|² is then gain. The
source's power is not in the file, so that is how a far field is read, unless hpcnf wrote it and stated the volts.
"""

import math
import re

import numpy as np

from hpcnf.analysis.gain import FREE_SPACE_OHMS
from hpcnf.errors import InputError
from hpcnf.formats.far_field_file import BASES, Scale
from hpcnf.formats.samples import to_theta_phi
from hpcnf.formats.writing import Export
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.scan import rotated
from hpcnf.model.units import wavenumber_of

VOLTS = math.sqrt(2 * FREE_SPACE_OHMS)
ROW = "%18.10E" * 4
NEAR_NOTE = "scaled the field from TICRA's unit to V/m, by k√(2η)"

_UNIT = re.compile(r"unit\s*[=:]\s*(\d\.\d+e[-+]\d+)\s*V\b", re.IGNORECASE)


def near_scale(frequency: float) -> float:
    return wavenumber_of(frequency) * VOLTS


def unit_text(export: Export, index: int) -> str:
    return "" if math.isnan(volts := export.volts[index]) else f"unit={volts:.12E}V"


def stated_units(text: str) -> list[float]:
    return [float(value) for value in _UNIT.findall(text)]


def scale_of(units: list[float], count: int) -> tuple[list[float], Scale]:
    """The factor for each of `count` patterns, and the scale that results."""
    return (units, "volts") if len(units) == count else ([1.0] * count, "gain")


def basis_of(place: str, icomp: float, ncomp: float) -> tuple[str, str]:
    if icomp not in (1, 2, 3) or ncomp not in (2, 3):
        raise InputError(
            f"{place}: ICOMP = {icomp:g} and NCOMP = {ncomp:g} are not a complex field. Export θ/φ, circular or linear "
            "components (ICOMP 1 to 3)."
        )
    return BASES[int(icomp) - 1]


def to_xy(pair: Complex, basis: tuple[str, str], phi: Real) -> Complex:
    """On a plane, TICRA's first basis is (ρ, φ) and its linear one is (x, y)."""
    return pair if basis == BASES[2] else rotated(to_theta_phi(pair, basis, phi), np.radians(phi))
