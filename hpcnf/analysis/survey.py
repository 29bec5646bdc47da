"""One pass over a pattern, which finds its power and its lobes in each polarisation.

Only a few numbers are kept for each θ cut, so the whole pattern is never in memory.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcnf.analysis.co_polar import CO_POLAR
from hpcnf.model.arrays import Complex, Index, Mask, Real
from hpcnf.model.directions import Directions
from hpcnf.model.fields import Pattern
from hpcnf.numerics import threads
from hpcnf.numerics.jit import compiled, leaf
from hpcnf.parallel.partition import blocks
from hpcnf.parallel.rank_grid import RankGrid

MEASURES = ("total", *CO_POLAR)
"""The powers whose lobes are found: all of it, and that which is cross-polar to each polarisation."""

DIM = 0.25
"""Below this share of a lobe's power, 6 dB down, a direction is taken to be outside it."""

_LOBES_PER_CUT = 6
_RUN = 64  # So many values are tested at once, in vectors, for any that could be a new maximum.
_BLOCK_VALUES = 1 << 15
_CLEARLY = 1 + 1e-9  # Powers that differ by less are equal but for rounding, which depends on the ranks.
_MASKED, _BRIGHT = len(MEASURES), len(MEASURES) + 1  # The places of these in a cut's sums, after each measure's.


@dataclass(frozen=True, eq=False)
class Survey:
    """What a pass over a pattern found on its cuts at `theta`.

    `integrals` has the integral of each of the MEASURES, and `masked` is the solid angle in which the pattern has no
    value. `lobes` has shape (measure, cut, lobe, 2). It holds the power and the φ of the highest local maxima along
    each cut, the highest first. A cut `is_ring` if none of it is DIM beside its own highest power.
    """

    integrals: dict[str, float]
    masked: float
    theta: Real
    lobes: Real
    is_ring: Mask

    @property
    def highest_power_on_cuts(self) -> Real:
        return self.lobes[MEASURES.index("total"), :, 0, 0]

    def maxima(self, measure: str, max_theta: float, spacing: float) -> Real:
        """The lobes of one of the `MEASURES`, as rows of (power, θ cos φ, θ sin φ).

        A lobe crosses several cuts, so a maximum is left out if the next cut has a higher one within `spacing`
        degrees. The first cut beyond `max_theta` counts, for the lobes that rise towards that edge.
        """
        cuts = np.searchsorted(self.theta, max_theta) + 1
        power, phi = np.moveaxis(self.lobes[MEASURES.index(measure), :cuts], -1, 0)
        theta = self.theta[:cuts, None]

        # The indices are the pair of cuts, the first cut's lobe, and the second cut's.
        turn = np.abs((phi[:-1, :, None] - phi[1:, None] + 180) % 360 - 180)
        is_near = turn * np.sin(np.radians(theta[1:, None])) < spacing
        first, second = power[:-1, :, None], power[1:, None]
        is_top = power > 0
        is_top[:-1] &= ~(is_near & (second > first * _CLEARLY)).any(axis=2)
        is_top[1:] &= ~(is_near & (first > second * _CLEARLY)).any(axis=1)

        azimuth = np.radians(phi)
        return np.stack([power, theta * np.cos(azimuth), theta * np.sin(azimuth)], axis=-1)[is_top]

    def weakest_maxima(self) -> tuple[Directions, Real]:
        """The last maximum of the total power that was kept, on each cut that may have had more."""
        power, phi = self.lobes[MEASURES.index("total"), :, -1].T
        is_full = power > 0
        return Directions(self.theta[is_full, None], phi[is_full, None]), power[is_full, None]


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
    sums = np.zeros((cut_count, _BRIGHT + 1))
    lobes = np.zeros((len(MEASURES), cut_count, _LOBES_PER_CUT, 2))
    for rows, field in ranks.sweep(pattern, nodes, advance=advance):
        threads.each(
            partial(_survey_block, np.ascontiguousarray(field), rows, phi, cos, sin, sums, lobes),
            blocks(rows.size, max(1, _BLOCK_VALUES // phi.size)),
        )
    # Each cut is zero on all ranks but one.
    sums = ranks.everyone.allreduce_sum(sums)
    lobes = ranks.everyone.allreduce_sum(lobes)
    *integrals, masked = (solid_angle @ sums[:, :_BRIGHT]).tolist()
    is_ring = sums[:, _BRIGHT] == phi.size
    return Survey(dict(zip(MEASURES, integrals, strict=True)), masked, nodes.theta[:, 0], lobes, is_ring)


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
        _powers(field[0, place], field[1, place], cos, sin, power, sums[row])
        for measure in range(len(MEASURES)):
            own = power[measure]
            own[0] = own[count]
            own[count + 1] = own[1]
            # Of a cross-polar power only the highest lobe is wanted, which is among the first two on its cut.
            _keep_maxima(own, phi, lobes[measure, row, : 2 if measure else _LOBES_PER_CUT])
        sums[row, _BRIGHT] = _count_above(power[0, 1:-1], DIM * lobes[0, row, 0, 0])


@compiled()
def _keep_maxima(power: Real, phi: Real, best: Real) -> None:
    """Fill `best` with the power and the φ of the highest local maxima, in descending order."""
    last = len(best) - 1
    to_beat = 0.0
    for first in range(0, phi.size, _RUN):
        run = power[first : first + _RUN + 2]
        if not _count_above(run[1:-1], to_beat):
            continue
        count = 0
        for n in range(run.size - 2):
            count += _is_new_maximum(run, n, to_beat)
        if not count:
            continue
        for n in range(run.size - 2):
            if _is_new_maximum(run, n, to_beat):
                value = run[n + 1]
                at = last
                while at and best[at - 1, 0] * _CLEARLY < value:
                    best[at, 0], best[at, 1] = best[at - 1, 0], best[at - 1, 1]
                    at -= 1
                best[at, 0], best[at, 1] = value, phi[first + n]
                to_beat = best[last, 0] * _CLEARLY


@leaf
def _is_new_maximum(power: Real, before: int, to_beat: float) -> bool:
    value = power[before + 1]
    return (value > to_beat) & (value * _CLEARLY >= power[before]) & (value * _CLEARLY >= power[before + 2])


@leaf
def _count_above(values: Real, limit: float) -> int:
    count = 0
    for n in range(values.size):
        count += values[n] > limit
    return count


@compiled(reorder_sums=True)
def _powers(e_theta: Complex, e_phi: Complex, cos: Real, sin: Real, power: Real, sums: Real) -> None:
    """Fill `power` with each of the MEASURES along a cut, and `sums` with their sums and the count of masked values."""
    whole = power[0, 1:]
    cross_to_linear = power[1, 1:]
    cross_to_orthogonal = power[2, 1:]
    cross_to_right = power[3, 1:]
    cross_to_left = power[4, 1:]
    cross_to_theta = power[5, 1:]
    cross_to_phi = power[6, 1:]
    all_co = all_cross = all_spin = all_theta = all_phi = masked = 0.0
    for n in range(cos.size):
        a, b = e_theta[n], e_phi[n]
        co = (a.real * cos[n] - b.real * sin[n]) ** 2 + (a.imag * cos[n] - b.imag * sin[n]) ** 2
        cross = (a.real * sin[n] + b.real * cos[n]) ** 2 + (a.imag * sin[n] + b.imag * cos[n]) ** 2
        spin = a.real * b.imag - a.imag * b.real
        along_theta = a.real**2 + a.imag**2
        along_phi = b.real**2 + b.imag**2
        if co != co:  # NaN marks a masked direction.
            co = cross = spin = along_theta = along_phi = 0.0
            masked += 1
        whole[n] = co + cross
        cross_to_linear[n] = cross
        cross_to_orthogonal[n] = co
        cross_to_right[n] = (co + cross) / 2 + spin
        cross_to_left[n] = (co + cross) / 2 - spin
        cross_to_theta[n] = along_phi
        cross_to_phi[n] = along_theta
        all_co += co
        all_cross += cross
        all_spin += spin
        all_theta += along_theta
        all_phi += along_phi
    total = all_co + all_cross
    sums[0], sums[1], sums[2] = total, all_cross, all_co
    sums[3], sums[4] = total / 2 + all_spin, total / 2 - all_spin
    sums[5], sums[6] = all_phi, all_theta
    sums[_MASKED] = masked
