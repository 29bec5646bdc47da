"""The method `plane_wave_synthesis`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

from hpcnf.errors import InputError
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.extras import Extra, ExtraRequest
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
        sphere = cast(Sphere, scan.geometry)
        self.check_radii(sphere.reach, self.stated_radius(scan))
        if self.cap and not sphere.is_cut and self.cap > sphere.widest_cap + 1e-9:
            raise InputError(
                f"weights.cap is {self.cap:g}°, but the widest that fits the scan is {sphere.widest_cap:g}°. Lower it."
            )

    def stated_radius(self, scan: Scan) -> float | None:
        return self.test_radius or super().stated_radius(scan)

    def table_bytes(self, sphere: Sphere, wavenumber: float) -> float:
        """The weighted rings and the pattern, beside the four tables that look for sources outside the test sphere."""
        band = self._widest_band(sphere, wavenumber)
        degree = min(band, sphere.highest_degree)
        rings = sphere.theta.size
        if sphere.is_whole:
            tables = 64 * degree * rings + 420 * degree**2
        else:
            rings_and_nodes = 3 * rings if any(sphere.poles) else rings
            tables = 64 * (band + degree) * rings_and_nodes + 100 * band**2 + 320 * degree**2
        return 0.0 if sphere.is_cut else max(tables, 32 * sphere.size)

    def work(self, sphere: Sphere, wavenumber: float, directions: float) -> Cost:
        """The weights are fitted on one rank, and in memory."""
        band = self._widest_band(sphere, wavenumber)
        fit = Cost(whole=20e6 + 200 * band**2, serial=5e-6 * band**2)
        return super().work(sphere, wavenumber, directions) + fit + Cost(set_up=2e-6 * sphere.size)

    def _widest_band(self, sphere: Sphere, wavenumber: float) -> float:
        """A bound on the weights' highest degree. Without a `test_radius`, it is for any antenna on this grid."""
        antenna_kr = wavenumber * self.test_radius if self.test_radius else sphere.highest_degree
        band = 2 * antenna_kr + 8 * math.cbrt(antenna_kr) + 64
        return band if sphere.is_whole else min(band, 4 / 3 * sphere.highest_degree + 40)

    def transform(
        self, near: NearField[Sphere], probe: Probe | None, request: PatternRequest, ranks: RankGrid, advance: Advance
    ) -> Transformed:
        from hpcnf.methods.plane_wave_synthesis.synthesis import synthesise

        transformed = synthesise(near, probe, self, ranks)
        advance(1 / ranks.everyone.size)
        return transformed

    def extras(self, scan: Scan, request: ExtraRequest) -> list[Extra]:
        from hpcnf.methods.plane_wave_synthesis.extras import synthesis_extras

        assert isinstance(scan.geometry, Sphere)
        return synthesis_extras(scan, scan.geometry, self, request)

    def summarise(self, diagnostics: Sequence[Mapping[str, Any]]) -> list[str]:
        origins = [entry["weights"] for entry in diagnostics if "weights" in entry]
        return [describe_origins(origins)] if origins else []
