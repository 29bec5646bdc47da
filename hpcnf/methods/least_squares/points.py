"""The samples as points in space, and their division over ranks."""

import math
from dataclasses import dataclass

import numpy as np
from numpy import fft

from hpcnf.geometry.polar.rings import Rings
from hpcnf.methods.least_squares.limits import WIDEST_STEP
from hpcnf.methods.least_squares.waves import Period
from hpcnf.model.arrays import Complex, Index, Mask, Real
from hpcnf.model.geometry import Geometry
from hpcnf.model.scan import Samples, Scan
from hpcnf.parallel.partition import contiguous_shares
from hpcnf.parallel.rank_group import RankGroup

STEP = 0.4
"""The spacing of samples that are made up, in wavelengths along the plane."""

_BANDS = 4096  # Of y, in which samples are dealt.


@dataclass(frozen=True, eq=False)
class Points:
    """One rank's `position` (sample, 3) and `field` (2, sample). Those not `measured` are zeros that fill a gap."""

    position: Real
    field: Complex
    measured: Mask

    @classmethod
    def of(cls, position: Real, field: Complex | None = None) -> "Points":
        given = np.zeros((2, len(position)), dtype=np.complex128) if field is None else field
        return cls(position, given, np.full(len(position), field is not None))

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
    """The samples at their stated positions, and the largest power that had to be taken as at a regular one.

    A ring may hold just enough samples for the antenna's modes, which is too few for plane waves of this
    `wavelength` along the plane. Such a ring is resampled in φ, which assumes even steps.
    """
    geometry, rows = samples.geometry, samples.rows
    stated = scan.departure.stated(geometry.samples_in(rows)) if scan.departure else geometry.positions(rows)
    points = Points.of(stated, samples.field)
    if not isinstance(geometry, Rings):
        return points, 0.0
    parts, assumed = [points.only(slice(0))], 0.0
    for ring in rows:
        first, count = geometry.offsets[ring] - geometry.offsets[rows.start], int(geometry.count[ring])
        own, length = points.only(slice(first, first + count)), 2 * np.pi * geometry.radius[ring] / wavelength
        if length > WIDEST_STEP * count:
            assumed, finer = max(assumed, float(own.power.max())), math.ceil(length / STEP)
            one = slice(ring, ring + 1)
            dense = Rings(geometry.radius[one], geometry.z[one], np.array([finer]), geometry.start[one])
            own = Points.of(dense.positions(dense.rows), _resampled(own.field, finer))
        parts.append(own)
    return Points.joined(parts), assumed


def _resampled(field: Complex, count: int) -> Complex:
    given = field.shape[1]
    modes, padded = fft.fft(field, norm="forward"), np.zeros((2, count), dtype=np.complex128)
    if given % 2 == 0:
        modes[:, given // 2] /= 2  # The samples cannot tell +m from −m here, so the two share it.
    order = np.arange(-(given // 2), given // 2 + 1)
    padded[:, order] = modes[:, order]
    return fft.ifft(padded, norm="forward")


def dealt(points: Points, period: Period, group: RankGroup, cell: float | None = None) -> Points:
    """Equal shares of all ranks' points, as strips of y, which end where squares of the side `cell` do."""
    if group.size == 1:
        return points
    cell = cell or period.size[1] / _BANDS
    band = (_cells(points, period, cell)[:, 1] // math.ceil(period.size[1] / cell / _BANDS)).clip(0, _BANDS)
    band = band.astype(np.int64)
    shares = contiguous_shares(
        group.allreduce_sum(np.bincount(band, minlength=_BANDS + 1)) + np.full(_BANDS + 1, 1e-9), group.size
    )
    return Points.joined(group.alltoall([points.only((band >= share.start) & (band < share.stop)) for share in shares]))


def thinned(points: Points, period: Period, cell: float) -> Points:
    """In each square of the side `cell`, the point nearest to its centre. The points were `dealt` by these squares."""
    square = _cells(points, period, cell)
    off_centre = np.linalg.norm(points.position[:, :2] - period.low - (square + 0.5) * cell, axis=1)
    order = np.lexsort([off_centre, *square.T])
    return points.only(order[np.diff(square[order], axis=0, prepend=-1).any(axis=1)])


def _cells(points: Points, period: Period, cell: float) -> Real:
    return np.floor((points.position[:, :2] - period.low) / cell).clip(min=0)
