"""The near-field archive. docs/stored-data.md gives its layout, in which drift references are called ties."""

import math
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.errors import Damaged, InputError
from hpcnf.geometry import registry
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.extent import Extent
from hpcnf.model.geometry import Geometry, StoredGeometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.long_array import LongArray
from hpcnf.model.scan import Departure, DriftReferences, Scan
from hpcnf.model.units import format_frequency
from hpcnf.parallel.partition import blocks
from hpcnf.store.arrays import StoredArray, create_array, create_group, update_group, write_array
from hpcnf.store.encoding import COMPLEX64_ROUNDING, PLAIN, Encoding, check_complex64_holds, largest_part
from hpcnf.store.header import header, read_header, stored_issues

CHUNK_SAMPLES = 1 << 15  # One MiB: both components at one frequency.
_SHARD_CHUNKS = 32


def create_archive(path: Path, scan: Scan, writers: int = 1, encoding: Encoding = PLAIN) -> None:
    """Lay out an archive for `writers` ranks. `ArchiveWriter` fills it, and `finish_archive` makes it readable.

    The `encoding` is the field's. The positions are compressed likewise, but always keep their precision.
    """
    geometry = scan.geometry
    attributes = {
        "geometry": geometry.kind,
        "probe_turns": bool(scan.probe_angle),
        "ties": bool(scan.drift_references),
        **geometry.stored_attributes(),
        "departure": scan.departure.largest if scan.departure else 0.0,
    }
    create_group(path, attributes)
    write_array(path / "frequency", "frequency", scan.frequency, "Hz")
    for name, array in geometry.stored_arrays().items():
        write_array(path / name, array.dimensions, array.values, array.units)

    size = geometry.size
    chunk, shard = _chunk_and_shard(size, scan.frequency.size, writers)
    create = partial(create_array, compression=encoding.compression)
    create(path / "position", {"sample": size, "axis": 3}, (chunk, 3), np.float64, "m", (shard, 3))
    dimensions = {"frequency": scan.frequency.size, "component": 2, "sample": size}
    create(path / "field", dimensions, (1, 2, chunk), encoding.precision, "V/m", (1, 2, shard))
    if attributes.get("probe_axes"):
        dimensions = {"sample": size, "component": 2, "axis": 3}
        create(path / "probe_axes", dimensions, (chunk, 2, 3), np.float64, "1", (chunk, 2, 3))
        for samples in blocks(size, chunk):
            StoredArray(path / "probe_axes").write(np.moveaxis(geometry.component_axes(samples), -1, 0), samples)
    if scan.probe_angle:
        create(path / "probe_angle", {"sample": size}, (chunk,), np.float64, "degree", (shard,))
        for samples in blocks(size, shard):
            StoredArray(path / "probe_angle").write(np.degrees(scan.probe_angle(samples)), samples)
    if references := scan.drift_references:
        create(path / "sample_time", {"component": 2, "sample": size}, (2, chunk), np.float64, "1", (2, shard))
        for samples in blocks(size, shard):
            StoredArray(path / "sample_time").write(references.sample_time(samples), slice(None), samples)
        write_array(path / "tie_time", "component tie", references.time, "1")
        write_array(path / "tie_measured", "frequency component tie", references.measured, "V/m")
        write_array(path / "tie_expected", "frequency component tie", references.expected, "V/m")


def _chunk_and_shard(samples: int, frequencies: int, writers: int) -> tuple[int, int]:
    """The samples in a chunk and in a shard. Each of several writers gets at least two shards, if there are enough."""
    chunk = min(CHUNK_SAMPLES, samples)
    chunks = math.ceil(samples / chunk)
    shards = math.ceil(chunks / _SHARD_CHUNKS)
    if writers > 1:
        shards = max(shards, min(math.ceil(2 * writers / frequencies), chunks))
    return chunk, chunk * math.ceil(chunks / shards)


class ArchiveWriter:
    """Writes runs of samples made of whole `shards`. Ranks may write different shards at once."""

    def __init__(self, path: Path) -> None:
        self._field = StoredArray(path / "field")
        self._position = StoredArray(path / "position")
        self.shards = blocks(self._field.shape[2], self._field.files[2])

    def write_field(self, index: int, samples: slice, field: Complex) -> None:
        if self._field.dtype == np.complex64:
            subject = f"the field of samples {samples.start} to {samples.stop - 1} at frequency index {index}"
            check_complex64_holds(largest_part(field), subject, "Check its units, or use --precision complex128.")
        self._field.write(field, index, slice(None), samples)

    def write_positions(self, samples: slice, position: Real) -> None:
        self._position.write(position, samples)


def finish_archive(path: Path, scan: Scan, origin: dict[str, Any]) -> None:
    """Write the attributes that mark the archive as whole. `origin` records where its data came from."""
    attributes = {
        "components": scan.geometry.components,
        "antenna": asdict(scan.antenna) if scan.antenna else None,
        "warnings": [asdict(issue) for issue in scan.issues],
        "origin": origin,
    }
    update_group(path, attributes | header("scan"))


def rounding_issues(path: Path, tolerance: float) -> list[ScanIssue]:
    """The doubt about a job whose `tolerance` is finer than the samples that its archive keeps."""
    if tolerance >= COMPLEX64_ROUNDING or StoredArray(path / "field").dtype != np.complex64:
        return []
    message = (
        f"the archive keeps its samples as complex64, which rounds each by up to {COMPLEX64_ROUNDING:.0e} of its "
        f"size. That is more than transform.tolerance, {tolerance:g}. Import the scan again with --precision "
        "complex128, or raise the tolerance."
    )
    return [ScanIssue("rounded_samples", message)]


def open_archive(path: Path) -> Scan:
    """The scan in an archive. Its field is read only when it is asked for."""
    attributes = read_header(path, "scan")

    def whole(name: str) -> Any:
        return StoredArray(path / name).read()

    position = StoredArray(path / "position")
    size = position.shape[0]

    def of_geometry(name: str) -> Any:
        """The probe's axes are as long as the scan, so they are read a run at a time."""
        if name == "probe_axes":
            return LongArray(size, StoredArray(path / name).expect_shape(size, 2, 3).read)
        return whole(name)

    geometry_type = _geometry_type(path, attributes["geometry"])
    stored_geometry = StoredGeometry(attributes, array=of_geometry, sample_count=size, positions=position.read)
    geometry = geometry_type.from_stored(stored_geometry)
    frequency = whole("frequency")
    stored = StoredArray(path / "field").expect_shape(frequency.size, 2, geometry.size)

    def read(index: int, samples: slice) -> Complex:
        field: Complex = stored.read(slice(index, index + 1), slice(None), samples)[0]
        if not np.isfinite(field).all():
            component, sample = np.argwhere(~np.isfinite(field))[0]
            raise Damaged(
                f"{stored.path}: sample {samples.start + sample} of the {geometry.components[component]} component at "
                f"{format_frequency(frequency[index])} is NaN or infinite. Import the scan again."
            )
        return field

    antenna = Extent(**attributes["antenna"]) if attributes["antenna"] else None
    scan = Scan(frequency, geometry, read, antenna=antenna, issues=tuple(stored_issues(attributes)))
    if largest := attributes.get("departure"):
        scan = replace(scan, departure=Departure(largest, position.expect_shape(geometry.size, 3).read))
    if attributes["probe_turns"]:
        angle = StoredArray(path / "probe_angle").expect_shape(geometry.size)
        scan = replace(scan, probe_angle=lambda samples: np.radians(angle.read(samples)))
    if attributes["ties"]:
        time = StoredArray(path / "sample_time").expect_shape(2, geometry.size)
        drift_references = DriftReferences(
            time=whole("tie_time"),
            measured=whole("tie_measured"),
            expected=whole("tie_expected"),
            sample_time=partial(time.read, slice(None)),
        )
        scan = replace(scan, drift_references=drift_references)
    return scan


def _geometry_type(path: Path, kind: str) -> type[Geometry]:
    for geometry_type in registry.GEOMETRIES:
        if geometry_type.kind == kind:
            return geometry_type
    raise InputError(f"{path} holds a {kind} scan, which this release cannot read. Upgrade hpcnf.")
