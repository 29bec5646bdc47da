"""Archives of one frequency that are quick to make at any size. Each maker takes the scan's width in wavelengths."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from ducc0.fft import good_size
from timing import run

from hpcnf.geometry.irregular.scatter import Scatter
from hpcnf.geometry.polar.rings import Rings
from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Complex
from hpcnf.model.extent import Extent
from hpcnf.model.geometry import Geometry
from hpcnf.model.scan import Scan
from hpcnf.model.units import wavelength_of
from hpcnf.simulation.dipoles import SlotArray
from hpcnf.store.archive import ArchiveWriter, create_archive, finish_archive

FREQUENCY = 10e9
L = wavelength_of(FREQUENCY)
DISTANCE = 4 * L
STEP = 0.45 * L
STEERED = math.radians(10)


def write(path: Path, geometry: Geometry, field: Callable[[slice], Complex], antenna: Extent | None = None) -> None:
    scan = Scan(np.array([FREQUENCY]), geometry, lambda _, samples: field(samples), antenna)
    create_archive(path, scan)
    writer = ArchiveWriter(path)
    for shard in writer.shards:
        writer.write_positions(shard, geometry.positions_of(shard))
        writer.write_field(0, shard, field(shard))
    finish_archive(path, scan, {})


def write_gaussian_beam(path: Path, plane: Geometry, width: float) -> None:
    def field(samples: slice) -> Complex:
        x, y, z = plane.positions_of(samples).T / L
        across = x * math.cos(STEERED) - z * math.sin(STEERED)
        along = x * math.sin(STEERED) + z * math.cos(STEERED)
        return np.outer([1, 0.1j], np.exp(-(across**2 + y**2) / (width / 8) ** 2 - 2j * np.pi * along))

    write(path, plane, field)


def polar_plane(path: Path, width: float) -> None:
    radius = np.arange(math.ceil(width * L / 2 / STEP) + 1, dtype=np.float64) * STEP
    count = np.array([1, *(good_size(math.ceil(2 * np.pi * rho / STEP) + 16) for rho in radius[1:])])
    write_gaussian_beam(path, Rings(radius, np.full(radius.size, DISTANCE), count, np.zeros(radius.size)), width)


def rectangular_plane(path: Path, width: float) -> None:
    steps = math.ceil(width * L / 2 / STEP)
    axis = np.arange(-steps, steps + 1, dtype=np.float64) * STEP
    write_gaussian_beam(path, Grid(axis, axis, DISTANCE), width)


def jittered_plane(path: Path, width: float) -> None:
    """Steps of 0.4 λ, with errors of up to 0.1 λ along the plane and 0.2 λ across it."""
    axis = np.arange(-width / 2, width / 2, 0.4) * L
    position = Grid(axis, axis, DISTANCE).positions(range(axis.size))
    position += np.random.default_rng(0).uniform(-1, 1, position.shape) * [0.1 * L, 0.1 * L, 0.2 * L]
    write_gaussian_beam(path, Scatter.surveyed(len(position), position.__getitem__), width)


def spiral(path: Path, width: float) -> None:
    plan = path.with_suffix(".csv")
    sizes = "--aut-radius", max(width / 10, 6) * L, "--scan-radius", width / 2 * L, "--distance", 2 * DISTANCE
    run(1, "plan", "spiral", "--frequency", FREQUENCY, *sizes, "-o", plan)
    run(1, "simulate", "horns", "--plan", plan.with_suffix(".json"), "--theta", 0, "--phi", 0, "-o", path)


def sphere(path: Path, width: float) -> None:
    """Four dipoles near the rim of an antenna of this width, in a sphere twice as wide."""
    radius = width / 2 * L
    degree = good_size(math.ceil(np.pi * width + 9 * math.cbrt(np.pi * width)))
    geometry = Sphere(2 * radius, np.linspace(0, 180, degree + 1), np.linspace(0, 360, 2 * degree, endpoint=False))
    x, y = np.array([[-0.7, 0.3], [0.1, 0.6]]) * radius
    antenna = SlotArray(FREQUENCY, x, y, np.eye(2, dtype=np.complex128) + 0.5j, (1, 0.3j))

    def field(samples: slice) -> Complex:
        tangents = geometry.directions(samples).tangents()[..., 0]
        return np.einsum("cxn,xn->cn", tangents, antenna.vector_field(geometry.positions_of(samples)))

    write(path, geometry, field, Extent.disc(radius))
