"""Importing large files: the peak memory against a budget, and a table's time against numpy.loadtxt's in the same run.

    python benchmarks/importing.py [WORD...] [--memory 300MB] [--times 4] [--gigabytes 1] [--ranks 1] [--folder DIR]

Each case is made, imported, checked and deleted in turn. WORDs choose the cases whose names hold one of them. The
folder needs room for ten times the field, which is so many --times the budget.
"""

import argparse
import math
import multiprocessing
import shutil
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from timing import run, verdict

from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.units import format_size, parse_positive

SIDE = 301  # Of a scan of many frequencies.
STEP, DISTANCE, RADIUS = 0.01, 0.1, 20.0
TITLES = ("frequency[Hz]", "x[m]", "y[m]", "z[m]", "ex_re", "ex_im", "ey_re", "ey_im")
ROW_BYTES = 132
SAMPLE_BYTES = 32
BLOCK = 1 << 16
SHUFFLER = 1_000_003  # A prime. Steps of so many samples visit them all, in an order with no runs.


@dataclass(frozen=True)
class Case:
    """A scan of this `shape` in files with this `suffix`. Its `division` says if there are several."""

    suffix: str
    division: str
    shape: str = "grid"
    is_shuffled: bool = False
    separator: str = ","
    is_timed: bool = False

    @property
    def name(self) -> str:
        order = "shuffled " if self.is_shuffled else ""
        aim = "timed" if self.is_timed else "large"
        return f"{aim} {self.suffix} of {order}{self.shape}, {self.division}"

    def side_and_count(self, samples: float) -> tuple[int, int]:
        """The samples along a side, and the frequencies, that make so many samples in all."""
        if self.division == "one frequency":
            return math.isqrt(int(samples)) + 1, 1
        return SIDE, math.ceil(samples / SIDE**2)


CASES = (
    Case(".csv", "many frequencies", is_timed=True),
    Case(".txt", "many frequencies", separator=" ", is_timed=True),
    Case(".csv", "one frequency", is_timed=True),
    Case(".npz", "many frequencies"),
    Case(".h5", "many frequencies"),
    Case(".npz", "many files"),
    Case(".npz", "one frequency"),
    Case(".h5", "one frequency", is_shuffled=True),
    Case(".npz", "one frequency", shape="rings", is_shuffled=True),
    Case(".h5", "one frequency", shape="sphere"),
    Case(".csv", "one frequency"),
)


def frequency_of(index: int) -> float:
    return 8e9 + 1e6 * index


def coordinates(shape: str, side: int, place: Index) -> Real:
    """The (x, y, z) of these places of a scan, or a sphere's θ, φ and radius."""
    row, column = np.divmod(place, side)
    if shape == "sphere":
        return np.column_stack([(row + 0.5) * 180 / side, column * 360 / side, np.full(place.size, RADIUS)])
    if shape == "rings":
        point = (row + 0.5) * STEP * np.exp(2j * np.pi * column / side)
    else:
        point = (column - side // 2 + 1j * (row - side // 2)) * STEP
    return np.column_stack([point.real, point.imag, np.full(place.size, DISTANCE)])


def field_at(position: Real, index: int) -> Complex:
    """A spherical wave, which differs at every frequency and along every row."""
    distance = np.linalg.norm(position - [0.3, 0.1, 0], axis=1)
    return np.exp(-2j * np.pi * frequency_of(index) / 3e8 * distance) / distance * np.array([[1], [0.3j]])


def blocks_of(case: Case, side: int) -> Iterator[Real]:
    """The samples' coordinates in the file's order."""
    for first in range(0, side**2, BLOCK):
        sample = np.arange(first, min(first + BLOCK, side**2))
        yield coordinates(case.shape, side, sample * SHUFFLER % side**2 if case.is_shuffled else sample)


def write_table(path: Path, case: Case, side: int, indices: range) -> None:
    """A table that is timed has ten digits in each number. Arrow writes the others, which is far quicker."""
    import pyarrow.csv

    number = "%16.9e" if case.separator == " " else "%.9e"
    with path.open("wb") as file:
        file.write(f"{case.separator.join(TITLES)}\n".encode())
        for index in indices:
            for position in blocks_of(case, side):
                values = np.ascontiguousarray(field_at(position, index).T).view(np.float64)
                table = np.column_stack([np.full(len(position), frequency_of(index)), position, values])
                if case.is_timed:
                    lines = (case.separator.join([number] * len(TITLES)) + "\n") * len(table)
                    file.write((lines % tuple(table.ravel().tolist())).encode())
                else:
                    columns = pyarrow.table(list(table.T), names=TITLES)
                    pyarrow.csv.write_csv(columns, file, pyarrow.csv.WriteOptions(include_header=False))


def write_arrays(path: Path, case: Case, side: int, indices: range) -> None:
    """Each array is written from blocks of its values, in their stored order."""
    field = (field_at(block, index)[part] for index in indices for part in (0, 1) for block in blocks_of(case, side))
    arrays: dict[str, tuple[tuple[int, ...], type, Iterable[Any]]] = {
        "frequency": ((len(indices),), float, [np.array([frequency_of(index) for index in indices])]),
        "field": ((len(indices), 2, side**2), complex, field),
    }
    if case.shape == "sphere":
        arrays["theta"] = (side**2,), float, (block[:, 0] for block in blocks_of(case, side))
        arrays["phi"] = (side**2,), float, (block[:, 1] for block in blocks_of(case, side))
        arrays["radius"] = (1,), float, [np.array([RADIUS])]
    else:
        arrays["position"] = (side**2, 3), float, blocks_of(case, side)

    for name, (shape, dtype, blocks) in arrays.items():
        if case.suffix == ".npz":
            with zipfile.ZipFile(path, "a") as archive, archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(member, header)
                member.writelines(block.tobytes() for block in blocks)
            continue
        import h5py

        with h5py.File(path, "a") as store:
            dataset = store.create_dataset(name, shape, dtype)
            done = 0
            for block in blocks:
                *leading, first = np.unravel_index(done, shape if name == "field" else shape[:1])
                dataset[(*leading, slice(first, first + len(block)))] = block
                done += len(block)


def write_files(folder: Path, case: Case, side: int, count: int) -> list[Path]:
    write = write_arrays if case.suffix in (".npz", ".h5") else write_table
    step = 1 if case.division == "many files" else count
    paths = {first: folder / f"{first}{case.suffix}" for first in range(0, count, step)}
    for first, path in paths.items():
        write(path, case, side, range(first, first + step))
    return list(paths.values())


def loadtxt_seconds(path: Path, separator: str) -> float:
    started = time.perf_counter()
    np.loadtxt(path, delimiter=separator.strip() or None, skiprows=1)
    return time.perf_counter() - started


def is_right(path: Path, case: Case, side: int, count: int) -> bool:
    import hpcnf

    scan = hpcnf.open_scan(path)
    for row in (0, side // 3, side - 1):
        found = scan.samples(count - 1, range(row, row + 1)).field
        expected = field_at(coordinates(case.shape, side, row * side + np.arange(side)), count - 1)
        if not np.allclose(found, expected, rtol=1e-7):
            return False
    return scan.frequency.size == count


def apart(function: Callable[..., Any], *arguments: object) -> Any:
    """In a process of its own: a child's peak memory counts from its parent's, so this one must stay small."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measure(case: Case, folder: Path, samples: float, budget: float, ranks: int) -> dict[str, bool]:
    side, count = case.side_and_count(samples)
    paths = apart(write_files, folder, case, side, count)
    archive = folder / "scan.zarr"
    seconds, gigabytes = run(ranks, "import", *paths, "-o", archive, "--memory", budget)
    if not apart(is_right, archive, case, side, count):
        sys.exit(f"the archive of {case.name} is wrong")
    shutil.rmtree(archive)

    peak = gigabytes * 1e9
    field = format_size(SAMPLE_BYTES * count * side**2)
    memory = f"{format_size(peak)} of memory (limit {format_size(budget)})"
    results = {f"{case.name}, {field} of field: {seconds:.0f} s, {memory}": peak <= budget}
    if case.is_timed:
        reference = apart(loadtxt_seconds, paths[0], case.separator)
        line = f"{case.name}, {format_size(paths[0].stat().st_size)} of text: {seconds / reference:.2f} of loadtxt's"
        results[f"{line} {reference:.1f} s (limit 1)"] = seconds <= reference
    return results


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*", metavar="WORD", help="such as timed, .h5 or sphere")
    parser.add_argument("--memory", default="300MB", help="the budget")
    parser.add_argument("--times", type=float, default=4.0, help="the size of each scan's field, in budgets")
    parser.add_argument("--gigabytes", type=float, default=1.0, help="the size of each table that is timed")
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--folder", type=Path, help="where the files are made")
    options = parser.parse_args()
    budget = parse_positive(options.memory, "memory")
    missed = 0
    for case in CASES:
        if not options.words or any(word in case.name for word in options.words):
            samples = options.gigabytes * 1e9 / ROW_BYTES if case.is_timed else options.times * budget / SAMPLE_BYTES
            with tempfile.TemporaryDirectory(dir=options.folder) as folder:
                missed |= verdict(measure(case, Path(folder), samples, budget, options.ranks))
    return missed


if __name__ == "__main__":
    sys.exit(main())
