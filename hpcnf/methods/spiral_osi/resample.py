"""From a spiral's samples to a grid, with an estimate of the error that this adds."""

import math

import numpy as np

from hpcnf.geometry.rectangular.grid import Grid
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.methods.fft.pattern import GridPattern
from hpcnf.methods.spiral_osi.interpolation import Interpolator
from hpcnf.methods.spiral_osi.spill import spill_level
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.model.extent import Extent
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Samples
from hpcnf.model.units import decibels, format_length
from hpcnf.parallel.partition import blocks, contiguous_shares
from hpcnf.parallel.rank_grid import Advance, RankGrid

_STEP = 0.45  # Wavelengths.
_MORE_RETAINED = 4
_LIMIT_DB, _SPILL_LIMIT_DB, _ARMS_LIMIT_DB = -50.0, -30.0, -40.0
_BLOCK_POINTS = 1 << 16


def resample(
    samples: Samples[Spiral], ranks: RankGrid, advance: Advance
) -> tuple[Samples[Grid], dict[str, float], list[ScanIssue]]:
    """This rank's lines of a grid over the whole disc of the scan, with figures and issues about the interpolation.

    Beyond the last whole turn the field is partly guessed, and fades out. A hard rim would scatter that guess's error
    into every direction, the more so the wider the scan.
    """
    spiral = samples.geometry
    field = np.concatenate(ranks.everyone.allgather(samples.field), axis=1)  # Far fewer values than the grid has.
    steps = math.ceil(spiral.reach / (_STEP * samples.wavelength))
    axis = np.arange(-steps, steps + 1, dtype=np.float64) * (_STEP * samples.wavelength)
    grid = Grid(axis, axis, spiral.distance)

    def on_grid(interpolator: Interpolator) -> Samples[Grid]:
        rows, lines = _shared_lines(interpolator, grid, spiral, ranks)
        advance(0.5 / ranks.everyone.size)
        return Samples(grid, rows, samples.frequency, lines)

    planned = Interpolator(spiral, field, samples.wavenumber, spiral.retained)
    lines, clash = on_grid(planned), _arms_differ(planned, spiral, field)
    del planned  # Its table is twelve times the samples' size.

    # A longer kernel differs from the planned one by about that one's error. Losing half of the last turn costs
    # about what the missing turns do.
    last_turn = spiral.edge_distances(spiral.rows)[0] == 0
    weakened = field * np.where(last_turn, 0.5, 1)
    other = on_grid(Interpolator(spiral, weakened, samples.wavenumber, spiral.retained + _MORE_RETAINED))
    np.subtract(other.field, lines.field, out=other.field)
    widest = min(max(spiral.angle_to_edge(Extent.disc(spiral.aut_radius)), 10.0), 60.0)
    lobes = 2 * max(spiral.aut_radius / samples.wavelength, 4)
    theta = np.linspace(0, widest, math.ceil(2 * lobes * math.radians(widest)) + 1)
    directions = Directions.grid(theta, np.linspace(0, 360, math.ceil(10 * lobes), endpoint=False))
    error, peak = (ranks.peak(GridPattern(each), directions) for each in (other, lines))
    level = decibels(error / (peak or 1.0))
    spill = spill_level(lines, spiral, ranks.rings)
    diagnostics = {
        "guarded_radius_m": spiral.guarded_radius,
        "interpolation_error_db": level,
        "spill_db": spill,
        "arms_differ_db": clash,
    }
    inconsistent = (
        f"the spiral's inward and outward arms differ by {clash:.0f} dB of the peak (limit {_ARMS_LIMIT_DB:.0f} dB). "
        "Check --basis, that each value belongs to its position, and the drift; and that a probe which follows the "
        "plan's phi is saved with rho and phi. Sources outside the planned antenna also cause this."
    )
    coarse = (
        f"interpolating the spiral adds an error of about {level:.0f} dB of the peak out to θ = {widest:.0f}° (limit "
        f"{_LIMIT_DB:.0f} dB). Plan a wider scan, or a lower --accuracy level."
    )
    large = (
        f"the antenna's image reaches {spill:.0f} dB of its peak outside the planned radius of "
        f"{format_length(spiral.aut_radius)} (limit {_SPILL_LIMIT_DB:.0f} dB), so the spiral is too sparse for it, "
        "and the pattern may be wrong by as much. Plan again with an --aut-radius and --aut-depth that hold the "
        "antenna and half the probe. A wrong time convention or distance, or strong echoes, look the same."
    )
    issues = [
        *ScanIssue("spiral_arms", inconsistent, clash).only_if(clash > _ARMS_LIMIT_DB),
        *ScanIssue("spiral_spill", large, spill).only_if(spill > _SPILL_LIMIT_DB),
        *ScanIssue("spiral_interpolation", coarse, level).only_if(level > _LIMIT_DB),
    ]
    return lines, diagnostics, issues


def _arms_differ(interpolator: Interpolator, spiral: Spiral, field: Complex) -> float:
    """The guard samples lie between the outward turns, and so test them: their largest miss, in dB of the peak."""
    guards = slice(0, int(np.searchsorted(spiral.ticks, 0)))
    x, y, _ = spiral.positions_of(guards).T
    inner = np.hypot(x, y) <= spiral.radius_within(min(spiral.retained, 5))
    missed = interpolator(x[inner], y[inner]) - field[:, guards][:, inner]
    return decibels(np.abs(missed).max(initial=0) / (np.abs(field).max() or 1.0))


def _shared_lines(interpolator: Interpolator, grid: Grid, spiral: Spiral, ranks: RankGrid) -> tuple[range, Complex]:
    """This rank's lines in its `rings` group, and their field. The groups each compute some of them."""
    everyone, holders, radius, whole = ranks.everyone, ranks.rings.size, spiral.reach, spiral.middle_to_edge
    cost = np.sqrt(np.maximum(radius**2 - grid.y**2, 0)) + radius / 100
    rows = contiguous_shares(cost, holders)[ranks.rings.rank]
    share = contiguous_shares(cost[rows], everyone.size // holders)[everyone.rank // holders] if rows else rows
    heights = grid.y[rows][share]
    field = np.zeros((2, heights.size, grid.x.size), dtype=np.complex128)
    for block in blocks(heights.size, max(1, _BLOCK_POINTS // grid.x.size)):
        x, y = np.meshgrid(grid.x, heights[block])
        rho = np.hypot(x, y)
        inside = rho < radius
        fade = np.cos(np.pi / 2 * np.maximum(rho[inside] - whole, 0) / (radius - whole)) ** 2
        field[:, block][:, inside] = interpolator(x[inside], y[inside]) * fade
    parcels = [field if rank % holders == ranks.rings.rank else field[:, :0] for rank in range(everyone.size)]
    return rows, np.concatenate(everyone.alltoall(parcels), axis=1).reshape(2, -1)
