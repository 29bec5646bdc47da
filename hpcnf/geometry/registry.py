"""The tables of geometries. Nothing else needs to know that a shape exists."""

from collections.abc import Callable
from typing import Any

from hpcnf.geometry.cylindrical.cylinder import Cylinder
from hpcnf.geometry.cylindrical.plan import CylinderPlan
from hpcnf.geometry.cylindrical.recognise import recognise_cylinder
from hpcnf.geometry.irregular.scatter import Scatter
from hpcnf.geometry.layout import Layout
from hpcnf.geometry.plan import ScanPlan
from hpcnf.geometry.polar.plan import RingsPlan
from hpcnf.geometry.polar.recognise import recognise_rings
from hpcnf.geometry.polar.rings import Rings
from hpcnf.geometry.poses.poses import Poses
from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.geometry.rectangular.plan import GridPlan
from hpcnf.geometry.rectangular.recognise import recognise_grid
from hpcnf.geometry.spherical.plan import SpherePlan
from hpcnf.geometry.spherical.recognise import recognise_sphere
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.geometry.spiral.plan import SpiralPlan
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.model.geometry import Geometry
from hpcnf.model.near_field_file import NearFieldFile

GEOMETRIES: list[type[Geometry]] = [Grid, Rings, Spiral, Sphere, Cylinder, Scatter, Poses]
"""The shapes that an archive can hold."""

RECOGNISERS: list[Callable[[NearFieldFile, float], Layout | None]] = [
    recognise_cylinder,
    recognise_sphere,
    recognise_grid,
    recognise_rings,
]
"""Tried in order, with a file and its shortest wavelength. Each returns None for samples unlike its own shape, and
raises `InputError` for a faulty scan of it."""

PLANS: list[type[ScanPlan[Any]]] = [SpiralPlan, RingsPlan, GridPlan, SpherePlan, CylinderPlan]
"""The shapes that `hpcnf plan` can lay out, in the order in which it compares them."""
