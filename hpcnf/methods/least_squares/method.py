"""The method `least_squares`."""

from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np

from hpcnf.errors import InputError
from hpcnf.geometry.irregular.scatter import Scatter
from hpcnf.geometry.planar.plane import RegularPlane
from hpcnf.geometry.polar.rings import Rings
from hpcnf.methods.extras import Extra, ExtraRequest
from hpcnf.methods.least_squares.cost import fit_cost
from hpcnf.methods.least_squares.limits import DEEPEST, LARGEST_PERIOD, WIDEST_STEP
from hpcnf.methods.least_squares.options import FitInputs, FitOptions
from hpcnf.methods.method import PatternRequest, Transformed
from hpcnf.methods.planar import remove_probe, resampled_far_field
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import POSITIONS
from hpcnf.model.scan import NearField, Scan
from hpcnf.model.units import format_length, wavelength_of
from hpcnf.parallel.cost import Cost
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.probes.probe import Probe


@dataclass(frozen=True, kw_only=True)
class LeastSquares(FitOptions):
    """Fits plane waves to the samples at their stated positions, and transforms the fitted field."""

    name = "least_squares"
    geometries = (RegularPlane, Scatter)
    table = "least_squares"

    def suits(self, scan: Scan, stated: Container[str]) -> tuple[bool, str | None]:
        """A regular scan is fitted only if a faster method would miss the tolerance, at the highest frequency."""
        geometry = scan.geometry
        if geometry.is_irregular:
            return True, "the samples follow no regular geometry"
        wavelength = wavelength_of(scan.frequency[-1])
        error, reason = _error_if_taken_as_regular(scan, wavelength)
        if not error:
            return False, f"the scan is {geometry.kind}"
        reason += f", an error of up to {error:.1e}"
        if error <= self.tolerance:
            return False, f"{reason}, which is within the tolerance of {self.tolerance:g}"
        reason += f" against a tolerance of {self.tolerance:g}"

        step = geometry.widest_step[0]
        if isinstance(geometry, Rings):
            if "transform.mode_filter" in stated or "transform.radial_rule" in stated:
                return False, f"{reason}, but least_squares has no mode_filter or radial_rule"
            step = np.diff(geometry.radius).max()  # Along the plane, even if the surface is curved.
        if step > WIDEST_STEP * wavelength:
            return False, f"{reason}, but least_squares needs steps of at most λ/2"
        if np.ptp(geometry.heights) > DEEPEST * wavelength:
            return False, f"{reason}, but least_squares needs a sag of at most {DEEPEST:g} λ"
        return True, reason

    def check(self, scan: Scan) -> None:
        """Refuse lengths with which every frequency would fail, such as millimetres that were read as metres."""
        extent = scan.geometry.largest_antenna(scan.frequency[0])
        sides = 2 * np.array([extent.half_width, extent.half_height])
        longest_wave = wavelength_of(scan.frequency[0]) / np.sin(np.radians(self.max_theta))
        if self.period and (self.period > LARGEST_PERIOD * (sides + longest_wave)).any():
            raise InputError(
                f"least_squares.period is {' × '.join(map(format_length, self.period))}, but the scan is at most "
                f"{' × '.join(map(format_length, sides))}. Check its unit, or leave it out."
            )
        trim = 0.0 if isinstance(self.trim, bool) else self.trim
        widest_trim = min(self.period or sides + longest_wave) / 2
        for key, length, limit in (("trim", trim, widest_trim), ("thin", self.thin or 0.0, longest_wave)):
            if length > limit:
                raise InputError(
                    f"least_squares.{key} is {format_length(length)}, which leaves too few samples. Check its unit, "
                    "or lower it to leave out fewer."
                )

    def estimate(self, geometry: Geometry, wavenumber: float, directions: float) -> Cost:
        return fit_cost(geometry, wavenumber, self.max_theta, directions)

    def transform(
        self, near: NearField[Geometry], probe: Probe | None, request: PatternRequest, ranks: RankGrid, advance: Advance
    ) -> Transformed:
        from hpcnf.methods.least_squares.fit import fit

        fitted = fit(near.scan, near.samples, self, ranks, advance)
        transformed = resampled_far_field(near, fitted.lines, ranks, self.max_theta, unmeasured=fitted.unmeasured)
        transformed.diagnostics.update(fitted.diagnostics)
        transformed.issues.extend(fitted.issues)
        return replace(remove_probe(transformed, probe, request), workings=FitInputs(near, probe, request, ranks))

    def extras(self, scan: Scan, request: ExtraRequest) -> list[Extra]:
        from hpcnf.methods.least_squares.extras import Uncorrected, ZCorrected
        from hpcnf.methods.least_squares.nominal import find_nominal

        request.allow_only("nominal")
        nominal = find_nominal(scan, request.nominal)
        return [Uncorrected(self, nominal), ZCorrected(self, nominal)]

    @property
    def theta_limit(self) -> float:
        return self.max_theta

    def answered_issues(self, scan: Scan) -> tuple[str, ...]:
        return (POSITIONS,) if scan.departure else ()


def _error_if_taken_as_regular(scan: Scan, wavelength: float) -> tuple[float, str]:
    """The largest relative error of a method that takes the scan as flat and even, and its cause."""
    geometry = scan.geometry
    error = 0.0
    cause = ""
    if isinstance(geometry, Rings) and not geometry.is_flat:
        # Gregson's equation 12 leaves out a term that is the slope times tan θ.
        error = np.abs(np.diff(geometry.z) / np.diff(geometry.radius)).max()
        cause = f"the surface is curved, with a sag of {np.ptp(geometry.z) / wavelength:.3g} λ"
    if scan.departure:
        phase_error = 2 * np.pi * scan.departure.largest / wavelength
        if phase_error > error:
            error = phase_error
            cause = f"samples lie up to {format_length(scan.departure.largest, 3)} from their regular places"
    return error, cause
