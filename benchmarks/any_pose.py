"""The fit of spherical waves: its memory, its speed and its growth with the poses. Exits 1 on a missed target.

An antenna of random dipoles, 30 λ across, is read once at each of many random poses, 24 to 26 λ from its centre, by a
five-dipole probe with tilts of up to 15°. Times are those of the processor, on one thread.
"""

import resource
import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits
from timing import verdict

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

POSES, RADIUS, TOLERANCE = 200_000, 15.0, 1e-6  # A wavelength is one metre.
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


def gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def iteration(many: Measurement, few: Measurement) -> dict[str, bool]:
    few_seconds, *_ = time_product(few)
    step_seconds, problem, unknowns = time_product(many)
    started = time.process_time()
    direct = direct_sum(problem, unknowns * problem.scale)
    gain = (time.process_time() - started) * 2 * POSES / DIRECT_POSES / step_seconds  # An iteration sums twice.
    difference = decibels(
        np.abs(problem.sampling.forward(unknowns)[:DIRECT_POSES] - direct).max() / np.abs(direct).max()
    )
    sizes = f"degree {problem.waves.degree}, {len(many.probe.places)} dipoles, {len(problem.series.terms)} terms"
    return {
        f"an iteration takes {step_seconds:.2f} s and {gigabytes():.2f} GB ({sizes})": gigabytes() <= 2,
        f"it is {gain:.0f} times quicker than the direct sum": gain >= 20,
        f"it agrees with that to {difference:.0f} dB": difference <= -100,
        f"ten times the poses take {step_seconds / few_seconds:.1f} times as long": step_seconds <= 12 * few_seconds,
    }


def time_product(measurement: Measurement) -> tuple[float, Problem, Complex]:
    problem = Problem(measurement, Enclosure(RADIUS), TOLERANCE, bold=True)
    unknowns = RANDOM.normal(size=(2, *problem.scale.shape)).astype(np.complex128)
    started = time.process_time()
    problem.product(unknowns, problem.weight)
    return time.process_time() - started, problem, unknowns


def whole_fit(measurement: Measurement) -> dict[str, bool]:
    started = time.process_time()
    fit = fit_waves(measurement, RADIUS, Solver(200, RankGroup(), Checkpoints(), no_progress), TOLERANCE)
    taken = f"{fit.solution.steps} iterations and {time.process_time() - started:.0f} s"
    grid = Directions.grid(np.arange(0, 180.1, 1.5), np.arange(0, 360, 3.0))
    exact, found = far_field(grid), fit.problem.waves.expansion(fit.coefficients).far_field(grid)
    error_db = decibels(np.abs(found - exact).max() / np.abs(exact).max())
    return {
        f"the fit takes {taken}, and is within {error_db:.0f} dB": error_db <= -70,
        f"its peak memory is {gigabytes():.2f} GB": gigabytes() <= 2,
    }


def main() -> int:
    probe = fit_dipoles(PROBE, K, cone=85, room=4.0)
    many = measure(POSES, probe)
    return verdict(iteration(many, measure(POSES // 10, probe))) | verdict(whole_fit(many))


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
