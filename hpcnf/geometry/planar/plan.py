"""What the plans of planar scans share: their steps, and pairing a file's samples with the planned points."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.layout import POSITION_TOLERANCE, Layout, name_sample
from hpcnf.geometry.plan import PlanRequest, ScanPlan
from hpcnf.geometry.planar.plane import PlanarGeometry
from hpcnf.model.arrays import Index, Real
from hpcnf.model.issues import ScanIssue
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import counted, decibels, format_length

P = TypeVar("P", bound=PlanarGeometry)

ROUNDING_LIMIT = 0.05
"""Digits coarser than so many wavelengths cannot show that a plan was followed."""

_FURTHEST = 1.5  # Wavelengths from its point, beyond which a sample is not taken for that point's.


def steps_to_edge(request: PlanRequest, size_factor: float) -> Real:
    """Even steps from the axis to the scan's radius. For n steps the scan has about `size_factor` × n² samples."""
    step = request.step or request.wavelength / 2
    count = math.floor(request.scan_radius / step + 1e-9)
    request.check_size(size_factor * count**2)
    if count < 3:
        raise InputError(
            f"a scan radius of {format_length(request.scan_radius)} holds under 3 steps of {format_length(step)}. "
            "Check --scan-radius, --step and --frequency, and their units."
        )
    return step * np.arange(count + 1, dtype=np.float64)


class PlanarPlan(ScanPlan[P]):
    """The plan of a scan on a plane."""

    widest_pair: ClassVar[float] = ROUNDING_LIMIT
    """The wavelengths along the plane by which a sample may miss its point, in a file that is not in travel order."""

    def match(self, file: NearFieldFile, wavelength: float, recognise: Callable[[], Layout], allowed: float) -> Layout:
        """Check that every point was measured. The scan keeps its stated positions, even those off the plan's."""
        order = self.pair_samples(file, wavelength)
        largest, description = self.largest_miss(file, order)
        layout = recognise()
        if largest <= POSITION_TOLERANCE * wavelength:
            return layout
        message = f"{description}, the furthest of all. The scan is imported with its stated positions, not the plan's."
        return layout.with_issues(ScanIssue("off_plan", message, decibels(2 * np.pi * largest / wavelength)))

    @cached_property
    def points(self) -> Real:
        return self.geometry.positions(self.geometry.rows)

    def largest_miss(self, file: NearFieldFile, order: Index) -> tuple[float, str]:
        """How far the worst sample lies from its point, and words that name the two."""
        miss = np.linalg.norm(file.position[order] - self.points, axis=1)
        worst = int(miss.argmax())
        sample = name_sample(file, order[worst])
        description = f"{file.name}: {sample} lies {format_length(miss[worst], 3)} from {self._name_point(worst)}"
        return float(miss[worst]), description

    def pair_samples(self, file: NearFieldFile, wavelength: float) -> Index:
        """The file's sample for each of the planned points."""
        from scipy.spatial import KDTree

        if file.angles:
            raise self.wrong_kind_of_file(file, "position")
        stated = file.position[:, :2]
        planned = self.points[:, :2]
        tree = KDTree(planned)
        distance, nearest = tree.query(stated)
        if len(stated) == len(planned):
            if np.unique(nearest).size == len(planned):
                return np.argsort(nearest)
            # In travel order, errors as large as the spacing leave no doubt.
            as_travelled = np.argsort(self.travel_order)
            miss = np.linalg.norm(stated[as_travelled] - planned, axis=1)
            is_typically_nearest = np.median(miss) <= 2 * np.median(distance) + 1e-3 * wavelength
            if miss.max() <= _FURTHEST * wavelength and is_typically_nearest:
                return as_travelled
            order = _best_pairs(tree, stated, self.widest_pair * wavelength)
            if order is not None:
                return order
        raise self._why_unpaired(file, distance, nearest, wavelength)

    def _why_unpaired(self, file: NearFieldFile, distance: Real, nearest: Index, wavelength: float) -> InputError:
        """The error that best explains why samples, each at this `distance` from its `nearest` point, do not pair."""
        counts = f"It has {counted(distance.size, 'sample')}, for {counted(self.geometry.size, 'point')}."
        typical = float(np.median(distance)) if distance.size else 0.0
        if typical > 0.1 * wavelength:
            return InputError(
                f"{file.name} was not measured on {self.name}: its samples lie {format_length(typical, 2)} from the "
                f"nearest points, typically. {counts} Give the right plan, and check that positions are in metres."
            )
        if distance.size == self.geometry.size and distance.max() > POSITION_TOLERANCE * wavelength:
            return InputError(
                f"{file.name}: {name_sample(file, int(distance.argmax()))} lies {format_length(distance.max(), 3)} "
                f"from the nearest point of {self.name}, so the samples cannot be paired with the points. Check the "
                "plan and the positions, or save the samples in the plan's order."
            )
        visits = np.bincount(nearest, minlength=self.geometry.size)
        missing = self.travel_order[visits[self.travel_order] == 0]
        if missing.size:
            return InputError(
                f"{file.name} is missing {counted(missing.size, 'point')} of the plan, first "
                f"{self._name_point(missing[0])}. {counts} Measure what is missing, and check that this is the right "
                "plan."
            )
        first, second = np.flatnonzero(nearest == visits.argmax())[:2]
        return InputError(
            f"{file.name}: {name_sample(file, second)} and {file.locate(int(first))} both belong to "
            f"{self._name_point(int(visits.argmax()))}. {counts} Remove the duplicate, or give the right plan."
        )

    def _name_point(self, point: int) -> str:
        x, y, z = map(format_length, self.points[point])
        number = int(np.argmax(self.travel_order == point)) + 1
        return f"point {number} of {self.name} (x = {x}, y = {y}, z = {z})"


def _best_pairs(tree: Any, stated: Real, limit: float) -> Index | None:
    """One sample for each of the `tree`'s points, none further than `limit`. Near a pole the nearest will not do."""
    from scipy import sparse
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    distance, nearest = tree.query(stated, k=32, distance_upper_bound=limit)
    sample, candidate = np.nonzero(np.isfinite(distance))
    point = nearest[sample, candidate]
    cost = 1 + (distance[sample, candidate] / limit) ** 2
    pairs = point.astype(np.int32), sample.astype(np.int32)  # SciPy 1.13's matching takes no wider indices.
    costs = sparse.csr_array((cost, pairs), shape=(len(stated), len(stated)))
    try:
        _, order = min_weight_full_bipartite_matching(costs)
    except ValueError:  # There is no such pairing.
        return None
    return order
