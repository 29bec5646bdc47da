"""From the angles that a file states to a positioner's θ and φ, with θ from 0° to 180°."""

from dataclasses import dataclass

import numpy as np

from hpcnf.model.arrays import Index, Mask, Real
from hpcnf.model.near_field_file import NearFieldFile

SAME_ANGLE = 1e-3
"""Angles that differ by fewer degrees than this are taken as equal."""

_POLE_ALONG_X = np.array([[0.0, 0, 1], [1, 0, 0], [0, 1, 0]])


@dataclass(frozen=True, eq=False)
class SampleAngles:
    """The positioner's `theta` and `phi`, in degrees, at those of a file's samples that have the numbers `sample`.

    `rotation` is the angle in radians from each sample's components to the positioner's (θ, φ). The columns of `frame`
    are the positioner's x, y and z axes in the antenna's coordinates.
    """

    sample: Index
    theta: Real
    phi: Real
    rotation: Real
    frame: Real

    @property
    def at_pole(self) -> Mask:
        return (self.theta < SAME_ANGLE) | (self.theta > 180 - SAME_ANGLE)

    def select(self, chosen: Mask | Index) -> "SampleAngles":
        return SampleAngles(
            self.sample[chosen], self.theta[chosen], self.phi[chosen], self.rotation[chosen], self.frame
        )

    def joined(self, later: "SampleAngles") -> "SampleAngles":
        return SampleAngles(
            np.append(self.sample, later.sample),
            np.append(self.theta, later.theta),
            np.append(self.phi, later.phi),
            np.append(self.rotation, later.rotation),
            self.frame,
        )


def positioner_angles(file: NearFieldFile, run: slice) -> SampleAngles:
    """The angles of a `run` of the file's samples, as θ and φ about the positioner's own pole.

    θ may still run on through that pole.
    """
    assert file.angles
    theta, phi, _ = file.positions[run].T
    cut_phi = file.positions[0][1]
    rotation = np.zeros(theta.size)
    frame = file.frame.axes

    if file.angles.names[0] == "azimuth":
        theta = 90 - theta
        phi = 90 - phi
        cut_phi = 90 - cut_phi
        rotation += np.pi
        frame = frame @ _POLE_ALONG_X

    theta_span, phi_span, _ = file.positions.span
    is_cut_through_poles = file.size > 3 and theta_span > 180 + SAME_ANGLE and phi_span < SAME_ANGLE
    if is_cut_through_poles:  # It becomes the equator of a frame whose pole is normal to the cut.
        cos, sin = np.cos(np.radians(cut_phi)), np.sin(np.radians(cut_phi))
        frame = frame @ np.array([[0, cos, -sin], [0, sin, cos], [1, 0, 0]])
        phi = theta
        theta = np.full(phi.size, 90.0)
        rotation += np.pi / 2
    return SampleAngles(np.arange(run.start, run.stop), theta, phi, rotation, frame)


def fold_at_poles(angles: SampleAngles) -> tuple[SampleAngles, Mask]:
    """Bring θ within 0° to 180° and φ within one turn. Also returns which samples lay beyond a pole.

    Through a pole, φ gains half a turn and both unit vectors reverse.
    """
    signed_theta = (angles.theta + 180 - SAME_ANGLE) % 360 - 180 + SAME_ANGLE
    beyond_pole = signed_theta < -SAME_ANGLE
    folded = SampleAngles(
        sample=angles.sample,
        theta=np.abs(signed_theta).clip(max=180),
        phi=(angles.phi + 180 * beyond_pole) % 360,
        rotation=angles.rotation + np.pi * beyond_pole,
        frame=angles.frame,
    )
    return folded, beyond_pole
