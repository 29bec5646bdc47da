"""One pass over a pattern, which finds its power and its lobes in each polarisation.

Only a few numbers are kept for each θ cut, so the whole pattern is never in memory.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcnf.analysis.polarisation import CO_POLAR
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern
from hpcnf.numerics import threads
from hpcnf.numerics.jit import compiled
from hpcnf.parallel.partition import blocks
from hpcnf.parallel.rank_grid import RankGrid

MEASURES = ("total", *CO_POLAR)
"""The powers whose lobes are found: all of it, and that which is cross-polar to each polarisation."""

_LOBES_PER_CUT = 4
_BLOCK_VALUES = 1 << 15


@dataclass(frozen=True, eq=False)
class Survey:
    """What a pass over a pattern found.

    `radiated` is the integral of power, and `masked` the solid angle in which the pattern has no value. `lobes` has
    shape (measure, cut, lobe, 2). It holds the power and the φ of the highest local maxima along each cut at `theta`,
    the highest first.
    """

    radiated: float
    masked: float
    theta: Real
    lobes: Real

    @property
    def highest_power_on_cuts(self) -> Real:
        return self.lobes[MEASURES.index("total"), :, 0, 0]

    def maxima(self, measure: str, max_theta: float) -> Real:
        """The lobes of one of the `MEASURES` within `max_theta`, as rows of (power, θ cos φ, θ sin φ)."""
        within = self.theta <= max_theta
        lobes = self.lobes[MEASURES.index(measure), within]
        power = lobes[..., 0]
        phi = np.radians(lobes[..., 1])
        theta = self.theta[within, None]
        return np.stack([power, theta * np.cos(phi), theta * np.sin(phi)], axis=-1).reshape(-1, 3)


def survey(
    pattern: Pattern,
    nodes: Directions,
    solid_angle: Real,
    reference: float,
    ranks: RankGrid,
    advance: Callable[[float], None],
) -> Survey:
    """Evaluate `pattern` at `nodes`, a grid of θ by a full turn of φ, and sum up what all ranks found.

    `solid_angle` is that of a node on each θ cut. Ludwig 3 is turned by `reference` degrees.
    """
    phi = np.ascontiguousarray(nodes.phi[0])
    cos = np.cos(np.radians(phi - reference))
    sin = np.sin(np.radians(phi - reference))
    cut_count = nodes.shape[0]
    sums = np.zeros((cut_count, 2))  # Each cut's summed power, and its count of masked directions.
    lobes = np.zeros((len(MEASURES), cut_count, _LOBES_PER_CUT, 2))
    for rows, field in ranks.sweep(pattern, nodes, advance=advance):
        threads.each(
            partial(_survey_block, np.ascontiguousarray(field), rows, phi, cos, sin, sums, lobes),
            blocks(rows.size, max(1, _BLOCK_VALUES // phi.size)),
        )
    radiated, masked = solid_angle @ ranks.everyone.allreduce_sum(sums)
    lobes = ranks.everyone.allreduce_sum(lobes)  # Each cut is zero on all ranks but one.
    return Survey(float(radiated), float(masked), nodes.theta[:, 0], lobes)


def _survey_block(
    field: Complex, rows: Index, phi: Real, cos: Real, sin: Real, sums: Real, lobes: Real, block: slice
) -> None:
    _survey_rows(field, rows, block.start, block.stop, phi, cos, sin, sums, lobes)


@compiled()
def _survey_rows(
    field: Complex, rows: Index, first: int, last: int, phi: Real, cos: Real, sin: Real, sums: Real, lobes: Real
) -> None:
    """Fill in `sums` and `lobes` for the cuts rows[first:last], whose field is field[:, first:last]."""
    count = phi.size
    power = np.empty((len(MEASURES), count + 2))  # Each end of the turn is repeated beyond the other.
    for place in range(first, last):
        row = rows[place]
        e_theta, e_phi = field[0, place], field[1, place]
        sums[row, 0], sums[row, 1] = _powers(e_theta, e_phi, cos, sin, power)
        for measure in range(len(MEASURES)):
            own = power[measure]
            best = lobes[measure, row]
            own[0] = own[count]
            own[count + 1] = own[1]
            least = 0.0
            for n in range(count):
                value = own[n + 1]
                if value > least and value >= own[n] and value >= own[n + 2]:
                    # Insert this local maximum among the best, which stay in descending order.
                    at = _LOBES_PER_CUT - 1
                    while at and best[at - 1, 0] < value:
                        best[at, 0], best[at, 1] = best[at - 1, 0], best[at - 1, 1]
                        at -= 1
                    best[at, 0], best[at, 1] = value, phi[n]
                    least = best[_LOBES_PER_CUT - 1, 0]


@compiled(reorder_sums=True)
def _powers(e_theta: Complex, e_phi: Complex, cos: Real, sin: Real, power: Real) -> tuple[float, float]:
    """Fill `power` with each of the MEASURES along a cut. Return the summed power and the count of masked values."""
    whole = power[0, 1:]
    cross_to_linear = power[1, 1:]
    cross_to_orthogonal = power[2, 1:]
    cross_to_right = power[3, 1:]
    cross_to_left = power[4, 1:]
    total = masked = 0.0
    for n in range(cos.size):
        a, b = e_theta[n], e_phi[n]
        co = (a.real * cos[n] - b.real * sin[n]) ** 2 + (a.imag * cos[n] - b.imag * sin[n]) ** 2
        cross = (a.real * sin[n] + b.real * cos[n]) ** 2 + (a.imag * sin[n] + b.imag * cos[n]) ** 2
        spin = a.real * b.imag - a.imag * b.real
        if co != co:  # NaN marks a masked direction.
            co = cross = spin = 0.0
            masked += 1
        total += co + cross
        whole[n] = co + cross
        cross_to_linear[n] = cross
        cross_to_orthogonal[n] = co
        cross_to_right[n] = (co + cross) / 2 + spin
        cross_to_left[n] = (co + cross) / 2 - spin
    return total, masked
