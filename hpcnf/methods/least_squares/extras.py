"""The patterns that Wittmann's figures 1 to 3 set beside the fitted one: with no correction, and with z alone."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcnf.geometry.polar.rings import Rings
from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.methods.extras import ExtraPattern
from hpcnf.methods.fft.method import Fft
from hpcnf.methods.fourier_bessel.method import FourierBessel
from hpcnf.methods.least_squares.nominal import Nominal
from hpcnf.methods.least_squares.options import FitInputs
from hpcnf.methods.method import Method, Transformed
from hpcnf.methods.planar import grid_cost
from hpcnf.model.arrays import Real
from hpcnf.model.geometry import Geometry
from hpcnf.model.scan import Departure, Samples, Scan
from hpcnf.model.units import wavenumber_of
from hpcnf.parallel.cost import Cost
from hpcnf.parallel.partition import share_rows
from hpcnf.parallel.rank_grid import Advance
from hpcnf.parallel.rank_group import RankGroup

_NOMINAL_BYTES = 64  # For each sample, on every rank.
_PAIRING_BYTES = 330  # For each sample, on the rank that finds the nominal scan.


@dataclass(frozen=True, eq=False)
class _AtOtherPositions(ExtraPattern):
    """A pattern of the samples that `fit` transforms, taken to lie wholly or partly at their `nominal` positions."""

    fit: Method
    nominal: Nominal

    @property
    def attributes(self) -> dict[str, Any]:
        return {"nominal": self.nominal.geometry.describe()}

    def _with_nominal_scan(self, cost: Cost, scan: Scan) -> Cost:
        size = scan.geometry.size
        return cost + Cost(whole=_NOMINAL_BYTES * size, at_end=_PAIRING_BYTES * size / 2, samples=32 * size)


@dataclass(frozen=True, eq=False)
class Uncorrected(_AtOtherPositions):
    """What the usual transform of the nominal scan makes of the samples."""

    name = "uncorrected"

    @property
    def _usual_method(self) -> Method:
        if isinstance(self.nominal.geometry, Grid):
            return Fft()
        if isinstance(self.nominal.geometry, Rings):
            return FourierBessel(tolerance=self.fit.tolerance)
        return self.fit

    def estimate(self, scan: Scan) -> Cost:
        cost = self._usual_method.estimate(self.nominal.geometry, wavenumber_of(scan.frequency[-1]), 0)
        return self._with_nominal_scan(cost + Cost(exchanged=40 * scan.geometry.size, exchanges=1), scan)

    def transform(self, workings: FitInputs, advance: Advance) -> Transformed:
        near, ranks = workings.near, workings.ranks
        samples = _moved_to_nominal_scan(near.samples, self.nominal, ranks.everyone)
        scan = replace(near.scan, geometry=samples.geometry, departure=None)
        near = replace(near, scan=scan, rows=samples.rows, read=samples.part)
        ranks = replace(ranks, rings=ranks.everyone)  # Every rank holds different rows.
        return self._usual_method.transform(near, workings.probe, workings.request, ranks, advance)


@dataclass(frozen=True, eq=False)
class ZCorrected(_AtOtherPositions):
    """The fit of the samples at their nominal x and y, and their real z."""

    name = "z_corrected"

    def estimate(self, scan: Scan) -> Cost:
        fitting = self.fit.estimate(scan.geometry, wavenumber_of(scan.frequency[-1]), 0)
        in_memory_of_first_fit = replace(fitting, held=0.0, passed=0.0, whole=0.0)
        return self._with_nominal_scan(in_memory_of_first_fit + grid_cost(scan.geometry.size, 0), scan)

    def transform(self, workings: FitInputs, advance: Advance) -> Transformed:
        near = workings.near
        real = near.scan.departure.stated if near.scan.departure else near.scan.geometry.positions_of

        def with_real_z(samples: slice) -> Real:
            if samples.start == samples.stop:  # A rank may hold none.
                return np.empty((0, 3))
            return np.column_stack([self.nominal.position[samples, :2], real(samples)[:, 2]])

        near = replace(near, scan=replace(near.scan, departure=Departure(0.0, with_real_z)))
        return self.fit.transform(near, workings.probe, workings.request, workings.ranks, advance)


def _moved_to_nominal_scan(samples: Samples[Geometry], nominal: Nominal, group: RankGroup) -> Samples[Geometry]:
    """This rank's rows of the nominal scan, from the ranks that hold those `samples` of the real one."""
    geometry = nominal.geometry
    held = samples.geometry.samples_in(samples.rows)
    shares = share_rows(geometry, group.size)

    parcels = []
    for rows in shares:
        wanted = nominal.order[geometry.samples_in(rows)]
        places = np.flatnonzero((held.start <= wanted) & (wanted < held.stop))
        parcels.append((places, samples.field[:, wanted[places] - held.start]) if places.size else None)

    own_rows = shares[group.rank]
    field = np.empty((2, geometry.row_lengths[own_rows.start : own_rows.stop].sum()), dtype=np.complex128)
    for places, values in filter(None, group.alltoall(parcels)):
        field[:, places] = values
    return Samples(geometry, own_rows, samples.frequency, field)
