"""A rank's readings, each with its own place and orientation of the probe."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcnf.model.arrays import Complex, Index, Mask, Real
from hpcnf.probes.dipoles import Dipoles

_HELD_OUT_SHARE = 0.06


@dataclass(frozen=True, eq=False)
class Readings:
    """The probe read `value` at `position`, with its own x axis along `polarisation` and its z axis along `facing`.

    Vectors have the shape (reading, xyz). `is_spare` marks a few readings, spread over the scan, that a trial fit
    leaves out and is then judged by.
    """

    value: Complex
    position: Real
    polarisation: Real
    facing: Real
    is_spare: Mask

    @classmethod
    def of_channels(cls, field: Complex, position: Real, axes: Real, measured: Mask, first: int = 0) -> "Readings":
        """From the `measured` channels of samples, which are the scan's from number `first` on.

        `field` and `measured` have the shape (channel, sample), and the channels' `axes` (channel, xyz, sample).
        """
        channel, sample = np.nonzero(measured)
        facing = -np.cross(axes[0].T, axes[1].T)
        is_spare = _scrambled(first + sample) < _HELD_OUT_SHARE
        return cls(field[channel, sample], position[sample], axes[channel, :, sample], facing[sample], is_spare)

    def dipoles(self, probe: Dipoles, centre: Real) -> Iterator[tuple[Real, Complex]]:
        """For each of the probe's dipoles, its place about the `centre` and its moment at every reading."""
        frame = np.array([self.polarisation, np.cross(self.facing, self.polarisation), self.facing])
        for place, moment in zip(probe.places, probe.moments, strict=True):
            yield self.position - centre + np.tensordot(place, frame, 1), np.tensordot(moment, frame, 1)


def _scrambled(number: Index) -> Real:
    """A value from zero to one for each number, which follows no pattern that a scan's order could share."""
    bits = number.astype(np.uint64) + np.uint64(1)
    for _ in range(3):
        bits *= np.uint64(0x9E3779B97F4A7C15)
        bits ^= bits >> np.uint64(31)
    return bits / 2.0**64
