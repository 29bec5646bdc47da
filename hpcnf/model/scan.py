"""A near-field scan, wherever its samples are kept, and the part of it that a rank works on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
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

_CHANGE_SAMPLES = 1 << 15  # In one call of a correction.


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

    def part(self, rows: range) -> "Samples[G]":
        """A view of a run of these rows. They count from the scan's first."""
        if rows and not self.rows.start <= rows.start < rows.stop <= self.rows.stop:
            raise ValueError(f"the rows {rows} are not among {self.rows}")
        offsets = self.geometry.offsets
        first = offsets[self.rows.start]
        return replace(self, rows=rows, field=self.field[:, offsets[rows.start] - first : offsets[rows.stop] - first])


def runs_of_rows(geometry: Geometry, rows: range, samples: int) -> list[range]:
    """Cut `rows` into runs of about so many `samples`. A run has at least one row, however long that is."""
    starts = geometry.offsets[rows.start : rows.stop + 1]
    firsts = np.searchsorted(starts[:-1], np.arange(starts[0], starts[-1], samples)).tolist()
    return [rows[first:stop] for first, stop in pairwise(sorted({*firsts, len(rows)}))]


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
    """One frequency of a scan on its way to the transform: this rank's `rows`, and what is known of them.

    `read` gives any run of those rows, as corrected so far. They are in memory unless they are `streamed`, and then
    each call reads and corrects them anew. `levels` are those of the whole scan as it was measured, and `taper` is the
    width of its edge that has been tapered.
    """

    scan: Scan
    index: int
    rows: range
    read: Callable[[range], Samples[G]]
    levels: Levels = field(default_factory=Levels)
    streamed: bool = False
    taper: float = 0.0
    diagnostics: dict[str, Any] = field(default_factory=dict)
    issues: list[ScanIssue] = field(default_factory=list)

    @property
    def frequency(self) -> float:
        return float(self.scan.frequency[self.index])

    @property
    def wavenumber(self) -> float:
        return wavenumber_of(self.frequency)

    @property
    def samples(self) -> Samples[G]:
        """All of this rank's rows at once."""
        return self.read(self.rows)

    def runs(self, samples: int) -> Iterator[Samples[G]]:
        """This rank's rows, in runs of about so many `samples`."""
        return map(self.read, runs_of_rows(self.scan.geometry, self.rows, samples))

    def changed(self, change: Callable[[Samples[G]], Complex]) -> "NearField[G]":
        """The near field after a `change`, which gives the new field of any run of rows."""
        read_unchanged = self.read

        def read(rows: range) -> Samples[G]:
            before = read_unchanged(rows)
            after = replace(before, field=np.empty(before.field.shape, np.complex128))
            for run in runs_of_rows(before.geometry, rows, _CHANGE_SAMPLES):
                after.part(run).field[...] = change(before.part(run))
            return after

        return replace(self, read=read if self.streamed else read(self.rows).part)
