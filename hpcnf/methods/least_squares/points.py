"""The samples as points in space."""

import math
from dataclasses import dataclass

import numpy as np
from numpy import fft

from hpcnf.geometry.polar.rings import Rings
from hpcnf.methods.least_squares.limits import STEP, WIDEST_STEP
from hpcnf.methods.least_squares.waves import Period
from hpcnf.model.arrays import Complex, Index, Mask, Real
from hpcnf.model.geometry import Geometry
from hpcnf.model.scan import Samples, Scan


@dataclass(frozen=True, eq=False)
class Points:
    """One rank's samples, as their `position` (sample, 3) and `field` (2, sample).

    Those that are not `measured` are zeros that fill a gap.
    """

    position: Real
    field: Complex
    measured: Mask

    @classmethod
    def measured_at(cls, position: Real, field: Complex) -> "Points":
        return cls(position, field, np.full(len(position), True))

    @classmethod
    def zeros_at(cls, position: Real) -> "Points":
        field = np.zeros((2, len(position)), dtype=np.complex128)
        return cls(position, field, np.full(len(position), False))

    @classmethod
    def joined(cls, parts: list["Points"]) -> "Points":
        return cls(
            np.concatenate([part.position for part in parts]),
            np.concatenate([part.field for part in parts], axis=1),
            np.concatenate([part.measured for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.position)

    def only(self, chosen: Mask | Index | slice) -> "Points":
        return Points(self.position[chosen], self.field[:, chosen], self.measured[chosen])

    @property
    def power(self) -> Real:
        return (self.field.real**2 + self.field.imag**2).sum(axis=0)


def points_of(scan: Scan, samples: Samples[Geometry], wavelength: float) -> tuple[Points, float]:
    """The samples at their stated positions, and the largest power on a ring that had to be resampled.

    A ring may hold just enough samples for the antenna's modes, which is too few for plane waves of this
    `wavelength` along the plane. Such a ring is resampled in φ, which assumes even steps.
    """
    geometry, rows = samples.geometry, samples.rows
    stated = scan.departure.stated(geometry.samples_in(rows)) if scan.departure else geometry.positions(rows)
    points = Points.measured_at(stated, samples.field)
    if not isinstance(geometry, Rings):
        return points, 0.0

    parts = [points.only(slice(0))]  # A rank may hold no ring.
    resampled_power = 0.0
    for ring in rows:
        first = geometry.offsets[ring] - geometry.offsets[rows.start]
        count = int(geometry.count[ring])
        on_ring = points.only(slice(first, first + count))
        wavelengths_round = 2 * np.pi * geometry.radius[ring] / wavelength
        if wavelengths_round > WIDEST_STEP * count:
            resampled_power = max(resampled_power, float(on_ring.power.max()))
            on_ring = _denser_ring(geometry, ring, on_ring.field, count=math.ceil(wavelengths_round / STEP))
        parts.append(on_ring)
    return Points.joined(parts), resampled_power


def _denser_ring(rings: Rings, ring: int, field: Complex, count: int) -> Points:
    """Resample one ring's `field` at `count` even steps, by padding its modes with zeros."""
    given = field.shape[1]
    modes = fft.fft(field, norm="forward")
    if given % 2 == 0:
        modes[:, given // 2] /= 2  # The samples cannot tell +m from −m here, so the two share it.
    orders = np.arange(-(given // 2), given // 2 + 1)
    padded = np.zeros((2, count), dtype=np.complex128)
    padded[:, orders] = modes[:, orders]

    dense = Rings(rings.radius[[ring]], rings.z[[ring]], np.array([count]), rings.start[[ring]])
    return Points.measured_at(dense.positions(dense.rows), fft.ifft(padded, norm="forward"))


def thinned(points: Points, period: Period, cell: float) -> Points:
    """Keep the point nearest to the centre of each square of the side `cell`. No square may span two ranks."""
    square = cell_indices(points, period, cell)
    off_centre = np.linalg.norm(points.position[:, :2] - period.low - (square + 0.5) * cell, axis=1)
    order = np.lexsort([off_centre, *square.T])
    is_first_in_square = np.diff(square[order], axis=0, prepend=-1).any(axis=1)
    return points.only(order[is_first_in_square])


def cell_indices(points: Points, period: Period, cell: float) -> Real:
    """The (column, row) of the square of the side `cell` that holds each point, from the period's low corner."""
    return np.floor((points.position[:, :2] - period.low) / cell).clip(min=0)
