"""The open-ended rectangular waveguide, after Yaghjian (IEEE Trans. AP-32(4), 1984).

The model is good to about 2 dB at wide angles.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import SPEED_OF_LIGHT, format_frequency, format_length, wavenumber_of
from hpcnf.probes.probe import Probe

# Inner sizes in inches, by WR number.
_STANDARD = {
    650: (6.5, 3.25), 430: (4.3, 2.15), 340: (3.4, 1.7), 284: (2.84, 1.34), 229: (2.29, 1.145), 187: (1.872, 0.872),
    159: (1.59, 0.795), 137: (1.372, 0.622), 112: (1.122, 0.497), 90: (0.9, 0.4), 75: (0.75, 0.375), 62: (0.622, 0.311),
    51: (0.51, 0.255), 42: (0.42, 0.17), 34: (0.34, 0.17), 28: (0.28, 0.14), 22: (0.224, 0.112), 19: (0.188, 0.094),
    15: (0.148, 0.074), 12: (0.122, 0.061), 10: (0.1, 0.05),
}  # fmt: skip


def standard_size(name: object) -> tuple[float, float]:
    """The broad and the narrow wall in metres, from `90` or `"WR-90"`."""
    match = re.fullmatch(r"(?:wr[- ]?)?(\d+)", str(name).strip().lower())
    if match is None or int(match[1]) not in _STANDARD:
        raise InputError(
            f"{name!r} is not a standard waveguide. Give WR- and one of {', '.join(map(str, _STANDARD))}, "
            "or the broad and the narrow wall as a list."
        )
    broad, narrow = _STANDARD[int(match[1])]
    return broad * 0.0254, narrow * 0.0254


@dataclass(frozen=True)
class _WaveguidePattern:
    """The pattern of a waveguide that is polarised along x, so that its narrow wall lies along x.

    `broad` and `narrow` are the walls' lengths times the wavenumber. `reflection` is that of the open end.
    """

    broad: float
    narrow: float
    reflection: complex

    def far_field(self, directions: Directions) -> Complex:
        polar = np.radians(directions.theta)
        azimuth = np.radians(directions.phi)
        guide = math.sqrt(1 - (np.pi / self.broad) ** 2)  # β/k of the TE10 mode.
        oblique = guide * np.cos(polar)
        e_plane = (1 + oblique + self.reflection * (1 - oblique)) / (1 + guide + self.reflection * (1 - guide))
        e_plane *= np.sinc(self.narrow * np.sin(polar) / (2 * np.pi))
        # cos u / (1 − (2u/π)²), in a form with no 0/0 at u = π/2.
        turns = self.broad * np.sin(polar) / (2 * np.pi)
        h_plane = np.cos(polar) * np.pi / 4 * (np.sinc(turns + 0.5) + np.sinc(turns - 0.5))
        return np.stack([e_plane * np.cos(azimuth), -h_plane * np.sin(azimuth) + 0j])


def waveguide_probe(size: tuple[float, float], reflection: complex, frequency: float) -> Probe:
    """The probe whose broad and narrow wall are `size`, in metres. A frequency below its cut-off is refused."""
    broad, narrow = size
    cut_off = SPEED_OF_LIGHT / (2 * broad)
    if frequency <= cut_off:
        raise InputError(
            f"probe.size: a waveguide {format_length(broad)} broad cuts off at {format_frequency(round(cut_off, -6))}, "
            f"above the scan's {format_frequency(frequency)}. Check the size and its unit."
        )
    issues = []
    if frequency > 2 * cut_off:
        message = (
            f"the waveguide probe is used at {frequency / cut_off:.3g} times its cut-off (limit 2), where it carries "
            "modes that its model leaves out. Check probe.size, or use a measured pattern."
        )
        issues.append(ScanIssue("overmoded_probe", message, frequency))
    wavenumber = wavenumber_of(frequency)
    pattern = _WaveguidePattern(wavenumber * broad, wavenumber * narrow, reflection)
    return Probe(pattern, first_order=True, issues=issues)
