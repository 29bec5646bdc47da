"""What both spherical methods start from."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Complex
from hpcnf.model.scan import NearField, Samples
from hpcnf.parallel.rank_grid import RankGrid


@dataclass(frozen=True, eq=False)
class Setting:
    """`field` (2, theta, phi) is the whole scan times R·exp(jkR). The sizes are kR, and kr at the range asked for."""

    sphere: Sphere
    wavenumber: float
    field: Complex
    size: float
    range_size: float


def gather_setting(samples: Samples[Sphere], distance: float | None, ranks: RankGrid) -> Setting:
    """Gather the ranks' rings on every rank. The field is wanted at this `distance`, or else in the far field."""
    sphere, wavenumber = samples.geometry, samples.wavenumber
    parts = ranks.everyone.allgather(samples.field * (sphere.radius * np.exp(1j * wavenumber * sphere.radius)))
    field = (parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)).reshape(2, sphere.theta.size, -1)
    return Setting(sphere, wavenumber, field, wavenumber * sphere.radius, wavenumber * (distance or math.inf))


def spherical_diagnostics(near: NearField[Sphere], valid_angle: float | None) -> dict[str, Any]:
    """The figures that every scan has. A whole sphere has no edge."""
    edge_db = near.levels.edge_db if near.levels.edge else None
    return {"valid_angle_deg": valid_angle, "edge_level_db": edge_db}
