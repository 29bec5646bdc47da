"""The method `spiral_osi`."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.methods.extras import Extra, ExtraRequest
from hpcnf.methods.method import Method, PatternRequest, Transformed
from hpcnf.methods.planar import grid_cost, remove_probe, resampled_far_field
from hpcnf.methods.spiral_osi import MOST_ITERATIONS
from hpcnf.model.scan import NearField, Scan
from hpcnf.parallel.cost import Cost
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.probes.probe import Probe


@dataclass(frozen=True, kw_only=True)
class SpiralOsi(Method):
    """Interpolates the spiral onto a grid, and transforms that."""

    name = "spiral_osi"
    geometries = (Spiral,)

    def estimate(self, geometry: Spiral, wavenumber: float, directions: float) -> Cost:
        grid_points = _grid_points(geometry, wavenumber)
        interpolating = Cost(held=50 * grid_points, whole=600 * geometry.size, shared=3e-6 * grid_points)
        return interpolating + grid_cost(grid_points, directions)

    def estimate_departure(self, geometry: Spiral, wavenumber: float) -> Cost:
        """In about ten iterations the ranks share the interpolation, but each finds the whole grid's plane waves."""
        grid_points = _grid_points(geometry, wavenumber)
        memory = 200 * grid_points + 64 * MOST_ITERATIONS * geometry.size
        return Cost(whole=memory, serial=1e-5 * grid_points, shared=1e-5 * grid_points)

    def transform(
        self, near: NearField[Spiral], probe: Probe | None, request: PatternRequest, ranks: RankGrid, advance: Advance
    ) -> Transformed:
        from hpcnf.methods.spiral_osi.misses import on_planned_points
        from hpcnf.methods.spiral_osi.resample import resample

        own = near.samples
        field = np.concatenate(ranks.everyone.allgather(own.field), axis=1)  # Far fewer values than the grid has.
        whole = replace(own, rows=own.geometry.rows, field=field)
        iterations = None
        if departure := near.scan.departure:
            stated = departure.stated(own.geometry.samples_in(own.rows))
            field, iterations = on_planned_points(whole, own.rows, stated, ranks.everyone)
            whole = replace(whole, field=field)
        lines, diagnostics, issues = resample(whole, ranks, advance)
        if iterations is not None:
            diagnostics["miss_iterations"] = iterations
        transformed = resampled_far_field(near, lines, ranks)
        transformed.diagnostics.update(diagnostics)
        transformed.issues.extend(issues)
        return replace(remove_probe(transformed, probe, request), workings=whole)

    def extras(self, scan: Scan, request: ExtraRequest) -> list[Extra]:
        from hpcnf.methods.spiral_osi.extras import InterpolatedField

        assert isinstance(scan.geometry, Spiral)
        return [InterpolatedField.requested(scan.geometry, scan.frequency[-1], request)]


def _grid_points(spiral: Spiral, wavenumber: float) -> float:
    return (wavenumber * spiral.reach / math.pi / 0.45) ** 2
