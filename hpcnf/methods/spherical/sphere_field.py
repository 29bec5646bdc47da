"""The whole scan of one frequency on every rank, which both spherical methods start from."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Complex
from hpcnf.model.scan import NearField, Samples
from hpcnf.parallel.rank_group import RankGroup


@dataclass(frozen=True, eq=False)
class SphereField:
    """All samples of a spherical scan of radius R, at one frequency.

    `field` (2, theta, phi) is the samples times R·exp(jkR), so that it tends to the far field as R grows. `range_kr` is
    k times the distance at which the pattern is wanted, and is infinite for the far field.
    """

    sphere: Sphere
    wavenumber: float
    field: Complex
    range_kr: float

    @property
    def scan_kr(self) -> float:
        return self.wavenumber * self.sphere.radius


def gather_sphere(samples: Samples[Sphere], distance: float | None, group: RankGroup) -> SphereField:
    """Gather the ranks' rings on every rank. The pattern is wanted at this `distance`, or else in the far field."""
    sphere, wavenumber = samples.geometry, samples.wavenumber
    scale = sphere.radius * np.exp(1j * wavenumber * sphere.radius)
    parts = group.allgather(samples.field * scale)
    field = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
    range_kr = wavenumber * (distance or math.inf)
    return SphereField(sphere, wavenumber, field.reshape(2, sphere.theta.size, -1), range_kr)


def spherical_diagnostics(near: NearField[Sphere], valid_angle: float | None) -> dict[str, Any]:
    """The figures that every scan has. A whole sphere has no edge."""
    edge_db = near.levels.edge_db if near.levels.edge else None
    return {"valid_angle_deg": valid_angle, "edge_level_db": edge_db}
