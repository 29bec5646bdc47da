"""From a rank's rows of a scan to the fitted pattern."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcnf.errors import FrequencyFailed
from hpcnf.geometry.poses.poses import Poses
from hpcnf.methods.method import CrossingPower, Transformed
from hpcnf.methods.spherical_fit.fit import Fit, fit_waves
from hpcnf.methods.spherical_fit.probe import probe_as_dipoles
from hpcnf.methods.spherical_fit.problem import Measurement
from hpcnf.methods.spherical_fit.readings import Readings
from hpcnf.methods.spherical_fit.solver import Solver
from hpcnf.methods.spherical_fit.visibility import Visibility
from hpcnf.methods.spherical_fit.waves import radial_factors
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import NearField
from hpcnf.model.units import decibels, format_length
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.patterns.cone import SourceRegion
from hpcnf.patterns.expansion import Expansion
from hpcnf.probes.probe import Probe


@dataclass(frozen=True, eq=False)
class FittedPattern:
    """The `waves` about a centre that lies `depth` radians of phase behind the origin, masked where they are unseen."""

    waves: Expansion
    depth: float
    visibility: Visibility

    def far_field(self, directions: Directions) -> Complex:
        field = self.waves.far_field(directions)
        if self.depth:
            field *= np.exp(-1j * self.depth * np.cos(np.radians(directions.theta)))
        if not self.visibility.is_whole:
            field[:, self.visibility.masks(directions)] = np.nan
        return field


def transform_by_fit(
    near: NearField[Geometry],
    probe: Probe | None,
    solver: Solver,
    tolerance: float,
    distance: float | None,
    ranks: RankGrid,
) -> Transformed:
    """Find the pattern at this `distance`, or else in the far field. Every rank ends with all of it."""
    group, wavenumber = ranks.everyone, near.wavenumber
    radius = near.scan.antenna.radius if near.scan.antenna else None
    readings = _readings(near)
    dipoles, issues = probe_as_dipoles(probe, readings, radius, wavenumber, group)
    fit = fit_waves(Measurement(readings, dipoles, wavenumber, group), radius, solver, tolerance)
    solver.finish()

    waves, enclosure, visibility = fit.problem.waves, fit.problem.enclosure, fit.visibility
    coefficients = _at_range(fit, distance) if distance else fit.coefficients
    pattern = FittedPattern(waves.expansion(coefficients), wavenumber * enclosure.depth, visibility)

    valid_angle: float | None = 180.0
    crossing = None
    if not visibility.is_whole:
        peak = _peak(pattern.waves)
        valid_angle = visibility.cone if peak.theta[0, 0] < visibility.cone else None
        radiated = float(waves.power(coefficients).sum())
        crossing = CrossingPower(radiated, solid_angle=4 * np.pi * fit.problem.coverage, cone=180.0)
        if visibility.masks(peak)[0, 0]:
            message = (
                "the fitted pattern is strongest in a masked direction, so the figures may not be the main beam's. "
                "Scan round it."
            )
            issues.append(ScanIssue("peak_masked", message))

    heights = -enclosure.depth, 0.0
    return Transformed(
        frequency=near.frequency,
        pattern=pattern,
        source=SourceRegion(waves.degree / wavenumber, heights, visibility.max_theta),
        ranks=replace(ranks, each_has_all=True),
        crossing_power=crossing,
        diagnostics={"valid_angle_deg": valid_angle, **_diagnostics(near, fit)},
        issues=issues + fit.issues,
    )


def _readings(near: NearField[Geometry]) -> Readings:
    scan, geometry = near.scan, near.scan.geometry
    own = geometry.samples_in(near.rows)
    if not near.rows:
        return Readings.of_channels(
            np.zeros((2, 0), complex), np.zeros((0, 3)), np.zeros((2, 3, 0)), np.zeros((2, 0), bool)
        )
    field = near.samples.field
    position = scan.departure.stated(own) if scan.departure else geometry.positions(near.rows)
    axes = np.eye(2, 3)[..., None] if geometry.is_planar else geometry.component_axes(own)
    axes = np.broadcast_to(axes, (2, 3, len(position)))
    measured = geometry.measured(own) if isinstance(geometry, Poses) else np.ones(field.shape, dtype=bool)
    return Readings.of_channels(field, position, axes, measured, own.start)


def _at_range(fit: Fit, distance: float) -> Complex:
    """The coefficients of the tangential r·exp(jkr)·E at this `distance`."""
    problem = fit.problem
    nearest, _, _ = problem.measurement.extremes(np.zeros(3))
    if problem.enclosure.depth or distance < 0.9 * nearest:
        message = (
            f"the samples do not determine the field at a transform.range of {format_length(distance)}. They must lie "
            "outside the antenna's radius, and some of them within that range. Raise it, or use [aperture]."
        )
        raise FrequencyFailed("range", message)
    factors = radial_factors(problem.waves.degree, problem.measurement.wavenumber * distance)
    return fit.coefficients * factors[:2, problem.waves.degrees]


def _peak(waves: Expansion) -> Directions:
    """About where the field is strongest, masked or not."""
    theta, phi = np.linspace(0, 180, 2 * waves.degree + 1), np.linspace(0, 360, 4 * waves.degree, endpoint=False)
    magnitude = np.linalg.norm(waves.far_field(Directions.grid(theta, phi)), axis=0)
    row, column = np.unravel_index(magnitude.argmax(), magnitude.shape)
    return Directions.single(float(theta[row]), float(phi[column]))


def _diagnostics(near: NearField[Geometry], fit: Fit) -> dict[str, Any]:
    problem, solution = fit.problem, fit.solution
    degree, probe = problem.waves.degree, problem.measurement.probe
    return {
        "edge_level_db": near.levels.edge_db if near.levels.edge else None,
        "noise_db": near.levels.noise_db,
        "iterations": solution.steps,
        "residual": solution.residuals[-1],
        "condition_number": solution.condition,
        "error_bound": solution.condition * solution.residuals[-1],
        "misfit_db": decibels(problem.misfit(solution.unknowns)),
        "samples_used": problem.count,
        "samples_trimmed": 0,
        "samples_thinned": 0,
        "unknowns": 2 * degree * (degree + 2),
        "highest_degree": degree,
        "highest_order": degree,
        "dropped_power_db": None,
        "fitted_radius_m": problem.enclosure.antenna_radius,
        "seen_share": fit.visibility.share,
        "test_error_db": fit.visibility.typical_error_db,
        "probe_dipoles": len(probe.places),
        "probe_misfit_db": probe.misfit_db,
        "residual_history": solution.residuals,
    }
