"""A near-field scan, wherever its samples are kept, and the part of it that a rank works on."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from hpcnf.model.arrays import Complex, Real
from hpcnf.model.extent import Extent
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.levels import Levels
from hpcnf.model.units import wavelength_of, wavenumber_of

G = TypeVar("G", bound=Geometry, covariant=True)


def rotated(pair: NDArray[Any], angle: Real | float) -> NDArray[Any]:
    """The components of a vector along x and y, given those along axes that are turned by `angle` radians."""
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([pair[0] * cos - pair[1] * sin, pair[0] * sin + pair[1] * cos])


@dataclass(frozen=True, eq=False)
class Samples(Generic[G]):
    """Some rows of a geometry at one frequency. `field` has the shape (component, sample), in V/m."""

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
    """Repeated measurements that show how each channel's gain drifted.

    At `time` (channel, repeat) a channel `measured` a value where it would have given `expected`; those two have the
    shape (frequency, channel, repeat). `sample_time` gives the times (channel, sample) of a run of the scan's samples.
    """

    time: Real
    measured: Complex
    expected: Complex
    sample_time: Callable[[slice], Real]


@dataclass(frozen=True, eq=False)
class Departure:
    """A regular scan's samples really lie up to `largest` metres from their places, at the `stated` positions."""

    largest: float
    stated: Callable[[slice], Real]


@dataclass(frozen=True, eq=False)
class Scan:
    """A checked near-field scan. Get one from `scan_from_arrays` or `open_scan`.

    `frequency` is in Hz and ascends. It is the only public attribute.
    """

    frequency: Real
    geometry: Geometry
    read: Callable[[int, slice], Complex]  # Fetches the field at a frequency index, for a run of samples.
    antenna: Extent | None = None
    issues: tuple[ScanIssue, ...] = ()  # Those found when it was imported.
    probe_angle: Callable[[slice], Real] | None = None  # If the probe turned: its first channel's angle, in radians.
    drift_references: DriftReferences | None = None
    departure: Departure | None = None

    def samples(self, index: int, rows: range | None = None) -> Samples[Geometry]:
        rows = self.geometry.rows if rows is None else rows
        values = self.read(index, self.geometry.samples_in(rows))
        return Samples(self.geometry, rows, float(self.frequency[index]), values)


@dataclass(frozen=True, eq=False)
class NearField(Generic[G]):
    """One frequency of a scan on its way to the transform: this rank's `samples`, and what is known of them.

    `levels` are those of the whole scan as it was measured, and `taper` is the width of its edge that has been tapered.
    """

    scan: Scan
    index: int
    samples: Samples[G]
    levels: Levels
    taper: float = 0.0
    diagnostics: dict[str, Any] = field(default_factory=dict)
    issues: list[ScanIssue] = field(default_factory=list)

    def with_field(self, values: Complex) -> "NearField[G]":
        return replace(self, samples=replace(self.samples, field=values))
