"""The method `fft`."""

from dataclasses import dataclass

from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.methods.method import Method, PatternRequest, Transformed
from hpcnf.methods.planar import grid_cost, planar_far_field, remove_probe
from hpcnf.model.scan import NearField
from hpcnf.parallel.cost import LEAST_CACHE_BYTES, Cost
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

    def estimate_streamed(self, geometry: Grid, wavenumber: float, directions: float) -> Cost:
        line_bytes = 32 * geometry.x.size
        strip_bytes = 32 * 64 * geometry.y.size
        transforming = max(16e6 + 12 * line_bytes, 3 * strip_bytes)
        return Cost(
            whole=LEAST_CACHE_BYTES + transforming + geometry.size / 10,
            set_up=1e-6 * geometry.size,
            shared=6e-7 * directions,
            written=320 * geometry.size,
            read=100 * geometry.size,
            exchanged=90 * geometry.size + 48 * directions,
        )

    def transform(
        self, near: NearField[Grid], probe: Probe | None, request: PatternRequest, ranks: RankGrid, advance: Advance
    ) -> Transformed:
        from hpcnf.methods.fft.pattern import whole_grid_pattern

        pattern, ranks = whole_grid_pattern(near.read, near.rows, ranks, holders=ranks.rings)
        return remove_probe(planar_far_field(near, pattern, ranks), probe, request)
