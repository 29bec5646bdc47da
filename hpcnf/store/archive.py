"""The near-field archive. docs/stored-data.md gives its layout."""

import hashlib
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.findings import Finding
from hpcnf.model.geometry import Geometry, Grid, Rings
from hpcnf.model.scan import Extent, Scan
from hpcnf.model.units import format_frequency
from hpcnf.parallel.partition import blocks
from hpcnf.store.arrays import StoredArray, create_array, create_group, update_group, write_vector
from hpcnf.store.header import header, read_header, stored_findings

CHUNK_SAMPLES = 1 << 15  # One MiB: both components at one frequency.

_RING_UNITS = {"radius": "m", "z": "m", "count": "1", "start": "degree"}


def create_archive(path: Path, frequency: Real, geometry: Geometry) -> None:
    """Lay out an archive. `ArchiveWriter` fills it, and `finish_archive` makes it readable."""
    create_group(path, {"geometry": geometry.kind})
    write_vector(path / "frequency", "frequency", frequency, "Hz")
    if isinstance(geometry, Grid):
        for name, values in (("x", geometry.x), ("y", geometry.y), ("z", np.array([geometry.z]))):
            write_vector(path / name, name, values, "m")
    else:
        for name, units in _RING_UNITS.items():
            write_vector(path / f"ring_{name}", "ring", getattr(geometry, name), units)
    chunk = min(CHUNK_SAMPLES, geometry.size)
    create_array(path / "position", {"sample": geometry.size, "axis": 3}, (chunk, 3), np.float64, "m")
    dimensions = {"frequency": frequency.size, "component": 2, "sample": geometry.size}
    create_array(path / "field", dimensions, (1, 2, chunk), np.complex128, "V/m")


class ArchiveWriter:
    """Writes runs of samples made of whole `chunks`. Ranks may write different chunks at once."""

    def __init__(self, path: Path) -> None:
        self._field = StoredArray(path / "field", writable=True)
        self._position = StoredArray(path / "position", writable=True)
        self.chunks = blocks(self._field.shape[2], self._field.chunks[2])

    def write_field(self, index: int, samples: slice, field: Complex) -> None:
        self._field.write(field, index, slice(None), samples)

    def write_positions(self, samples: slice, position: Real) -> None:
        self._position.write(position, samples)


def finish_archive(path: Path, antenna: Extent | None, findings: Iterable[Finding], origin: dict[str, Any]) -> None:
    attributes = {
        "components": ["x", "y"],
        "antenna": asdict(antenna) if antenna else None,
        "warnings": [asdict(finding) for finding in findings],
        "origin": origin,
    }
    update_group(path, attributes | header("scan"))


def open_archive(path: Path) -> Scan:
    attributes = read_header(path, "scan")

    def vector(name: str) -> Any:
        return StoredArray(path / name).read()

    geometry: Geometry
    if attributes["geometry"] == Grid.kind:
        geometry = Grid(vector("x"), vector("y"), float(vector("z")[0]))
    elif attributes["geometry"] == Rings.kind:
        geometry = Rings(**{name: vector(f"ring_{name}") for name in _RING_UNITS})
    else:
        raise InputError(
            f"{path} holds a {attributes['geometry']} scan, which this release cannot read. Upgrade hpcnf."
        )
    frequency = vector("frequency")
    stored = StoredArray(path / "field").expect_shape(frequency.size, 2, geometry.size)

    def read(index: int, samples: slice) -> Complex:
        field: Complex = stored.read(slice(index, index + 1), slice(None), samples)[0]
        if not np.isfinite(field).all():
            component, sample = np.argwhere(~np.isfinite(field))[0]
            raise InputError(
                f"{stored.path}: sample {samples.start + sample} of the {'xy'[component]} component at "
                f"{format_frequency(frequency[index])} is NaN or infinite. Import the scan again."
            )
        return field

    antenna = Extent(**attributes["antenna"]) if attributes["antenna"] else None
    return Scan(frequency, geometry, read, antenna, tuple(stored_findings(attributes)))


def fingerprint(path: Path) -> str:
    """Identifies an archive's content, without reading its samples."""
    digest = hashlib.sha256(repr(read_header(path, "scan")["antenna"]).encode())
    for array in sorted(metadata.parent for metadata in path.glob("*/zarr.json")):
        digest.update(array.name.encode() + StoredArray(array).digest())
    return digest.hexdigest()


def check_positions(path: Path) -> None:
    """Verify the stored positions, which no transform of a regular geometry reads."""
    stored = StoredArray(path / "position")
    for samples in blocks(stored.shape[0], stored.chunks[0]):
        stored.read(samples)
