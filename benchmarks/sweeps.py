"""Importing a scan with a Touchstone file for each position: the peak memory against a budget, and the processor time.

    python benchmarks/sweeps.py [folder|tar|zip|joined] [--files 100000] [--points 401] [--memory 300MB] [--ranks 1]

Each file is one of 97 sweeps, so that a folder of them is quick to make, as hard links. Every file is still parsed, and
the stored field is checked at three frequencies. --folder needs room for 64 bytes a point. Unless the layout is a
folder, it needs room for the text as well, up to twice.
"""

import argparse
import io
import math
import resource
import sys
import tarfile
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from timing import run, verdict

import hpcnf
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.units import format_size, parse_positive

DISTINCT = 97
STEP_MM = 10


def touchstone(frequency: Real, s21: Complex) -> bytes:
    reflection = np.full(s21.size, 0.1)
    rows = np.column_stack([frequency, reflection, reflection, *[s21.real, s21.imag] * 2, reflection, reflection])
    text = io.BytesIO()
    np.savetxt(text, rows, "%.9e", header="Hz S RI R 50")
    return text.getvalue()


def points(side: int) -> Iterator[tuple[int, int, int]]:
    """Each position in mm, in the archive's order, with the number of its sweep."""
    for place in range(side**2):
        row, column = divmod(place, side)
        yield (column - side // 2) * STEP_MM, (row - side // 2) * STEP_MM, place % DISTINCT


def write(layout: str, folder: Path, side: int, texts: list[bytes]) -> list[object]:
    """Save the scan in this layout, and return the arguments that import it."""
    scan = folder / "scan"
    if layout == "joined":
        with scan.open("wb") as file:
            file.writelines(texts[number] for _, _, number in points(side))
        (folder / "positions.csv").write_text("x,y\n" + "".join(f"{x},{y}\n" for x, y, _ in points(side)))
        return [scan, "--positions", folder / "positions.csv"]
    files = ((f"x{x}_y{y}.s2p", number) for x, y, number in points(side))
    if layout == "zip":
        with zipfile.ZipFile(scan, "w") as archive:
            for name, number in files:
                archive.writestr(name, texts[number])
    elif layout == "tar":
        with tarfile.open(scan, "w") as tar:
            for name, number in files:
                member = tarfile.TarInfo(name)
                member.size = len(texts[number])
                tar.addfile(member, io.BytesIO(texts[number]))
    else:
        scan.mkdir()
        for number, text in enumerate(texts):
            (folder / str(number)).write_bytes(text)
        for name, number in files:
            (scan / name).hardlink_to(folder / str(number))
    return [scan]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("layout", nargs="?", default="folder", choices=["folder", "tar", "zip", "joined"])
    parser.add_argument("--files", type=int, default=100_000)
    parser.add_argument("--points", type=int, default=401)
    parser.add_argument("--memory", default="300MB")
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--folder")
    options = parser.parse_args()

    side = math.ceil(math.sqrt(options.files))
    frequency = np.linspace(8e9, 12e9, options.points)
    sweeps = np.random.default_rng(0).normal(size=(DISTINCT, options.points, 2)) @ [1, 1j]
    texts = [touchstone(frequency, sweep) for sweep in sweeps]
    with tempfile.TemporaryDirectory(dir=options.folder) as name:
        archive = Path(name, "scan.zarr")
        arguments = [*write(options.layout, Path(name), side, texts), "-o", archive, "--memory", options.memory]
        _, gigabytes = run(options.ranks, "import", *arguments, "--units", "mm", "--distance", "0.1")
        scan = hpcnf.open_scan(archive)
        for index in (0, options.points // 2, options.points - 1):
            if np.abs(scan.samples(index).field[0] - np.resize(sweeps[:, index], side**2)).max() > 1e-8:
                sys.exit(f"The field is wrong at frequency {index}.")

    use = resource.getrusage(resource.RUSAGE_CHILDREN)
    is_within = gigabytes * 1e9 <= parse_positive(options.memory, "memory")
    line = (
        f"{options.layout}: {side**2:,} sweeps of {options.points} points ({format_size(side**2 * len(texts[0]))}) on "
        f"{options.ranks} ranks took {use.ru_utime + use.ru_stime:.0f} s of processor time, and "
        f"{format_size(gigabytes * 1e9)} of {options.memory} on a rank"
    )
    return verdict({line: is_within})


if __name__ == "__main__":
    sys.exit(main())
