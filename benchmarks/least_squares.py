"""The least-squares fit: its memory and its scaling; and for speed.py, the paper's scheme. Exits 1 on a missed target.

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
from numpy.linalg import norm
from scipy.interpolate import BarycentricInterpolator
from threadpoolctl import threadpool_limits
from timing import best_time, best_times, run, verdict

from hpcnf.methods.least_squares.products import Sampling
from hpcnf.methods.least_squares.waves import Period, Waves
from hpcnf.model.arrays import Complex, Real
from hpcnf.numerics.conjugate_gradients import ConjugateGradients
from hpcnf.parallel.rank_group import RankGroup

ACCURACY, STEP = 1e-8, 0.38 / 0.94721
Output = Callable[[Complex], Complex]


def equation_11(side: int) -> tuple[Waves, Real]:
    """Lengths are in wavelengths."""
    n, m = (index.ravel() for index in np.meshgrid(*[np.arange(side) - side // 2] * 2))
    x = STEP * n + 0.3 * np.cos(0.35 * n) * np.cos(0.65 * m)
    y = STEP * m + 0.3 * np.cos(0.25 * n) * np.cos(0.15 * m)
    half = np.full(2, side * STEP / 2)
    return Waves(Period(-half, half), 2 * np.pi, 2 * np.pi, 0.0), np.column_stack(
        [x, y, np.cos(0.15 * n) * np.cos(0.11 * m)]
    )


def ours(waves: Waves, position: Real) -> Output:
    return Sampling(waves, position, (-1, 1), ACCURACY).normal(np.ones(len(position)))


class PapersScheme:
    """Its appendix II: a transform on each Chebyshev plane, planned once, and polynomials between the planes."""

    def __init__(self, waves: Waves, position: Real, planes: int, upsampling: float) -> None:
        heights = np.polynomial.chebyshev.chebpts1(planes)
        mu, nu = waves.orders.own()
        self._used = mu + waves.shape[0] // 2, nu + waves.shape[1] // 2
        self._between = np.ascontiguousarray(BarycentricInterpolator(heights, np.eye(planes))(position[:, 2]).T)
        self._shifts = np.zeros((planes, *waves.shape), dtype=np.complex128)
        self._shifts[:, *self._used] = np.exp(-1j * np.outer(heights, waves.axial))
        self._plan = finufft.Plan(2, waves.shape, 2, eps=ACCURACY, isign=1, nthreads=1, upsampfac=upsampling, fftw=0)
        self._plan.setpts(*waves.period.angles(position))

    def forward(self, amplitude: Complex) -> Complex:
        box = np.zeros((2, *self._shifts.shape[1:]), dtype=np.complex128)
        box[:, *self._used] = amplitude
        pairs = zip(self._between, self._shifts, strict=True)
        return np.asarray(sum(share * self._plan.execute(box * shift) for share, shift in pairs))

    def adjoint(self, field: Complex) -> Complex:
        pairs = zip(self._between, self._shifts, strict=True)
        back = sum(shift.conj() * self._plan.execute_adjoint(share * field) for share, shift in pairs)
        return np.asarray(back)[:, *self._used]


def random_waves(waves: Waves) -> Complex:
    return np.exp(2j * np.pi * np.random.default_rng(0).random((2, waves.count)))


def against_the_paper() -> tuple[float, str]:
    """Whole solves with their set-up, each to a residual that exact products confirm."""
    waves, position = equation_11(161)
    exact = Sampling(waves, position, (-1, 1), 1e-13)
    field = exact.forward(random_waves(waves))

    def solve(make: Callable[[], Sampling | PapersScheme]) -> ConjugateGradients:
        scheme = make()
        solver = ConjugateGradients(
            lambda amplitude: scheme.adjoint(scheme.forward(amplitude)), scheme.adjoint(field), RankGroup()
        )
        while solver.residuals[-1] > ACCURACY:
            solver.step()
        return solver

    planes = next(count for count in range(1, 99) if 2 * np.pi**count / math.factorial(count) <= ACCURACY)
    peers = [partial(solve, partial(PapersScheme, waves, position, planes, each)) for each in (1.25, 1.5, 1.75, 2.0)]
    solves = [
        partial(solve, partial(Sampling, waves, position, (-1, 1), ACCURACY)),
        min(peers, key=lambda peer: best_time(peer, 1)),
    ]
    own, peer = best_times(solves, 3)
    ours, theirs = (
        float(norm(exact.adjoint(field - exact.forward(each().solution))) / norm(exact.adjoint(field)))
        for each in solves
    )
    line = f"equation 11: {own:.2f} s to a residual of {ours:.1e}; the paper's scheme: {peer:.2f} s to {theirs:.1e}"
    return peer / own if ours <= max(theirs, ACCURACY) else 0.0, line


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
    with tempfile.TemporaryDirectory() as folder:
        memory, gain = whole_jobs(Path(folder))
    cost = growth()
    results = {
        f"{memory:.2f} GB for a million samples (limit 4 GB)": memory < 4,
        f"{cost:.1f}× an iteration for ten times the samples (limit 15×)": cost <= 15,
        f"{gain:.2f}× on 2 ranks (target 1.6×)": gain >= 1.6,
    }
    return verdict(results)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
