"""One pass over a pattern: its power, and where its lobes are in each polarisation. It keeps a few numbers a θ cut."""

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

_PER_ROW = 4
_RUN_VALUES = 1 << 15


@dataclass(frozen=True, eq=False)
class Survey:
    """`radiated` is the integral of power, and `masked` the solid angle that has none. `lobes` (measure, cut, lobe, 2)
    holds the power and the φ of the highest local maxima along each cut at `theta`."""

    radiated: float
    masked: float
    theta: Real
    lobes: Real

    def maxima(self, measure: str, max_theta: float) -> Real:
        """Rows of (power, θ cos φ, θ sin φ)."""
        within = self.theta <= max_theta
        (power, phi), theta = np.moveaxis(self.lobes[MEASURES.index(measure), within], -1, 0), self.theta[within, None]
        return np.stack([power, theta * np.cos(np.radians(phi)), theta * np.sin(np.radians(phi))], -1).reshape(-1, 3)


def survey(
    pattern: Pattern,
    nodes: Directions,
    solid_angle: Real,
    reference: float,
    ranks: RankGrid,
    advance: Callable[[float], None],
) -> Survey:
    """`nodes` are a grid of θ by a full turn of φ. Ludwig 3 is turned by `reference` degrees."""
    phi = np.ascontiguousarray(nodes.phi[0])
    cos, sin = np.cos(np.radians(phi - reference)), np.sin(np.radians(phi - reference))
    sums, lobes = np.zeros((nodes.shape[0], 2)), np.zeros((len(MEASURES), nodes.shape[0], _PER_ROW, 2))
    for rows, field in ranks.sweep(pattern, nodes, advance=advance):
        threads.each(
            partial(_survey_run, np.ascontiguousarray(field), rows, phi, cos, sin, sums, lobes),
            blocks(rows.size, max(1, _RUN_VALUES // phi.size)),
        )
    radiated, masked = solid_angle @ ranks.everyone.allreduce_sum(sums)
    return Survey(float(radiated), float(masked), nodes.theta[:, 0], ranks.everyone.allreduce_sum(lobes))


def _survey_run(
    field: Complex, rows: Index, phi: Real, cos: Real, sin: Real, sums: Real, lobes: Real, run: slice
) -> None:
    _survey_rows(field, rows, run.start, run.stop, phi, cos, sin, sums, lobes)


@compiled()
def _survey_rows(
    field: Complex, rows: Index, first: int, last: int, phi: Real, cos: Real, sin: Real, sums: Real, lobes: Real
) -> None:
    count = phi.size
    power = np.empty((len(MEASURES), count + 2))  # With the turn's ends repeated.
    for place in range(first, last):
        row, e_theta, e_phi = rows[place], field[0, place], field[1, place]
        sums[row, 0], sums[row, 1] = _powers(e_theta, e_phi, cos, sin, power)
        for measure in range(len(MEASURES)):
            own, best = power[measure], lobes[measure, row]
            own[0], own[count + 1] = own[count], own[1]
            least = 0.0
            for n in range(count):
                value = own[n + 1]
                if value > least and value >= own[n] and value >= own[n + 2]:
                    at = _PER_ROW - 1
                    while at and best[at - 1, 0] < value:
                        best[at, 0], best[at, 1] = best[at - 1, 0], best[at - 1, 1]
                        at -= 1
                    best[at, 0], best[at, 1] = value, phi[n]
                    least = best[_PER_ROW - 1, 0]


@compiled(reorder_sums=True)
def _powers(e_theta: Complex, e_phi: Complex, cos: Real, sin: Real, power: Real) -> tuple[float, float]:
    """Each of the MEASURES along a cut. Returns the sum of the first, and the count of masked directions."""
    whole, to_linear, to_orthogonal, to_right, to_left = (
        power[0, 1:],
        power[1, 1:],
        power[2, 1:],
        power[3, 1:],
        power[4, 1:],
    )
    total = masked = 0.0
    for n in range(cos.size):
        a, b = e_theta[n], e_phi[n]
        co = (a.real * cos[n] - b.real * sin[n]) ** 2 + (a.imag * cos[n] - b.imag * sin[n]) ** 2
        cross = (a.real * sin[n] + b.real * cos[n]) ** 2 + (a.imag * sin[n] + b.imag * cos[n]) ** 2
        spin = a.real * b.imag - a.imag * b.real
        if co != co:
            co = cross = spin = 0.0
            masked += 1
        total += co + cross
        whole[n], to_linear[n], to_orthogonal[n] = co + cross, cross, co
        to_right[n], to_left[n] = (co + cross) / 2 + spin, (co + cross) / 2 - spin
    return total, masked
