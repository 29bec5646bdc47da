"""The steps that the planar methods share."""

from dataclasses import replace

import numpy as np

from hpcnf.analysis.beam import level_beyond
from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.methods.method import PatternRequest, Transformed
from hpcnf.model.arrays import Real
from hpcnf.model.extent import Extent
from hpcnf.model.fields import Pattern
from hpcnf.model.geometry import Geometry
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import NearField, Samples
from hpcnf.parallel.cost import Cost
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.patterns.cone import SourceRegion
from hpcnf.probes.probe import CorrectedPattern, Probe, review_probe

_BEYOND_PROBE_LIMIT_DB = -30.0


def grid_cost(samples: float, directions: float) -> Cost:
    """The cost of transforming a grid of so many `samples`, which are held beside a grid twice as fine."""
    return Cost(
        held=200 * samples,
        passed=150 * samples,
        set_up=3e-7 * samples,
        shared=2.5e-7 * directions,
        exchanged=90 * samples + 48 * directions,
    )


def planar_far_field(
    near: NearField[Geometry], pattern: Pattern, ranks: RankGrid, quick: Pattern | None = None
) -> Transformed:
    """A planar scan's `pattern`, with the region in which it holds. The probe is yet to be removed."""
    geometry, frequency = near.scan.geometry, near.frequency
    diagnostics = {
        "valid_angle_deg": geometry.valid_angle(near.scan.antenna, near.taper),
        "alias_free_angle_deg": geometry.alias_free_angle(frequency),
        "edge_level_db": near.levels.edge_db,
    }
    source = SourceRegion(geometry.reach, geometry.heights, geometry.nyquist_angle(frequency))
    return Transformed(frequency, pattern, source, ranks, quick=quick, diagnostics=diagnostics)


def resampled_far_field(
    near: NearField[Geometry],
    lines: Samples[Grid],
    ranks: RankGrid,
    max_theta: float = 90.0,
    unmeasured: Real | None = None,
) -> Transformed:
    """The far field of a grid that stands for the scan out to `max_theta`, of which each rank holds some `lines`.

    At this rank's `unmeasured` points (point, 3) the grid's field is not the scan's, but was taken as zero.
    """
    from hpcnf.methods.fft.pattern import whole_grid_pattern

    pattern, ranks = whole_grid_pattern(lines.part, lines.rows, ranks, holders=ranks.everyone)
    transformed = planar_far_field(near, pattern, ranks)
    grid, antenna = lines.geometry, near.scan.antenna
    diagnostics = transformed.diagnostics
    usable = min(transformed.source.max_theta, max_theta)
    diagnostics["alias_free_angle_deg"] = min(diagnostics["alias_free_angle_deg"], max_theta)
    if antenna:
        to_grid_edge = grid.valid_angle(antenna) or 0.0
        to_gaps = 90.0 if unmeasured is None else ranks.everyone.combine(_angle_to_points(unmeasured, antenna), min)
        diagnostics["valid_angle_deg"] = min(diagnostics["valid_angle_deg"], to_grid_edge, to_gaps, max_theta)
    return replace(transformed, source=SourceRegion(grid.reach, grid.heights, usable))


def remove_probe(transformed: Transformed, probe: Probe | None, request: PatternRequest) -> Transformed:
    """Correct the pattern for the probe, and end its region where the probe is unknown or too weak."""
    if probe is None:
        return transformed
    quiet_angle, probe_issues = review_probe(probe, request.widest_theta)
    transformed.diagnostics["probe_angle_deg"] = quiet_angle
    transformed.issues.extend(probe_issues)

    source = transformed.source
    usable = quiet_angle or 90.0
    if usable < source.max_theta:
        level = level_beyond(transformed.quickest, transformed.frequency, source, usable, transformed.ranks)
        if level > _BEYOND_PROBE_LIMIT_DB:
            message = (
                f"the probe can be corrected only to θ = {usable:g}°, but beyond it the raw pattern reaches "
                f"{level:+.0f} dB of its peak within (limit {_BEYOND_PROBE_LIMIT_DB:.0f} dB). The figures and the "
                "aperture leave that out, and may be wrong. Use a probe, and a probe file, that reach further."
            )
            transformed.issues.append(ScanIssue("beyond_probe", message, level))
        source = replace(source, max_theta=usable)
    return replace(
        transformed,
        pattern=CorrectedPattern(transformed.pattern, probe),
        quick=CorrectedPattern(transformed.quickest, probe),
        source=source,
    )


def _angle_to_points(points: Real, antenna: Extent) -> float:
    """The least θ of a ray from the antenna to any of these points (point, 3)."""
    x, y, z = points.T
    beyond_width = np.maximum(np.abs(x) - antenna.half_width, 0)
    beyond_height = np.maximum(np.abs(y) - antenna.half_height, 0)
    beyond_circle = np.hypot(x, y) - antenna.radius
    sideways = np.maximum(np.hypot(beyond_width, beyond_height), beyond_circle)
    theta = np.arctan2(sideways, np.maximum(z, 0))
    return float(np.degrees(theta.min(initial=np.pi / 2)))
