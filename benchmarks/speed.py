"""Every speed target, side by side with its peer in one run, on one thread a rank. Exits 1 if one is missed.

    python benchmarks/speed.py [PART ...]

The parts are transform, large, kernel, fit, scaling and start. The part "large" needs 10 GB of memory.
"""

import subprocess
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
from least_squares import against_the_paper
from plane_polar import FREQUENCY, TOLERANCE, Case, Peer, make_scan
from threadpoolctl import threadpool_limits
from timing import afresh, best_time, best_times, run, run_parts, speed_ups, write_job

from hpcnf.numerics.bessel import LANES, TILE, add_bessel_sums, order_limit
from hpcnf.numerics.simd import WIDTH, aligned

Results = dict[str, bool]


@cache
def first_case() -> Case:
    return Case(make_scan(200, 1024), 896)


@cache
def best_peers() -> list[Peer]:
    """The three best settings of each library, on the first case."""
    ranked = first_case().ranked_peers()
    best = [peer for name in ("FINUFFT", "ducc0") for peer in [each for each in ranked if each.library == name][:3]]
    return sorted(best, key=ranked.index)


def beside_peer(title: str, case: Case, peer: Peer, target: float, repeats: int, band: int = 1) -> Results:
    def over_band(transform: Callable[[float], object]) -> None:
        for frequency in FREQUENCY * (1 - np.arange(band) / 1000):
            transform(frequency)

    error = case.our_error()
    ours, theirs = best_times([partial(over_band, each) for each in (case.ours, case.prepared(peer))], repeats)
    line = f"{title}: {ours / band:.3f} s, error {error:.0e}; {peer}: {theirs / band:.3f} s; {theirs / ours:.1f}×"
    return {f"{line} (target {target:g}×)": theirs >= target * ours and error <= TOLERANCE}


def archive(folder: Path, case: Case, count: int) -> Path:
    """A job on the case's samples, repeated for `count` frequencies."""
    rings, (cuts, azimuths) = case.samples.geometry, case.directions.shape
    frequency = FREQUENCY * (1 - np.arange(count) / 1e5)
    field = np.broadcast_to(case.samples.field, (count, 2, rings.size))
    np.savez(folder / "scan.npz", frequency=frequency, field=field, position=rings.positions(rings.rows))
    run(1, "import", folder / "scan.npz", "-o", folder / f"scan{count}.zarr", "--overwrite")
    theta = f"theta = {{ start = 0, stop = 90, step = {90 / (cuts - 1)} }}"
    phi = f"phi = {{ start = 0, stop = 359.999, step = {360 / azimuths} }}"
    return write_job(folder, f"scan{count}.zarr", f"[far_field]\n{theta}\n{phi}", f"job{count}")


def transform(folder: Path) -> Results:
    case, peers = first_case(), best_peers()
    results = beside_peer("200 rings × 1024 → 896 cuts", case, peers[0], 4, 12)
    results |= beside_peer("the same, for each of 64 frequencies", case, peers[0], 6, 2, 64)
    jobs, bare = [archive(folder, case, count) for count in (2, 34)], partial(case.prepared(peers[0]), FREQUENCY)
    few, many, peer = np.min([[*map(afresh, jobs), best_time(bare, 5)] for _ in range(3)], axis=0)
    added = (many - few) / 32
    results[
        f"hpcnf run, each added frequency: {added:.3f} s; the peer's bare transform: {peer:.3f} s; "
        f"{peer / added:.2f}× (target 1×)"
    ] = added <= peer
    second = Case(make_scan(600, 3072), 1792)
    return results | beside_peer("600 × 3072 → 1792", second, second.ranked_peers(peers, 1)[0], 2, 3)


def large(folder: Path) -> Results:
    samples, peers = make_scan(2000, 10240), best_peers()
    results: Results = {}
    for cuts in (896, 3584):
        case = Case(samples, cuts)
        peers = case.ranked_peers(peers, 1)[:1] if peers[1:] else peers
        results |= beside_peer(f"2,000 λ across, 2000 × 10240 → {cuts}", case, peers[0], 1, 1)
    return results


def kernel(folder: Path) -> Results:
    """Only the arithmetic of the sums counts, 16 operations a term, and not the 6 of the two recurrences."""
    rng, tolerance = np.random.default_rng(0), TOLERANCE / 10
    radius, u = np.pi * np.arange(136.0, 136 + TILE), np.linspace(0.9, 0.95, LANES)
    orders = order_limit(u[-1] * radius[-1], tolerance)
    terms, sums = aligned(orders, TILE, WIDTH), aligned(orders, LANES, WIDTH, zeros=True)
    terms[:], weight, square = rng.random(terms.shape), np.ones((TILE, LANES)), rng.random((1500, 1500))
    count = sum(order_limit(argument, tolerance) for argument in np.outer(u, radius).ravel())

    def many() -> None:
        for _ in range(200):
            add_bessel_sums(u, radius, weight, terms, tolerance, sums)

    ours, theirs = best_times([many, partial(np.matmul, square, square)], 15)
    rate, dgemm = 200 * count * 2 * WIDTH / ours / 1e9, 2 * len(square) ** 3 / theirs / 1e9
    return {
        f"Bessel kernel: {rate:.1f} Gflop/s; DGEMM: {dgemm:.1f}; {rate / dgemm:.0%} (target 40%)": rate >= 0.4 * dgemm
    }


def fit(folder: Path) -> Results:
    gain, line = against_the_paper()
    return {f"{line}; {gain:.1f}× (target 3×)": gain >= 3}


def scaling(folder: Path) -> Results:
    """Whole runs, start-up included."""
    alone, _, gains = speed_ups(archive(folder, first_case(), 160), (2, 1), (1, 2))
    return {
        f"hpcnf run on 160 frequencies: {alone}; {gain:.2f}× on 2 {name} (target 1.8×)": gain >= 1.8
        for name, gain in zip(("ranks", "threads"), gains, strict=True)
    }


def start(folder: Path) -> Results:
    """The small job is a scan of 40 rings to its default far field, figures and aperture."""
    run(1, "simulate", "horns", "--scan-radius", 0.54, "-o", folder / "small.zarr")
    jobs = [write_job(folder, "small.zarr", "[aperture]", f"small{report}", report) for report in (False, True)]
    hpcnf = [sys.executable, "-m", "hpcnf"]
    commands = [
        [sys.executable, "-c", "import numpy"],
        [*hpcnf, "--help"],
        *([*hpcnf, "run", str(job), "--overwrite"] for job in jobs),
    ]
    numpy, help_, small, reported = best_times(
        [partial(subprocess.run, each, capture_output=True, check=True) for each in commands], 7
    )
    return {
        f"hpcnf --help: {help_:.2f} s; importing NumPy: {numpy:.3f} s; {help_ / numpy:.1f}× (limit 3×)": help_
        <= 3 * numpy,
        f"a small job: {small:.2f} s, {small / numpy:.0f}× (limit 20×); with its report {reported / numpy:.0f}×": small
        <= 20 * numpy,
    }


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(run_parts([transform, large, kernel, fit, scaling, start]))
