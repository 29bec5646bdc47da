"""A near-field scan, wherever its samples are kept."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from hpcnf.model.arrays import Complex, Real
from hpcnf.model.extent import Extent
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import wavelength_of, wavenumber_of

G = TypeVar("G", bound=Geometry, covariant=True)


def rotated(pair: NDArray[Any], angle: Real | float) -> NDArray[Any]:
    """The components of a vector, given along axes that are turned by `angle` radians, along unturned ones."""
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([pair[0] * cos - pair[1] * sin, pair[0] * sin + pair[1] * cos])


@dataclass(frozen=True, eq=False)
class Samples(Generic[G]):
    """Some rows of a scan at one frequency: `field` is (x and y component, sample), in V/m."""

    geometry: G
    rows: range
    frequency: float
    field: Complex

    @property
    def wavenumber(self) -> float:
        return wavenumber_of(self.frequency)

    @property
    def wavelength(self) -> float:
        return wavelength_of(self.frequency)


@dataclass(frozen=True, eq=False)
class DriftReferences:
    """Repeated measurements that show a drift. At `time` (channel, tie) a channel `measured` a value where
    it would have given `expected` (frequency, channel, tie). `sample_time` gives (channel, sample)."""

    time: Real
    measured: Complex
    expected: Complex
    sample_time: Callable[[slice], Real]


@dataclass(frozen=True, eq=False)
class Departure:
    """A regular scan's `stated` positions (sample, 3), which lie up to `largest` metres from its geometry's, and
    not through rounding."""

    largest: float
    stated: Callable[[slice], Real]


@dataclass(frozen=True, eq=False)
class Scan:
    """A checked near-field scan. Get one from `scan_from_arrays` or `open_scan`.

    `frequency` is in Hz and ascends. Samples are fetched when they are needed, by
    `read(frequency index, run of samples)`. `issues` are the doubts raised when it was imported.
    If the probe turned with φ, `probe_angle` gives its first channel's direction at each sample, in radians.
    """

    frequency: Real
    geometry: Geometry
    read: Callable[[int, slice], Complex]
    antenna: Extent | None = None
    issues: tuple[ScanIssue, ...] = ()
    probe_angle: Callable[[slice], Real] | None = None
    drift_references: DriftReferences | None = None
    departure: Departure | None = None

    def samples(self, index: int, rows: range | None = None) -> Samples[Geometry]:
        rows = self.geometry.rows if rows is None else rows
        field = self.read(index, self.geometry.samples_in(rows))
        return Samples(self.geometry, rows, float(self.frequency[index]), field)
