"""The least-squares fit: its speed beside the paper's scheme, its memory and its scaling. Exits 1 on a missed target.

Every case is Wittmann's equation 11 on a square of points 0.4 λ apart, with two components, to 1e-8, on one thread a
rank. An iteration is timed as its product with the normal matrix.
"""

import math
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import finufft
import numpy as np
from scipy.interpolate import BarycentricInterpolator
from threadpoolctl import threadpool_limits
from timing import best_time, run, verdict

from hpcnf.methods.least_squares.products import Sampling
from hpcnf.methods.least_squares.waves import Period, Waves
from hpcnf.model.arrays import Complex, Real
from hpcnf.parallel.team import Team

ACCURACY, STEP = 1e-8, 0.38 / 0.94721
Product = Callable[[Complex], Complex]


def equation_11(side: int) -> tuple[Waves, Real]:
    """Lengths are in wavelengths."""
    n, m = (index.ravel() for index in np.meshgrid(*[np.arange(side) - side // 2] * 2))
    x = STEP * n + 0.3 * np.cos(0.35 * n) * np.cos(0.65 * m)
    y = STEP * m + 0.3 * np.cos(0.25 * n) * np.cos(0.15 * m)
    half = np.full(2, side * STEP / 2)
    return Waves(Period(-half, half), 2 * np.pi, 2 * np.pi, 0.0), np.column_stack(
        [x, y, np.cos(0.15 * n) * np.cos(0.11 * m)]
    )


def ours(waves: Waves, position: Real) -> Product:
    return Sampling(waves, position, (-1, 1), ACCURACY).normal(np.ones(len(position)), Team())


def papers(waves: Waves, position: Real, planes: int, upsampling: float) -> Product:
    """Its appendix II: a transform on each Chebyshev plane, planned once, and polynomials between the planes."""
    heights = np.polynomial.chebyshev.chebpts1(planes)
    between = np.ascontiguousarray(BarycentricInterpolator(heights, np.eye(planes))(position[:, 2]).T)
    shifts = np.zeros((planes, *waves.shape), dtype=np.complex128)
    shifts[:, waves.used] = np.exp(-1j * np.outer(heights, waves.axial))
    plan = finufft.Plan(2, waves.shape, 2, eps=ACCURACY, isign=1, nthreads=1, upsampfac=upsampling, fftw=0)
    plan.setpts(*waves.period.angles(position))

    def product(amplitude: Complex) -> Complex:
        box = np.zeros((2, *waves.shape), dtype=np.complex128)
        box[:, waves.used] = amplitude
        field = sum(share * plan.execute(box * shift) for share, shift in zip(between, shifts, strict=True))
        back = sum(
            shift.conj() * plan.execute_adjoint(share * field) for share, shift in zip(between, shifts, strict=True)
        )
        return np.asarray(back)[:, waves.used]

    return product


def random_waves(waves: Waves) -> Complex:
    return np.exp(2j * np.pi * np.random.default_rng(0).random((2, np.count_nonzero(waves.used))))


def against_the_paper() -> float:
    waves, position = equation_11(161)
    amplitude, product = random_waves(waves), ours(waves, position)
    planes = next(count for count in range(1, 99) if 2 * np.pi**count / math.factorial(count) <= ACCURACY)
    peers = {upsampling: papers(waves, position, planes, upsampling) for upsampling in (1.25, 1.5, 1.75, 2.0)}
    times = {upsampling: best_time(partial(peer, amplitude), 8) for upsampling, peer in peers.items()}
    upsampling = min(times, key=times.__getitem__)
    # In turn, so that a change in the machine's speed meets both.
    own, peer = np.min(
        [[best_time(partial(each, amplitude), 2) for each in (product, peers[upsampling])] for _ in range(15)], axis=0
    )
    exact = Sampling(waves, position, (-1, 1), 1e-13).normal(np.ones(len(position)), Team())(amplitude)
    errors = [np.linalg.norm(each(amplitude) - exact) / np.linalg.norm(exact) for each in (product, peers[upsampling])]
    print(f"an iteration on 161 × 161: {own:.3f} s, with an error of {errors[0]:.1e}")
    print(f"  the paper's {planes} planes, upsampfac {upsampling}: {peer:.3f} s, {errors[1]:.1e}")
    return peer / own if errors[0] <= ACCURACY else 0.0


def growth() -> float:
    times = []
    for side, repeats in ((317, 6), (1002, 3)):
        waves, position = equation_11(side)
        times.append(best_time(partial(ours(waves, position), random_waves(waves)), repeats))
        print(f"an iteration on {side} × {side}: {times[-1]:.2f} s")
    return times[1] / times[0]


def whole_jobs(folder: Path) -> tuple[float, float]:
    """The memory of one rank and the gain from two, for `hpcnf run` on 1001 × 1001 samples."""
    errors = "--xy-error", "2.842mm", "--z-error", "9.472mm", "--error-pattern", "smooth"
    shape = "--geometry", "rectangular", "--step", "3.8mm", "--scan-radius", "1.9"
    run(2, "simulate", "radiometer", *shape, *errors, "--theta", 0, "--phi", 0, "-o", folder / "scan.zarr")
    job = folder / "job.toml"
    job.write_text(
        '[input]\nscan = "scan.zarr"\n[transform]\ntolerance = 1e-8\n[output]\npath = "out"\nreport = false\n'
    )
    (alone, memory), (shared, each) = (run(ranks, "run", job, "--overwrite") for ranks in (1, 2))
    print(f"the whole job on 1001 × 1001: {alone:.1f} s and {memory:.2f} GB")
    print(f"  on 2 ranks: {shared:.1f} s and {each:.2f} GB each")
    return memory, alone / shared


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:  # First: a child's memory counts its parent's.
        memory, gain = whole_jobs(Path(folder))
    speed, cost = against_the_paper(), growth()
    results = {
        f"{speed:.2f}× the paper's scheme (target 1.8×)": speed >= 1.8,
        f"{memory:.2f} GB for a million samples (limit 4 GB)": memory < 4,
        f"{cost:.1f}× an iteration for ten times the samples (limit 15×)": cost <= 15,
        f"{gain:.2f}× on 2 ranks (target 1.6×)": gain >= 1.6,
    }
    return verdict(results)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
