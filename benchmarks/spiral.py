"""The spiral's interpolation on the case of Bevilacqua et al.: its error against χ and p, and its speed.

Lengths are in wavelengths. Exits 1 if the speed misses its target.
"""

import sys
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from timing import best_time

from hpcnf.geometry.plan import PlanRequest
from hpcnf.geometry.spiral.plan import SpiralPlan
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.methods.fft.pattern import GridPattern
from hpcnf.methods.spiral_osi.interpolation import Interpolator
from hpcnf.methods.spiral_osi.resample import resample
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.model.scan import Samples
from hpcnf.model.units import SPEED_OF_LIGHT, decibels
from hpcnf.parallel.rank_grid import RankGrid, no_progress
from hpcnf.simulation.dipoles import SlotArray

TARGET = 20.0
REQUEST = partial(PlanRequest, SPEED_OF_LIGHT, aut_radius=21, distance=8, scan_radius=71)


def tapered_disc() -> SlotArray:
    """The paper's pitch, with side lobes near −35 dB."""
    axis = np.arange(-30.0, 31.0) * 0.7
    inside = 1 - (axis**2 + axis[:, None] ** 2) / 21**2
    return SlotArray(SPEED_OF_LIGHT, axis, axis, np.where(inside >= 0, 0.1 + 0.9 * inside**2, 0) + 0j, (0, 1))


def errors(plan: Spiral, antenna: SlotArray) -> str:
    """The near field's largest and rms error in the guarded zone, and the far field's to 60°."""
    field = antenna.near_field(plan.positions(plan.rows))
    lines, _, _ = resample(Samples(plan, plan.rows, SPEED_OF_LIGHT, field), RankGrid(), no_progress)
    points = lines.geometry.positions(lines.rows)
    guarded = np.hypot(points[:, 0], points[:, 1]) < plan.guarded_radius
    exact = antenna.near_field(points[guarded])
    near = np.linalg.norm(lines.field[:, guarded] - exact, axis=0) / np.abs(exact).max()
    directions = Directions.grid(np.arange(0, 60.1, 0.25), np.arange(0, 360, 2.0))
    exact = antenna.far_field(directions)
    far = np.abs(GridPattern(lines).far_field(directions) - exact).max() / np.abs(exact).max()
    return ", ".join(f"{decibels(each):.0f}" for each in (near.max(), np.sqrt(np.mean(near**2)), far))


def speed(antenna: SlotArray) -> float:
    """Both are timed from the samples to the grid. hpcnf's time includes laying out the spiral."""
    sys.path.append(str(Path(__file__).parents[1] / "tests/support"))
    reference = import_module("osi").Osi(21, 8, 71)
    points = reference.points()
    field, rho = antenna.near_field(points), np.hypot(points[:, 0], points[:, 1])
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.arange(-100, 101) * 0.5] * 2))

    def ours() -> Complex:
        plan = SpiralPlan.design(REQUEST(excess_bandwidth=1.2, oversampling=1.2, retained=7))
        return Interpolator(plan, field, 2 * np.pi, 7)(x, y)

    plain = partial(reference.interpolate, rho, field, x, y)
    difference = np.abs(ours() - plain()).max() / np.abs(field).max()
    own, peer = np.min([[best_time(ours, 5), best_time(plain, 1)] for _ in range(4)], axis=0)
    print(f"onto 201 × 201 points: {own * 1e3:.1f} ms; in plain NumPy {peer * 1e3:.0f} ms")
    print(f"{peer / own:.0f}× (target {TARGET:.0f}×); they differ by {decibels(difference):.0f} dB")
    return peer / own if difference < 1e-6 else 0.0


def main() -> int:
    antenna, retained = tapered_disc(), (3, 5, 7, 10, 13)
    print("Errors in dB: the near field's largest and rms, and the far field's")
    print("| χ | samples at p = 7 |", *(f"p = {count} |" for count in retained))
    for oversampling in (1.1, 1.15, 1.2, 1.25, 1.3):
        plans = {
            count: SpiralPlan.design(REQUEST(excess_bandwidth=1.2, oversampling=oversampling, retained=count))
            for count in retained
        }
        print(f"| {oversampling} | {plans[7].size:,} |", *(f"{errors(plan, antenna)} |" for plan in plans.values()))
    default = SpiralPlan.design(REQUEST())
    print(f"the default plan, of {default.size:,} samples: {errors(default, antenna)}")
    return int(speed(antenna) < TARGET)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
