"""openEMS's HDF5 files: dumps of the field in the frequency domain, and the far fields of its nf2ff.

Each frequency I is a dataset fI, or the pair fI_real and fI_imag. Up to version 0.2 of the files the mesh's axes come
in reverse, and from 0.3 the attribute d_order says whether they do. Lengths are in metres and angles in radians. The
facts are from openEMS's own reader, python/openEMS/utilities.py, and its nf2ff/nf2ff_calc.cpp.
"""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.arrays.hdf5 import attributes_of
from hpcnf.formats.arrays.stored import StoredArray
from hpcnf.formats.reading import Reading, check_sizes
from hpcnf.formats.samples import FileSamples, long_arrays
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.long_array import LongArray
from hpcnf.model.units import wavenumber_of

_FORMAT = "openEMS"
_DUMP = "FieldData/FD"
_FAR_GROUPS = ("nf2ff/E_theta/FD", "nf2ff/E_phi/FD")
_ELECTRIC_FIELD = 10  # The dump_type of E in the frequency domain.
_SAMPLE_BYTES = 300


def is_openems(arrays: Mapping[str, StoredArray]) -> bool:
    has_mesh = any(key.startswith("Mesh/") for key in arrays)
    return has_mesh and any(key.startswith(("FieldData/FD/f", "FieldData/TD/", "nf2ff/")) for key in arrays)


class _File:
    def __init__(self, path: Path, arrays: Mapping[str, StoredArray], reading: Reading) -> None:
        for option in ("variables", "axes", "grid", "units"):
            if getattr(reading.hints, option):
                raise InputError(f"{path} is openEMS's, and states all that --{option} could. Leave it out.")
        self.path = path
        self._arrays = arrays

    def _array(self, key: str) -> StoredArray:
        if key not in self._arrays or self._arrays[key].dtype.kind not in "fiuc":
            raise InputError(f"{self.path} lacks the numbers of '{key}'. Copy it again, or let openEMS finish it.")
        return self._arrays[key]

    def mesh(self, name: str) -> Real:
        """Read the lines of the mesh. In single precision, they are taken as the decimals that they print as."""
        array = self._array(f"Mesh/{name}")
        return array.finite_reals().ravel().astype(array.dtype).astype(str).astype(np.float64)

    def frequencies(self, group: str, stated: Any) -> Real:
        """Return the frequencies of a group's datasets: those `stated` for it, or else each one's own."""
        names = (re.fullmatch(rf"{group}/f(\d+)(_real)?", key) for key in self._arrays)
        keys = sorted((int(found[1]), found[0]) for found in names if found)
        check_sizes(str(self.path), frequencies=len(keys))
        if stated is None:
            stated = [attributes_of(self.path, key).get("frequency", math.nan) for _, key in keys]
        frequency = np.ravel(stated)
        if frequency.dtype.kind not in "fiu" or frequency.size != len(keys) or not keys or (frequency <= 0).any():
            raise InputError(
                f"{self.path} states {frequency.size} frequencies above zero for {len(keys)} fields. Copy it again, or "
                "let openEMS finish it."
            )
        return frequency.astype(str).astype(np.float64)

    def is_split(self, group: str) -> bool:
        return f"{group}/f0" not in self._arrays

    def values(self, group: str, index: int, shape: tuple[int, ...]) -> Complex:
        key = f"{group}/f{index}"
        parts = [self._array(name) for name in ((f"{key}_real", f"{key}_imag") if self.is_split(group) else (key,))]
        for part in parts:
            if part.shape != shape:
                raise InputError(
                    f"{part.name} has the shape {part.shape}, where a vector field on its mesh has {shape}. Dump the "
                    "electric field, with dump_type 10."
                )
        values = np.array(parts[0], dtype=np.complex128)
        if len(parts) == 2:
            values.imag = np.asarray(parts[1])
        return values


def _is_reversed(file: _File, root: Mapping[str, Any]) -> bool:
    first = f"{_DUMP}/f0_real" if file.is_split(_DUMP) else f"{_DUMP}/f0"
    order = str(attributes_of(file.path, first).get("d_order", "")).upper()
    if order:
        return "ZYX" in order
    return bool(np.all(np.ravel(root.get("openEMS_HDF5_version", 0)) < 0.25) or np.any(root.get("legacy_fmt", False)))


def near_samples(path: Path, arrays: Mapping[str, StoredArray], reading: Reading) -> FileSamples:
    """Read a dump on a Cartesian or a cylindrical mesh."""
    file = _File(path, arrays, reading)
    if not any(key.startswith(_DUMP) for key in arrays):
        if any(key.startswith("nf2ff/") for key in arrays):
            raise InputError(f"{path} is a far field (openEMS), and not a scan. 'hpcnf compare' and 'export' read it.")
        raise InputError(f"{path} is a dump in the time domain. Dump the frequency domain, with dump_type 10.")
    root = attributes_of(path, "/")
    if np.any(np.ravel(root.get("dump_type", _ELECTRIC_FIELD)) != _ELECTRIC_FIELD):
        raise InputError(f"{path} is a dump of another quantity than the electric field. Dump that, with dump_type 10.")
    cautions: tuple[str, ...] = ()
    if "dump_type" not in root and re.search(r"(^|_)H[ft]?(?![a-z])", path.name):
        cautions = ("its name suggests the magnetic field, but it is taken as the electric one. Check its dump_type.",)

    if "Mesh/x" in arrays:
        lines = {name: file.mesh(name) for name in "xyz"}
    else:
        lines = {"rho": file.mesh("rho"), "phi": np.degrees(file.mesh("alpha")), "z": file.mesh("z")}
    shape = tuple(values.size for values in lines.values())
    if min(shape) > 1:
        raise InputError(f"{path} is a dump of a volume, of {' × '.join(map(str, shape))} points. Dump one plane.")
    check_sizes(str(path), samples=math.prod(shape))
    reading.require_whole(str(path), math.prod(shape), _SAMPLE_BYTES)
    order = list(lines)[::-1] if _is_reversed(file, root) else list(lines)
    stored_shape = tuple(lines[name].size for name in order)
    mesh = np.meshgrid(*(lines[name] for name in order), indexing="ij")
    return FileSamples(
        name=str(path),
        format=_FORMAT,
        coordinates=long_arrays({name: values.ravel() for name, values in zip(order, mesh, strict=True)}),
        components=tuple(lines),
        frequency=file.frequencies(_DUMP, attributes_of(path, _DUMP).get("frequency")),
        field=lambda index: LongArray.of(file.values(_DUMP, index, (3, *stored_shape)).reshape(3, -1).T),
        workspace=reading.workspace,
        cautions=cautions,
    )


def far_samples(path: Path, arrays: Mapping[str, StoredArray], reading: Reading) -> FileSamples:
    """Read the result of nf2ff, which is the field at the radius of its mesh."""
    file = _File(path, arrays, reading)
    if not any(key.startswith("nf2ff/") for key in arrays):
        raise InputError(f"{path} is a near field (openEMS), and not a far field. Give it to 'hpcnf import'.")
    theta, phi = (np.degrees(file.mesh(name)).round(4) for name in ("theta", "phi"))
    radius = file.mesh("r")
    check_sizes(str(path), samples=theta.size * phi.size)
    if radius.size != 1 or radius[0] <= 0:
        raise InputError(f"{path} does not state one radius, above zero. Copy it again.")
    frequency = file.frequencies(_FAR_GROUPS[0], attributes_of(path, "nf2ff").get("Frequency"))
    phi_first = file.is_split(_FAR_GROUPS[0])
    theta_mesh, phi_mesh = np.meshgrid(theta, phi, indexing="xy" if phi_first else "ij")

    def field(index: int) -> LongArray:
        pair = np.stack([file.values(group, index, theta_mesh.shape).ravel() for group in _FAR_GROUPS], axis=1)
        return LongArray.of(pair * radius * np.exp(1j * wavenumber_of(frequency[index]) * radius))

    return FileSamples(
        name=str(path),
        format=_FORMAT,
        coordinates=long_arrays({"theta": theta_mesh.ravel(), "phi": phi_mesh.ravel()}),
        components=("theta", "phi"),
        frequency=frequency,
        field=field,
        workspace=reading.workspace,
    )
