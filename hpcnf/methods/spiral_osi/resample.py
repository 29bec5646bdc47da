"""From a spiral's samples to a grid, with an estimate of the error that this adds."""

import math

import numpy as np

from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.methods.fft.pattern import whole_grid_pattern
from hpcnf.methods.spiral_osi.interpolation import Interpolator
from hpcnf.methods.spiral_osi.spill import spill_level
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.extent import Extent
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Samples
from hpcnf.model.units import decibels, format_length
from hpcnf.parallel.partition import blocks, contiguous_shares
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.parallel.rank_group import RankGroup

_STEP = 0.45  # Wavelengths.
_MORE_RETAINED = 4  # Samples each way, in the longer kernel that the planned one is compared with.
_INTERPOLATION_LIMIT_DB = -50.0
_SPILL_LIMIT_DB = -30.0
_ARMS_LIMIT_DB = -40.0
_BLOCK_POINTS = 1 << 16


def resample(
    samples: Samples[Spiral], ranks: RankGrid, advance: Advance
) -> tuple[Samples[Grid], dict[str, float], list[ScanIssue]]:
    """Interpolate this rank's lines of a grid over the scan's whole disc, and give figures and issues about that.

    Every rank has all of the `samples`.
    """
    spiral, field = samples.geometry, samples.field
    grid = grid_over(spiral, samples.wavelength)
    rows = _own_rows(grid, spiral, ranks.everyone)

    def on_grid(interpolator: Interpolator) -> Samples[Grid]:
        values = interpolate_lines(interpolator, spiral, grid.x, grid.y[rows]).reshape(2, -1)
        advance(0.5 / ranks.everyone.size)
        return Samples(grid, rows, samples.frequency, values)

    planned = Interpolator(spiral, field, samples.wavenumber, spiral.retained)
    lines = on_grid(planned)
    arms_db = _arms_differ_db(planned, spiral, field)
    del planned  # Its table is twelve times the samples' size.

    # A longer kernel differs from the planned one by about that one's error. Losing half of the last turn costs
    # about what the missing turns do.
    is_last_turn = spiral.edge_distances(spiral.rows)[0] == 0
    weakened = field * np.where(is_last_turn, 0.5, 1)
    difference = on_grid(Interpolator(spiral, weakened, samples.wavenumber, spiral.retained + _MORE_RETAINED))
    np.subtract(difference.field, lines.field, out=difference.field)

    widest_theta = min(max(spiral.angle_to_edge(Extent.disc(spiral.aut_radius)), 10.0), 60.0)
    directions = _directions_on_every_lobe(spiral.aut_radius / samples.wavelength, widest_theta)
    error = _peak(difference, directions, ranks)
    peak = _peak(lines, directions, ranks)
    error_db = decibels(error / (peak or 1.0))
    spill_db = spill_level(lines, spiral, ranks.everyone)

    diagnostics = {
        "guarded_radius_m": spiral.guarded_radius,
        "interpolation_error_db": error_db,
        "spill_db": spill_db,
        "arms_differ_db": arms_db,
    }
    issues = _review_arms(arms_db) + _review_spill(spill_db, spiral) + _review_interpolation(error_db, widest_theta)
    return lines, diagnostics, issues


def grid_over(spiral: Spiral, wavelength: float) -> Grid:
    step = _STEP * wavelength
    steps = math.ceil(spiral.reach / step)
    axis = np.arange(-steps, steps + 1, dtype=np.float64) * step
    return Grid(axis, axis, spiral.distance)


def _own_rows(grid: Grid, spiral: Spiral, group: RankGroup) -> range:
    """This rank's rows of the grid. A row costs what lies of it within the scan."""
    half_chord = np.sqrt(np.maximum(spiral.reach**2 - grid.y**2, 0))
    return contiguous_shares(half_chord + spiral.reach / 100, group.size)[group.rank]


def _peak(lines: Samples[Grid], directions: Directions, ranks: RankGrid) -> float:
    pattern, ranks = whole_grid_pattern(lines.part, lines.rows, ranks, holders=ranks.everyone)
    return ranks.peak(pattern, directions)


def interpolate_lines(interpolator: Interpolator, spiral: Spiral, x_axis: Real, y_axis: Real) -> Complex:
    """The field (2, y, x) on a grid, which is zero outside the scan.

    Beyond the last whole turn the field is partly guessed, and fades out. A hard rim would scatter that guess's error
    into every direction, the more so the wider the scan.
    """
    fade_start, fade_end = spiral.middle_to_edge, spiral.reach
    field = np.zeros((2, y_axis.size, x_axis.size), dtype=np.complex128)
    for block in blocks(y_axis.size, max(1, _BLOCK_POINTS // x_axis.size)):
        x, y = np.meshgrid(x_axis, y_axis[block])
        rho = np.hypot(x, y)
        inside = rho < fade_end
        fade = np.cos(np.pi / 2 * np.maximum(rho[inside] - fade_start, 0) / (fade_end - fade_start)) ** 2
        field[:, block][:, inside] = interpolator(x[inside], y[inside]) * fade
    return field


def _directions_on_every_lobe(radius_in_wavelengths: float, widest_theta: float) -> Directions:
    lobes_a_radian = 2 * max(radius_in_wavelengths, 4)
    theta = np.linspace(0, widest_theta, math.ceil(2 * lobes_a_radian * math.radians(widest_theta)) + 1)
    phi = np.linspace(0, 360, math.ceil(10 * lobes_a_radian), endpoint=False)
    return Directions.grid(theta, phi)


def _arms_differ_db(interpolator: Interpolator, spiral: Spiral, field: Complex) -> float:
    """The largest miss of a guard sample, in dB of the peak. They lie between the outward turns, and so test them."""
    guards = slice(0, int(np.searchsorted(spiral.ticks, 0)))
    x, y, _ = spiral.positions_of(guards).T
    inner = np.hypot(x, y) <= spiral.radius_within(min(spiral.retained, 5))
    missed = interpolator(x[inner], y[inner]) - field[:, guards][:, inner]
    return decibels(np.abs(missed).max(initial=0) / (np.abs(field).max() or 1.0))


def _review_arms(level: float) -> list[ScanIssue]:
    if level > _ARMS_LIMIT_DB:
        message = (
            f"the spiral's inward and outward arms differ by {level:.0f} dB of the peak (limit {_ARMS_LIMIT_DB:.0f} "
            "dB). Check --basis, that each value belongs to its position, and the drift; and that a probe which "
            "follows the plan's phi is saved with rho and phi. Sources outside the planned antenna also cause this."
        )
        return [ScanIssue("spiral_arms", message, level)]
    return []


def _review_spill(level: float, spiral: Spiral) -> list[ScanIssue]:
    if level > _SPILL_LIMIT_DB:
        message = (
            f"the antenna's image reaches {level:.0f} dB of its peak outside the planned radius of "
            f"{format_length(spiral.aut_radius)} (limit {_SPILL_LIMIT_DB:.0f} dB), so the spiral is too sparse for "
            "it, and the pattern may be wrong by as much. Plan again with an --aut-radius and --aut-depth that hold "
            "the antenna and half the probe. A wrong time convention or distance, or strong echoes, look the same."
        )
        return [ScanIssue("spiral_spill", message, level)]
    return []


def _review_interpolation(level: float, widest_theta: float) -> list[ScanIssue]:
    if level > _INTERPOLATION_LIMIT_DB:
        message = (
            f"interpolating the spiral adds an error of about {level:.0f} dB of the peak out to θ = "
            f"{widest_theta:.0f}° (limit {_INTERPOLATION_LIMIT_DB:.0f} dB). Plan a wider scan, or a lower --accuracy "
            "level."
        )
        return [ScanIssue("spiral_interpolation", message, level)]
    return []
