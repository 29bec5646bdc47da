"""The fit of spherical waves: its memory, its speed and its growth with the poses. Exits 1 on a missed target.

An antenna of random dipoles, 30 λ across, is read once at each of many random poses, 24 to 26 λ from its centre, by a
five-dipole probe with tilts of up to 15°. Times are those of the processor, on one thread.
"""

import resource
import sys
import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from hpcnf.methods.spherical_fit.enclosure import Enclosure
from hpcnf.methods.spherical_fit.fit import fit_waves
from hpcnf.methods.spherical_fit.problem import Measurement, Problem
from hpcnf.methods.spherical_fit.readings import Readings
from hpcnf.methods.spherical_fit.solver import Solver
from hpcnf.methods.spherical_fit.waves import radial_factors
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.units import SPEED_OF_LIGHT, decibels
from hpcnf.parallel.rank_grid import Checkpoints, no_progress
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.probes.dipoles import Dipoles, fit_dipoles
from hpcnf.simulation.probe import DipoleProbe

POSES, RADIUS, TOLERANCE = 200_000, 15.0, 1e-7  # A wavelength is one metre.
K = 2 * np.pi
DIRECT_POSES = 40  # The direct sum is timed on so many, and scaled up.
RANDOM = np.random.default_rng(0)
PROBE = DipoleProbe(1.0, SPEED_OF_LIGHT)


def unit(vectors: Real) -> Real:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


PLACES = unit(RANDOM.normal(size=(30, 3))) * RADIUS * np.cbrt(RANDOM.random((30, 1)))
MOMENTS = RANDOM.normal(size=(30, 3)) + 1j * RANDOM.normal(size=(30, 3))


def near_field(points: Real) -> Complex:
    field = np.zeros(points.shape, dtype=np.complex128)
    for place, moment in zip(PLACES, MOMENTS, strict=True):
        distance = np.linalg.norm(points - place, axis=1, keepdims=True)
        outward = (points - place) / distance
        close = -1j / (K * distance) * (1 - 1j / (K * distance))
        along = (outward @ moment)[:, None] * outward
        field += np.exp(-1j * K * distance) / distance * ((1 + close) * moment - (1 + 3 * close) * along)
    return field


def far_field(directions: Directions) -> Complex:
    phase = np.exp(1j * K * np.einsum("xtp,nx->tpn", directions.radial(), PLACES))
    return np.einsum("cxtp,tpx->ctp", directions.tangents(), phase @ MOMENTS)


def measure(count: int, fitted_probe: Dipoles) -> Measurement:
    outward = unit(RANDOM.normal(size=(count, 3)))
    position = outward * RANDOM.uniform(24, 26, (count, 1))
    aside = unit(np.cross(outward, RANDOM.normal(size=(count, 3))))
    normal = unit(outward + np.tan(np.radians(RANDOM.uniform(0, 15, (count, 1)))) * aside)
    first = unit(np.cross(normal, RANDOM.normal(size=(count, 3))))
    second = np.cross(normal, first)
    field = np.zeros((2, count), dtype=np.complex128)
    for (x, y, z), (along_x, along_y) in zip(*PROBE.dipoles(), strict=True):
        at_dipole = near_field(position + x * first - y * second - z * normal)
        field[0] += (at_dipole * (along_x * first - along_y * second)).sum(axis=1)
    measured = np.repeat([[True], [False]], count, axis=1)
    readings = Readings.of_channels(field, position, np.array([first.T, second.T]), measured)
    return Measurement(readings, fitted_probe, K, RankGroup())


def direct_sum(problem: Problem, coefficients: Complex) -> Complex:
    """The first readings, by summing every wave at every dipole with ducc0's compiled recurrences."""
    waves, measurement = problem.waves, problem.measurement
    readings = np.zeros(DIRECT_POSES, dtype=np.complex128)
    all_of = vars(measurement.readings)
    first = Readings(**{name: values[:DIRECT_POSES] for name, values in all_of.items()})
    for places, moments in first.dipoles(measurement.probe, np.zeros(3)):
        for number, (place, moment) in enumerate(zip(places, moments, strict=True)):
            distance = float(np.linalg.norm(place))
            direction = Directions.of_vectors(*place.reshape(3, 1, 1))
            theta, phi = np.radians(direction.theta[0]), np.radians(direction.phi[0])
            factors = radial_factors(waves.degree, K * distance)[:, waves.degrees]
            tangential = waves.to_rings(coefficients * factors[:2], theta, spin=1)
            radial = waves.to_rings(coefficients[:, :1] * factors[2], theta, spin=0)
            field = np.concatenate([tangential, radial])[:, 0] @ np.exp(1j * waves.orders * phi)
            axes = np.vstack([direction.tangents()[..., 0, 0], place / distance])
            readings[number] += field @ axes @ moment * np.exp(-1j * K * distance) / distance
    return readings


def seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def main() -> int:
    probe = fit_dipoles(PROBE, K, cone=85, room=4.0)
    few = Problem(measure(POSES // 10, probe), Enclosure(RADIUS), TOLERANCE, bold=True)
    few_seconds = seconds(lambda: few.product(np.ones((2, *few.scale.shape), dtype=np.complex128), few.weight))

    measurement = measure(POSES, probe)
    started = time.process_time()
    fit = fit_waves(measurement, RADIUS, Solver(200, RankGroup(), Checkpoints(), no_progress), TOLERANCE)
    whole_seconds = time.process_time() - started
    problem = fit.problem
    step_seconds = seconds(lambda: problem.product(fit.solution.unknowns, problem.weight))
    direct_seconds = seconds(lambda: direct_sum(problem, fit.coefficients)) * 2 * POSES / DIRECT_POSES  # And back.
    values = measurement.readings.value[:DIRECT_POSES]
    direct_db = decibels(np.abs(direct_sum(problem, fit.coefficients) - values).max() / np.abs(values).max())

    grid = Directions.grid(np.arange(0, 180.1, 1.5), np.arange(0, 360, 3.0))
    exact = far_field(grid)
    error_db = decibels(
        np.abs(problem.waves.expansion(fit.coefficients).far_field(grid) - exact).max() / np.abs(exact).max()
    )
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9

    print(f"degree {problem.waves.degree}, {len(probe.places)} dipoles, {len(problem.series.terms)} radial terms")
    print(f"{fit.solution.steps} iterations of {step_seconds:.2f} s; {whole_seconds:.0f} s with the test antenna")
    targets = [
        ("error of the pattern, dB", error_db, -70),
        ("error of the direct sum's readings, dB", direct_db, -70),
        ("peak memory, GB", gigabytes, 2),
        ("an iteration over the direct sum", step_seconds / direct_seconds, 1 / 20),
        ("an iteration over one with a tenth of the poses", step_seconds / few_seconds, 12),
    ]
    for name, value, limit in targets:
        print(f"{name}: {value:.3g} (limit {limit:g}){'' if value <= limit else ' MISSED'}")
    return int(any(value > limit for _, value, limit in targets))


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
