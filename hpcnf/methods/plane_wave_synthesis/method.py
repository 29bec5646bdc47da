"""The method `plane_wave_synthesis`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.method import PatternRequest, Transformed
from hpcnf.methods.plane_wave_synthesis.library import describe_origins
from hpcnf.methods.plane_wave_synthesis.options import SynthesisOptions
from hpcnf.model.scan import NearField, Scan
from hpcnf.parallel.cost import Cost
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.probes.probe import Probe


@dataclass(frozen=True, kw_only=True)
class PlaneWaveSynthesis(SynthesisOptions):
    """Weights a cap of samples round each direction, so that they light the test sphere with a plane wave."""

    name = "plane_wave_synthesis"
    table = "weights"

    def check(self, scan: Scan) -> None:
        antenna_radius = scan.antenna.radius if scan.antenna else None
        self.check_radii(scan.geometry.reach, self.test_radius or antenna_radius)

    def estimate(self, geometry: Sphere, wavenumber: float, directions: float) -> Cost:
        fitting_weights = Cost(whole=30e6 + 250 * geometry.size, serial=1e-5 * geometry.size)
        return super().estimate(geometry, wavenumber, directions) + fitting_weights

    def transform(
        self, near: NearField[Sphere], probe: Probe | None, request: PatternRequest, ranks: RankGrid, advance: Advance
    ) -> Transformed:
        from hpcnf.methods.plane_wave_synthesis.synthesis import synthesise

        transformed = synthesise(near, probe, self, ranks)
        advance(1 / ranks.everyone.size)
        return transformed

    def summarise(self, diagnostics: Sequence[Mapping[str, Any]]) -> list[str]:
        origins = [entry["weights"] for entry in diagnostics if "weights" in entry]
        return [describe_origins(origins)] if origins else []
