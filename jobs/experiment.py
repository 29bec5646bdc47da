"""What the scripts that repeat the papers' experiments share. They use only hpcnf's commands and its public API."""

import argparse
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from matplotlib.axes import Axes
from numpy.typing import NDArray

import hpcnf

LIGHT = 299_792_458.0

Array = NDArray[Any]


def arguments(description: str | None) -> tuple[Path, bool]:
    """The folder to work in, and whether to run at a reduced size."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="for the scans, the jobs, their results and the figure")
    parser.add_argument("--reduced", action="store_true", help="a smaller, quicker case than the paper's")
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    return given.folder, given.reduced


def hpcnf_command(*words: object) -> None:
    """Run one command, which replaces what it made before. The script ends if it fails."""
    status = subprocess.run([sys.executable, "-m", "hpcnf", *map(str, words), "--overwrite"], check=False).returncode
    if status:
        sys.exit(status)


def run(folder: Path, name: str, tables: str, report: bool = True) -> Path:
    """Write and run the job NAME.toml on the archive NAME.zarr. Returns the output folder."""
    job = folder / f"{name}.toml"
    output = f'[output]\npath = "{name}"\nreport = {str(report).lower()}\n'
    job.write_text(f'[input]\nscan = "{name}.zarr"\n{tables}\n{output}', encoding="utf-8")
    return hpcnf.run_job(job, overwrite=True)


def read_group(output: Path, group: str, *names: str) -> list[Array]:
    """Arrays and axes of one group of a result. Those that run over frequency are taken at the first."""
    arrays = [np.asarray(zarr.open_array(output / "result.zarr" / group / name, mode="r")) for name in names]
    return [array[0] if array.ndim > 1 else array for array in arrays]


def pair(far_field: hpcnf.FarField) -> Array:
    """(Eθ, Eφ) at the first frequency."""
    return np.array([far_field.e_theta[0], far_field.e_phi[0]])


def magnitude(vectors: Array) -> Array:
    return np.asarray(np.linalg.norm(vectors, axis=0))


def in_db(values: Any, reference: float = 1.0) -> Any:
    return 20 * np.log10(np.maximum(np.abs(values) / reference, 1e-20))


def error_db(found: Array, exact: Array) -> float:
    """The largest complex difference over the peak, with no fitted factor. Masked directions are left out."""
    return float(in_db(np.nanmax(magnitude(found - exact)), np.nanmax(magnitude(exact))))


def unit_vectors(theta: Array, phi: Array) -> Array:
    """The vectors along r, θ and φ on a grid of angles in degrees, shape (vector, theta, phi, xyz)."""
    t, p = np.radians(np.meshgrid(theta, phi, indexing="ij"))
    along_r = np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)
    along_theta = np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)
    along_phi = -np.sin(p), np.cos(p), 0 * p
    return np.moveaxis(np.array([along_r, along_theta, along_phi]), 1, -1)


@dataclass(frozen=True)
class HuygensArray:
    """Huygens sources at `position` (source, xyz) that are polarised along y and radiate towards +z.

    Each is an electric and a magnetic dipole, whose fields are exact at any distance. Its `excitation` is its far field
    along +z, in volts.
    """

    frequency: float
    position: Array
    excitation: Array

    @property
    def wavenumber(self) -> float:
        return 2 * np.pi * self.frequency / LIGHT

    def near_field(self, points: Array) -> Array:
        """The field (point, xyz) in V/m."""
        blocks = np.array_split(points, len(points) * len(self.position) // 20_000 + 1)
        return np.concatenate([self._near_field(block) for block in blocks])

    def _near_field(self, points: Array) -> Array:
        offset = points.T[:, :, None] - self.position.T[:, None]
        distance = magnitude(offset)
        x, y, z = offset / distance
        wave = np.exp(-1j * self.wavenumber * distance) / distance
        near = -1j / (self.wavenumber * distance)
        along_moment = wave * (1 + near * (1 + near))
        along_ray = -wave * (1 + 3 * near * (1 + near)) * y
        magnetic = wave * (1 + near)
        field = along_ray * x, along_ray * y + along_moment + magnetic * z, along_ray * z - magnetic * y
        return np.column_stack([component @ self.excitation / 2 for component in field])

    def far_field(self, theta: Array, phi: Array) -> Array:
        """(Eθ, Eφ) in volts, shape (2, theta, phi)."""
        outward, _, _ = unit_vectors(theta, phi)
        array_factor = np.array([np.exp(1j * self.wavenumber * (row @ self.position.T)) for row in outward])
        field = array_factor @ self.excitation * (1 + outward[..., 2]) / 2
        return np.array([field * np.sin(np.radians(phi)), field * np.cos(np.radians(phi))])


def rings_of_sources(radius: float, pitch: float) -> Array:
    """Positions (source, xyz) on rings in the plane z = 0, about a `pitch` apart and symmetric about both axes."""
    places = [np.zeros(1, dtype=complex)]
    for ring in range(1, int(radius / pitch + 1e-9) + 1):
        count = 4 * round(np.pi * ring / 2)
        places.append(ring * pitch * np.exp(2j * np.pi * np.arange(count) / count))
    place = np.concatenate(places)
    return np.column_stack([place.real, place.imag, np.zeros(place.size)])


def finish(axes: Axes, title: str, x_label: str, y_label: str, y_limits: tuple[float, float] | None = None) -> None:
    axes.set(title=title, xlabel=x_label, ylabel=y_label, ylim=y_limits)
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small")


def print_table(rows: Sequence[tuple[str, str, str]]) -> None:
    """Print each figure's name, the paper's value and hpcnf's, as docs/papers.md shows them."""
    print("\n| | paper | hpcnf |\n|---|---|---|")
    for row in rows:
        print("| " + " | ".join(row) + " |")
