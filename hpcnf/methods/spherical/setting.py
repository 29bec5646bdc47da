"""What both spherical methods start from."""

import math
from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.base import Settings
from hpcnf.model.arrays import Complex
from hpcnf.model.scan import Samples
from hpcnf.model.units import format_length
from hpcnf.parallel.rank_grid import RankGrid


@dataclass(frozen=True, eq=False)
class Setting:
    """`field` (2, theta, phi) is the whole scan times R·exp(jkR). The sizes are kR, and kr at the range asked for."""

    sphere: Sphere
    wavenumber: float
    field: Complex
    size: float
    range_size: float


def gather_setting(samples: Samples[Sphere], settings: Settings, ranks: RankGrid) -> Setting:
    """Each rank of the rank grid brings different rings."""
    sphere, wavenumber = samples.geometry, samples.wavenumber
    parts = ranks.everyone.allgather(samples.field * (sphere.radius * np.exp(1j * wavenumber * sphere.radius)))
    field = (parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)).reshape(2, sphere.theta.size, -1)
    return Setting(sphere, wavenumber, field, wavenumber * sphere.radius, wavenumber * (settings.range or math.inf))


def check_radii(sphere: Sphere, antenna_radius: float | None, distance: float | None) -> None:
    if antenna_radius and antenna_radius >= sphere.radius:
        raise InputError(
            f"the antenna's radius of {format_length(antenna_radius)} is not inside the scan's of "
            f"{format_length(sphere.radius)}. Check both, and their units."
        )
    if distance and distance < sphere.radius * (1 - 1e-9):
        raise InputError(
            f"transform.range is {format_length(distance)}, inside the scan's radius of "
            f"{format_length(sphere.radius)}, where the samples do not determine the field. Raise it, or use "
            "[aperture]."
        )
