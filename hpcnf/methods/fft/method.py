"""The method `fft`."""

from dataclasses import dataclass

from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.methods.method import Method, PatternRequest, Transformed
from hpcnf.methods.planar import grid_cost, planar_far_field, remove_probe
from hpcnf.model.scan import NearField
from hpcnf.parallel.cost import Cost
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.probes.probe import Probe


@dataclass(frozen=True, kw_only=True)
class Fft(Method):
    """A non-uniform FFT from the grid straight to the directions asked for."""

    name = "fft"
    geometries = (Grid,)
    every_rank_holds_rows = False

    def estimate(self, geometry: Grid, wavenumber: float, directions: float) -> Cost:
        return grid_cost(geometry.size, directions)

    def transform(
        self, near: NearField[Grid], probe: Probe | None, request: PatternRequest, ranks: RankGrid, advance: Advance
    ) -> Transformed:
        from hpcnf.methods.fft.pattern import GridPattern

        transformed = planar_far_field(near, GridPattern(near.samples), ranks)
        return remove_probe(transformed, probe, request)
