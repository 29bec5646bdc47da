"""How well faulty elements are found: 16 × 16 dipoles, a tenth of them faulty, with noise at −50 dB.

    python benchmarks/elements.py [SEEDS]

The arrays are summed directly by the tests' own code, and each job is given only the elements' x and y.
"""

import csv
import logging
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import hpcnf

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.arrays import FaultyArray, lattice  # type: ignore[import-not-found]
from support.exact import FREQUENCY, WAVELENGTH  # type: ignore[import-not-found]

JOB = """
[input]
scan = "scan.zarr"
[far_field]
theta = [0]
phi = [0]
[elements]
file = "list.csv"
[output]
path = "out"
report = false
"""


def diagnose(array: FaultyArray, scan: str, folder: Path) -> list[float]:
    """The worst errors in dB and degrees, the faults that were missed, and the healthy elements that were flagged."""
    np.savez(folder / "scan.npz", frequency=[FREQUENCY], **getattr(array, f"{scan}_scan")())
    command = [sys.executable, "-m", "hpcnf", "import", "scan.npz", "-o", "scan.zarr", "--overwrite"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    np.savetxt(folder / "list.csv", array.places[:, :2] * WAVELENGTH, delimiter=",", header="x,y", comments="")
    (folder / "job.toml").write_text(JOB)
    with (hpcnf.run_job(folder / "job.toml", overwrite=True) / "excitations.csv").open() as file:
        rows = list(csv.DictReader(file))
    names = "amplitude_departure_db", "phase_departure_deg", "flagged"
    amplitude, phase, flagged = np.array([[float(row[name]) for row in rows] for name in names])
    is_faulty = array.error != 1
    return [*array.worst_errors(amplitude, phase), (is_faulty > flagged).sum(), (flagged > is_faulty).sum()]


def main() -> None:
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 3
    logging.getLogger("hpcnf").setLevel(logging.ERROR)
    print("| scan | pitch | worst dB | worst degrees | within 0.5 dB and 2° | missed | wrongly flagged |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for scan in ("planar", "spherical"):
            for pitch in (0.4, 0.5, 0.7):
                cases = enumerate([(0, 0), (30, 20)] * seeds, 100)
                arrays = [FaultyArray(lattice(16, pitch), steer, seed=seed) for seed, steer in cases]
                amplitude, phase, missed, wrong = np.transpose([diagnose(each, scan, Path(folder)) for each in arrays])
                within = np.count_nonzero((amplitude <= 0.5) & (phase <= 2))
                figures = f"{amplitude.max():.2f} | {phase.max():.1f} | {within} of {len(arrays)}"
                print(f"| {scan} | {pitch} λ | {figures} | {missed.sum():.0f} | {wrong.sum():.0f} |", flush=True)


if __name__ == "__main__":
    main()
