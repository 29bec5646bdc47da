"""From a spiral's samples to a grid, with an estimate of the error that this adds."""

import math

import numpy as np

from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.methods.fft.pattern import whole_grid_pattern
from hpcnf.methods.spiral_osi import review
from hpcnf.methods.spiral_osi.interpolation import Interpolator
from hpcnf.methods.spiral_osi.spill import spill_level
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.extent import Extent
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Samples
from hpcnf.model.units import decibels
from hpcnf.parallel.partition import blocks, contiguous_shares
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.parallel.rank_group import RankGroup

_STEP = 0.45  # Wavelengths.
_MORE_RETAINED = 4  # Samples each way, in the longer kernel that the planned one is compared with.
_BLOCK_POINTS = 1 << 16


def resample(
    samples: Samples[Spiral], ranks: RankGrid, advance: Advance
) -> tuple[Samples[Grid], dict[str, float | None], list[ScanIssue]]:
    """Interpolate this rank's lines of a grid over the scan's whole disc, and give figures and issues about that.

    Every rank has all of the `samples`.
    """
    spiral, field = samples.geometry, samples.field
    grid = grid_over(spiral, samples.wavelength)
    rows = rows_of_rank(grid, spiral, ranks.everyone)

    def on_grid(interpolator: Interpolator) -> Samples[Grid]:
        values = interpolate_lines(interpolator, spiral, grid.x, grid.y[rows]).reshape(2, -1)
        return Samples(grid, rows, samples.frequency, values)

    planned = Interpolator(spiral, field, samples.wavenumber, spiral.retained)
    lines = on_grid(planned)
    arms_db = review.arms_differ_db(planned, spiral, field)
    del planned  # Its table is twelve times the samples' size.
    advance(0.5 / ranks.everyone.size)

    widest_theta = min(max(spiral.angle_to_edge(Extent.disc(spiral.aut_radius)), 10.0), 60.0)
    directions = _directions_on_every_lobe(spiral.aut_radius / samples.wavelength, widest_theta)
    peak = _peak(lines, directions, ranks) or 1.0
    weakened = field * (1 - review.missing_share(spiral))

    def change_db(retained: int) -> float:
        """How the pattern changes with a kernel of this length, and a loss like that of the missing turns."""
        difference = on_grid(Interpolator(spiral, weakened, samples.wavenumber, retained))
        np.subtract(difference.field, lines.field, out=difference.field)
        return decibels(_peak(difference, directions, ranks) / peak)

    # A longer kernel differs from the planned one by about that one's error.
    error_db = change_db(spiral.retained + _MORE_RETAINED)
    advance(0.5 / ranks.everyone.size)
    spill_db = spill_level(lines, spiral, ranks.everyone)
    noise_db = review.noise_db(spiral, field)

    diagnostics = {
        "guarded_radius_m": spiral.guarded_radius,
        "interpolation_error_db": error_db,
        "spill_db": spill_db,
        "arms_differ_db": arms_db,
        "noise_db": noise_db,
    }
    issues = review.review_samples(spiral, arms_db, spill_db, noise_db)
    if error_db > review.ERROR_LIMIT_DB:
        issues += review.review_error(error_db, change_db(spiral.retained), widest_theta)
    return lines, diagnostics, issues


def grid_over(spiral: Spiral, wavelength: float) -> Grid:
    step = _STEP * wavelength
    steps = math.ceil(spiral.reach / step)
    axis = np.arange(-steps, steps + 1, dtype=np.float64) * step
    return Grid(axis, axis, spiral.distance)


def rows_of_rank(grid: Grid, spiral: Spiral, group: RankGroup) -> range:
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
