"""What TICRA's formats share.

TICRA's far field is the one in volts over √(2η), for a source that its programs give 4π watts: |E|² is then gain. The
source's power is not in the file, so that is how a far field is read, unless hpcnf wrote it and stated the volts.
"""

import math
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcnf.analysis.gain import FREE_SPACE_OHMS
from hpcnf.errors import InputError
from hpcnf.formats.components import LUDWIG_3, along_theta_and_phi
from hpcnf.formats.far_field_file import BASES, Scale, file_issues
from hpcnf.formats.quantities import OVER_RANGE
from hpcnf.formats.samples import FileSamples
from hpcnf.formats.vendors.pairs import Pairs
from hpcnf.formats.writing import Export
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.issues import ScanIssue
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.scan import rotated
from hpcnf.model.units import wavenumber_of

VOLTS = math.sqrt(2 * FREE_SPACE_OHMS)
"""This is TICRA's unit of far field, in volts."""

SAMPLE_BYTES = 200
"""A cut's or a grid's frequency is converted whole, which takes this much memory for each sample."""

ROW = "%18.10E" * 4

BasisChange = Callable[[Complex, tuple[str, str], Real, Real], Complex]
"""This converts a pair of components, given their basis and each sample's θ or ρ, and its φ in degrees."""

_FAR_FIELD_DB = -60.0  # A far field's third component is below this, relative to the others' peak.
_NEGLIGIBLE_DB = -100.0

_UNIT = re.compile(r"unit\s*[=:]\s*(\d\.\d+e[-+]\d+)\s*V\b", re.IGNORECASE)


def is_transverse(pairs: Pairs) -> bool:
    """Tell whether any third component is as weak as a far field's."""
    return pairs.third_db < _FAR_FIELD_DB


def far_field_issues(name: str, pairs: Pairs) -> tuple[ScanIssue, ...]:
    """Refuse a third component that no far field has, and warn of one that is more than rounding."""
    if pairs.third_db < _NEGLIGIBLE_DB:
        return ()
    finding = f"third component reaches {pairs.third_db:z.0f} dB of the peak"
    if not is_transverse(pairs):
        raise InputError(f"{name}: its {finding}, so it holds a near field. Give it to 'hpcnf import'.")
    return file_issues(name, f"its {finding}, and is passed over. If this is a near field, import it instead.")


def _near_field_unit(frequency: float) -> float:
    """Return TICRA's unit of near field, in V/m."""
    return wavenumber_of(frequency) * VOLTS


def near_file(samples: FileSamples, ncomp: int) -> NearFieldFile:
    """Make a scan from a cut's or a grid's samples.

    A file with NCOMP = 3 was computed, and is in TICRA's unit. One with NCOMP = 2 is taken as measured, and not scaled.
    """
    if ncomp != 3:
        return replace(samples.near_file(), basis="xy")
    notes = (
        "scaled the field from TICRA's unit to V/m, by k√(2η)",
        "passed over the third component, which is normal to the scan and is not needed",
    )
    samples = replace(samples, notes=samples.notes + notes)
    return replace(samples.near_file(), basis="xy", scale=_near_field_unit)


def unit_text(export: Export, index: int) -> str:
    """Return the remark in which hpcnf states the volts of a file's unit, which is empty if they are not known."""
    volts = export.volts[index]
    return "" if math.isnan(volts) else f"unit={volts:.12E}V"


def stated_units(text: str) -> list[float]:
    """Find the volts that each remark from `unit_text` states."""
    stated = map(float, _UNIT.findall(text))
    return [volts for volts in stated if 0 < volts < OVER_RANGE]


def scale_of(units: list[float], count: int) -> tuple[list[float], Scale]:
    """Return the factor for each of `count` patterns and the scale that results, which is volts if each has a unit."""
    if len(units) == count:
        return units, "volts"
    return [1.0] * count, "gain"


def basis_of(place: str, icomp: float, ncomp: float) -> tuple[str, str]:
    """Return the pair of components that ICOMP stands for, and refuse any but a complex field."""
    if icomp not in (1, 2, 3) or ncomp not in (2, 3):
        raise InputError(
            f"{place}: ICOMP = {icomp:g} and NCOMP = {ncomp:g} are not a complex field. Export θ/φ, circular or linear "
            "components (ICOMP 1 to 3)."
        )
    return BASES[int(icomp) - 1]


def to_xy(pair: Complex, basis: tuple[str, str], rho: Real, phi: Real) -> Complex:
    """Convert components on a plane to (Ex, Ey). There, TICRA's first basis is (ρ, φ) and its linear one is (x, y)."""
    if basis == LUDWIG_3:
        return pair
    theta = 45 * rho / (np.abs(rho).max() or 1.0)  # The plane's centre is like a sphere's pole.
    return rotated(along_theta_and_phi(pair, basis, theta, phi), np.radians(phi))
