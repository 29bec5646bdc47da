"""The near-field archive. docs/stored-data.md gives its layout."""

from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.errors import Damaged, InputError
from hpcnf.geometry.irregular.outline import Outline
from hpcnf.geometry.irregular.scatter import Scatter
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.geometry import Geometry, Grid, Rings
from hpcnf.model.scan import Departure, DriftReferences, Extent, Scan
from hpcnf.model.units import format_frequency
from hpcnf.parallel.partition import blocks
from hpcnf.store.arrays import StoredArray, create_array, create_group, update_group, write_array
from hpcnf.store.header import header, read_header, stored_issues

CHUNK_SAMPLES = 1 << 15  # One MiB: both components at one frequency.
_SHARD_CHUNKS = 32

_RING_UNITS = {"radius": "m", "z": "m", "count": "1", "start": "degree"}


def create_archive(path: Path, scan: Scan, writers: int = 1) -> None:
    """Lay out an archive for `writers` ranks. `ArchiveWriter` fills it, and `finish_archive` makes it readable."""
    frequency, geometry = scan.frequency, scan.geometry
    attributes: dict[str, Any] = {
        "geometry": geometry.kind,
        "probe_turns": bool(scan.probe_angle),
        "ties": bool(scan.drift_references),
    }
    if isinstance(geometry, Spiral):
        attributes["spiral"] = asdict(geometry)
    create_group(path, attributes | {"departure": scan.departure.largest if scan.departure else 0.0})
    write_array(path / "frequency", "frequency", frequency, "Hz")
    if isinstance(geometry, Grid):
        for name, values in (("x", geometry.x), ("y", geometry.y), ("z", np.array([geometry.z]))):
            write_array(path / name, name, values, "m")
    elif isinstance(geometry, Scatter):
        write_array(path / "outline", "corner axis", geometry.outline.corners, "m")
        write_array(path / "z_range", "end", np.array(geometry.span), "m")
    elif isinstance(geometry, Sphere):
        write_array(path / "radius", "radius", np.array([geometry.radius]), "m")
        write_array(path / "frame", "axis own_axis", geometry.frame, "1")
        for name, values in (("theta", geometry.theta), ("phi", geometry.phi)):
            write_array(path / name, name, values, "degree")
    elif isinstance(geometry, Rings):
        for name, units in _RING_UNITS.items():
            write_array(path / f"ring_{name}", "ring", getattr(geometry, name), units)
    chunk = min(CHUNK_SAMPLES, geometry.size)
    chunks = -(-geometry.size // chunk)
    shards = max(-(-chunks // _SHARD_CHUNKS), 1 if writers == 1 else min(-(-2 * writers // frequency.size), chunks))
    shard = chunk * -(-chunks // shards)
    create_array(path / "position", {"sample": geometry.size, "axis": 3}, (chunk, 3), np.float64, "m", (shard, 3))
    dimensions = {"frequency": frequency.size, "component": 2, "sample": geometry.size}
    create_array(path / "field", dimensions, (1, 2, chunk), np.complex128, "V/m", (1, 2, shard))
    if scan.probe_angle:
        create_array(path / "probe_angle", {"sample": geometry.size}, (chunk,), np.float64, "degree", (shard,))
        for samples in blocks(geometry.size, shard):
            StoredArray(path / "probe_angle").write(np.degrees(scan.probe_angle(samples)), samples)
    if scan.drift_references:
        each = {"component": 2, "sample": geometry.size}
        create_array(path / "sample_time", each, (2, chunk), np.float64, "1", (2, shard))
        for samples in blocks(geometry.size, shard):
            StoredArray(path / "sample_time").write(scan.drift_references.sample_time(samples), slice(None), samples)
        write_array(path / "tie_time", "component tie", scan.drift_references.time, "1")
        write_array(path / "tie_measured", "frequency component tie", scan.drift_references.measured, "V/m")
        write_array(path / "tie_expected", "frequency component tie", scan.drift_references.expected, "V/m")


class ArchiveWriter:
    """Writes runs of samples made of whole `shards`. Ranks may write different shards at once."""

    def __init__(self, path: Path) -> None:
        self._field = StoredArray(path / "field")
        self._position = StoredArray(path / "position")
        self.shards = blocks(self._field.shape[2], self._field.files[2])

    def write_field(self, index: int, samples: slice, field: Complex) -> None:
        self._field.write(field, index, slice(None), samples)

    def write_positions(self, samples: slice, position: Real) -> None:
        self._position.write(position, samples)


def finish_archive(path: Path, scan: Scan, origin: dict[str, Any]) -> None:
    attributes = {
        "components": scan.geometry.components,
        "antenna": asdict(scan.antenna) if scan.antenna else None,
        "warnings": [asdict(issue) for issue in scan.issues],
        "origin": origin,
    }
    field = StoredArray(path / "field")
    update_group(path, attributes | header("scan", sharded=field.files != field.chunks))


def open_archive(path: Path) -> Scan:
    attributes = read_header(path, "scan")

    def whole(name: str) -> Any:
        return StoredArray(path / name).read()

    geometry: Geometry
    position = StoredArray(path / "position")
    if attributes["geometry"] == Grid.kind:
        geometry = Grid(whole("x"), whole("y"), float(whole("z")[0]))
    elif attributes["geometry"] == Rings.kind:
        geometry = Rings(**{name: whole(f"ring_{name}") for name in _RING_UNITS})
    elif attributes["geometry"] == Spiral.kind:
        geometry = Spiral(**attributes["spiral"])
    elif attributes["geometry"] == Sphere.kind:
        geometry = Sphere(float(whole("radius")[0]), whole("theta"), whole("phi"), whole("frame"))
    elif attributes["geometry"] == Scatter.kind:
        geometry = Scatter(
            position.shape[0], position.read, Outline(whole("outline")), tuple(whole("z_range").tolist())
        )
    else:
        raise InputError(
            f"{path} holds a {attributes['geometry']} scan, which this release cannot read. Upgrade hpcnf."
        )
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
    scan = Scan(frequency, geometry, read, antenna, tuple(stored_issues(attributes)))
    if largest := attributes.get("departure"):
        scan = replace(scan, departure=Departure(largest, position.expect_shape(geometry.size, 3).read))
    if attributes["probe_turns"]:
        angle = StoredArray(path / "probe_angle").expect_shape(geometry.size)
        scan = replace(scan, probe_angle=lambda samples: np.radians(angle.read(samples)))
    if attributes["ties"]:
        time = StoredArray(path / "sample_time").expect_shape(2, geometry.size)
        drift_references = DriftReferences(
            whole("tie_time"), whole("tie_measured"), whole("tie_expected"), partial(time.read, slice(None))
        )
        scan = replace(scan, drift_references=drift_references)
    return scan
