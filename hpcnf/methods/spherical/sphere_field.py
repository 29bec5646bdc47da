"""The scan of one frequency, of which each rank reads its own rings. Both spherical methods start from it."""

import dataclasses
import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from ducc0 import fft

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.spherical.order_table import Orders, OrderTable, in_rounds
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.levels import Levels
from hpcnf.model.scan import NearField
from hpcnf.numerics.jit import compiled
from hpcnf.parallel import stop
from hpcnf.parallel.rank_grid import RankGrid

_RUN_SAMPLES = 1 << 17  # 4 MiB.


@dataclass(frozen=True, eq=False)
class SphereField:
    """A field on a spherical scan of radius R, at one frequency. All of `ranks` call its methods together.

    `read` gives any run of this rank's `rows`, with shape (2, theta, phi). That is the samples times R·exp(jkR), so
    that it tends to the far field as R grows. `range_kr` is k times the distance at which the pattern is wanted, and
    is infinite for the far field. The orders above `highest_order` are taken as zero. Without one they repeat lower
    orders, as in a plain sum over the samples. `levels` are those of the scan as it was measured.
    """

    sphere: Sphere
    wavenumber: float
    range_kr: float
    rows: range
    read: Callable[[range], Complex]
    ranks: RankGrid
    highest_order: int | None = None
    levels: Levels = dataclasses.field(default_factory=Levels)

    @classmethod
    def of(cls, near: NearField[Sphere], distance: float | None, ranks: RankGrid) -> "SphereField":
        """The measured field, whose pattern is wanted at this `distance`, or else in the far field."""
        sphere, wavenumber = near.scan.geometry, near.wavenumber
        assert isinstance(sphere, Sphere)
        scale = sphere.radius * np.exp(1j * wavenumber * sphere.radius)

        def read(rows: range) -> Complex:
            shape = 2, len(rows), sphere.phi.size
            return near.read(rows).field.reshape(shape) * scale if rows else np.empty(shape, dtype=np.complex128)

        range_kr = wavenumber * (distance or math.inf)
        highest_order = sphere.highest_order if sphere.is_closed and sphere.is_coarser_in_phi else None
        return cls(sphere, wavenumber, range_kr, near.rows, read, ranks, highest_order, near.levels)

    @property
    def scan_kr(self) -> float:
        return self.wavenumber * self.sphere.radius

    def directions(self, rows: range) -> Directions:
        return Directions.grid(self.sphere.theta[rows.start : rows.stop], self.sphere.phi)

    def runs(self) -> Iterator[range]:
        """This rank's rows, a few at a time. All ranks get equally many runs, so the last may be empty."""
        length = max(_RUN_SAMPLES // self.sphere.turn, 1)
        for run in in_rounds(len(self.rows), length, self.ranks.everyone):
            stop.check()
            yield self.rows[run]

    def rings(self, rows: list[int]) -> dict[int, Complex]:
        """The field (2, phi) on each of a few `rows`, on every rank."""
        own = {row: self.read(range(row, row + 1))[:, 0] for row in rows if row in self.rows}
        return self.ranks.everyone.combine(own, lambda first, second: first | second)

    @cached_property
    def strongest(self) -> tuple[float, int]:
        """The magnitude and the number of the strongest sample, or of the first of several."""
        candidates = [(0.0, 0)]
        for rows in filter(None, self.runs()):
            magnitude = np.linalg.norm(self.read(rows), axis=0).ravel()
            candidates.append((-float(magnitude.max()), rows.start * self.sphere.phi.size + int(magnitude.argmax())))
        negated, sample = self.ranks.everyone.combine(min(candidates), min)
        return -negated, sample

    @cached_property
    def noise(self) -> Real:
        """The power of the noise in a sample of each ring, as a share of the samples' mean power over the scan."""
        rings = self.levels.rows
        return rings.noise / (rings.mean_power or 1.0) if rings else np.zeros(self.sphere.theta.size)

    def noise_alone(self) -> "SphereField":
        """A random field with as much noise as this one has. Each ring has its own seed, whichever rank reads it."""
        area = np.sin(np.radians(self.sphere.theta))
        own = sum((np.abs(self.read(rows)) ** 2).sum(axis=(0, 2)) @ area[rows] for rows in filter(None, self.runs()))
        mean_power = self.ranks.everyone.combine(own, operator.add) / (area.sum() * self.sphere.phi.size)
        deviation = np.sqrt(self.noise * mean_power / 4)  # Of the real or the imaginary part of one component.

        def read(rows: range) -> Complex:
            field = np.empty((2, len(rows), self.sphere.phi.size), dtype=np.complex128)
            for place, row in enumerate(rows):
                real, imaginary = np.random.default_rng(row).normal(size=(2, 2, self.sphere.phi.size))
                field[:, place] = (real + 1j * imaginary) * deviation[row]
            return field

        return replace(self, read=read)

    def ring_modes(self, highest: int) -> OrderTable:
        """Transform this rank's rings along φ, and exchange them for its orders up to `highest` on all rings."""
        count = self.sphere.theta.size
        table = OrderTable(count, Orders.for_rows(max(count, highest), highest, self.ranks))
        table.scatter_rows((rows, self.modes_on(rows, highest)) for rows in self.runs())
        return table

    def modes_on(self, rows: range, highest: int) -> Complex:
        """The modes (ring, order, sign, component) on some of this rank's `rows`."""
        field = self.read(rows)
        modes = np.empty((len(rows), highest + 1, 2, 2), dtype=np.complex128)
        if rows:
            to_phi_zero: Complex = np.exp(-1j * np.arange(highest + 1) * math.radians(self.sphere.phi[0]))
            to_phi_zero *= self.sphere.steps[1] / 360  # Each sample's share of a turn.
            if self.highest_order is not None:
                to_phi_zero[self.highest_order + 1 :] = 0
            _split_signs(_ring_spectrum(self.sphere, field, highest), to_phi_zero, modes)
        return modes


def spectrum_length(sphere: Sphere, highest: int) -> int:
    """The count of a ring's distinct orders, where those up to ±`highest` are needed. Any others alias onto them."""
    return sphere.turn if _steps_divide_turn(sphere) else 2 * highest + 1


def _steps_divide_turn(sphere: Sphere) -> bool:
    return math.isclose(sphere.turn * sphere.steps[1], 360, rel_tol=1e-9)


def _ring_spectrum(sphere: Sphere, field: Complex, highest: int) -> Complex:
    """The sums of `field` times exp(−jmφ) from the first φ, in an FFT's order. What was not measured counts as zero."""
    if _steps_divide_turn(sphere):
        if not sphere.is_closed:
            field = np.pad(field, ((0, 0), (0, 0), (0, sphere.turn - sphere.phi.size)))
        spectrum: Complex = fft.c2c(field, axes=(2,))
        return spectrum
    from hpcnf.numerics.nufft.sums import series_at

    orders = np.roll(np.arange(-highest, highest + 1, dtype=np.float64), -highest)
    phase_step = -orders * math.radians(sphere.steps[1])
    return series_at(field, phase_step) * np.exp(1j * phase_step * (sphere.phi.size // 2))


@compiled()
def _split_signs(spectrum: Complex, factors: Complex, modes: Complex) -> None:
    """Sort the bins (component, ring, bin) into `modes` (ring, order, sign, component), each order times its factor."""
    count = spectrum.shape[2]
    for ring in range(modes.shape[0]):
        for order in range(modes.shape[1]):
            positive = order if order < count else order % count
            negative = count - positive if positive else 0
            for component in range(2):
                modes[ring, order, 0, component] = spectrum[component, ring, positive] * factors[order]
                modes[ring, order, 1, component] = spectrum[component, ring, negative] * factors[order].conjugate()
        modes[ring, 0, 1] = 0  # Order zero has only one sign.


def spherical_diagnostics(near: NearField[Sphere], valid_angle: float | None) -> dict[str, Any]:
    """The figures that every scan has. A whole sphere has no edge."""
    edge_db = near.levels.edge_db if near.levels.edge else None
    return {"valid_angle_deg": valid_angle, "edge_level_db": edge_db, "noise_db": near.levels.noise_db}
