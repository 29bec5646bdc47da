"""The polarisation that a beam's figures take as co-polar, in every direction of the sphere."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcnf.analysis import polarisation
from hpcnf.model.arrays import Complex, Mask, Real
from hpcnf.model.directions import Directions
from hpcnf.model.scan import rotated

LUDWIG3 = ("linear", "orthogonal")
CIRCULAR = ("rhcp", "lhcp")
SPHERICAL = ("theta", "phi")
CO_POLAR = (*LUDWIG3, *CIRCULAR, *SPHERICAL)
"""What can be co-polar: Ludwig 3 along the reference or across it, a hand, or the θ or the φ component."""

LUDWIG2 = ("round_x", "round_y")
"""The bases that have their poles on the x or the y axis."""

HORIZON = 90 + 1e-9


def power_of(field: Complex) -> Real:
    """|field|², with zero in masked directions."""
    return np.fmax(field.real**2 + field.imag**2, 0)


@dataclass(frozen=True, eq=False)
class CoPolar:
    """One of CO_POLAR, by `name`, with the pair of unit vectors on which it is built.

    The `basis` "spherical" is the θ and the φ vector. The others are Ludwig 3, turned by `reference` degrees: "z" is
    about that axis, and "peak" is about the `peak`. Ludwig 3 twists without limit opposite its axis. So behind the
    antenna it is taken about the opposite axis, where the reference has the same direction in space as in front.

    The bases "round_x" and "round_y" are Ludwig 2 instead: azimuth round that axis, and elevation towards it. On
    boresight they are x and y, and they too are turned by `reference`. They do not twist anywhere along a fan beam.
    """

    name: str
    basis: str
    reference: float
    peak: Directions

    @classmethod
    def of_figures(cls, figures: dict[str, Any], reference: float) -> "CoPolar":
        """The polarisation to which a result's `figures` refer. The earliest results do not name a basis."""
        peak = Directions.single(figures["peak_theta_deg"], figures["peak_phi_deg"])
        return cls(figures["co_polar"], figures.get("polarisation_basis") or "z", reference, peak)

    def describe(self) -> str:
        if self.name in CIRCULAR:
            return self.name.upper()
        if self.name in SPHERICAL:
            return "Eθ" if self.name == "theta" else "Eφ"
        turn = 90 if self.name == "orthogonal" else 0
        if self.basis in LUDWIG2:
            return f"Ludwig 2 about {self.basis[-1]}, at {self.reference + turn:g}° from x"
        axis = ", about the peak" if self.basis == "peak" else ""
        return f"Ludwig 3 at {self.reference + turn:g}° from x{axis}"

    def angle_from_axis(self, directions: Directions) -> Real:
        """The angle from Ludwig 3's axis, in degrees. The other bases have no direction behind them."""
        if self.basis in ("spherical", *LUDWIG2):
            return np.zeros(directions.shape)
        if self.basis == "z":
            return np.broadcast_to(np.abs(directions.theta), directions.shape)
        cosine = np.tensordot(self.peak.radial()[:, 0, 0], directions.radial(), 1)
        return np.degrees(np.arccos(np.clip(cosine, -1, 1)))

    def components(self, field: Complex, directions: Directions, behind: Mask | bool | None = None) -> Complex:
        """The co- and the cross-polar component of (Eθ, Eφ).

        Ludwig 3 is taken about the opposite axis where `behind` says so, and by default beyond 90° from its own.
        """
        if behind is None:
            behind = self.angle_from_axis(directions) > HORIZON
        first, second = self._along_basis(field, directions, behind)
        if self.name in CIRCULAR:
            first, second = (first + 1j * second) / math.sqrt(2), (first - 1j * second) / math.sqrt(2)
        is_second = self.name in ("orthogonal", "lhcp", "phi")
        return np.stack([second, first] if is_second else [first, second])

    def ellipse(self, field: Complex) -> tuple[float, float]:
        """The axial ratio in dB and the tilt in degrees, of the `field` at the peak.

        The tilt is measured from the co-polar vector, or for a hand from the first of the basis.
        """
        pair = self._along_basis(field, self.peak, behind=False)
        turn = 90.0 if self.name in ("orthogonal", "phi") else 0.0
        axial_ratio, tilt = polarisation.ellipse(pair, Directions.single(0.0, 0.0), turn)[:, 0, 0]
        return float(axial_ratio), float(tilt)

    def _along_basis(self, field: Complex, directions: Directions, behind: Mask | bool) -> Complex:
        if self.basis == "spherical":
            return field
        if self.basis in LUDWIG2:
            along_theta, along_phi = directions.tangents()[:, LUDWIG2.index(self.basis)]
            to_axis = np.arctan2(along_phi, along_theta)
            return rotated(field, np.radians(90 * LUDWIG2.index(self.basis) - self.reference) - to_axis)
        if self.basis == "peak":
            field, directions = polarisation.about(self.peak.beam_axes(), field, directions)
        turn = directions.phi - self.reference
        return rotated(field, np.radians(np.where(behind, 180 - turn, turn)))
