"""Importing large files: a table's time against numpy.loadtxt's in the same run, and the memory of tables and arrays.

    python benchmarks/importing.py [--gigabytes 1] [--array-gigabytes 5] [--folder DIR]

Each file is made, imported, checked and deleted in turn. The folder needs room for three times the largest.
"""

import argparse
import math
import multiprocessing
import shutil
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from timing import run, verdict

from hpcnf.model.arrays import Complex, Real

SIDE = 301
STEP, DISTANCE = 0.01, 0.1
TITLES = ("frequency[Hz]", "x[m]", "y[m]", "z[m]", "ex_re", "ex_im", "ey_re", "ey_im")
ROW_BYTES = 132
# The separator, a number's format, and whether the whole table is one frequency.
TABLES = {
    "CSV of many frequencies": (",", "%.9e", False),
    "aligned columns of many frequencies": (" ", "%16.9e", False),
    "CSV of one frequency": (",", "%.9e", True),
}


def frequency_of(index: int) -> float:
    return 8e9 + 1e6 * index


def line(side: int, row: int) -> Real:
    axis = (np.arange(side) - side // 2) * STEP
    return np.column_stack([axis, np.full(side, axis[row]), np.full(side, DISTANCE)])


def field_at(position: Real, index: int) -> Complex:
    """A spherical wave, which differs at every frequency."""
    distance = np.linalg.norm(position, axis=1)
    return np.exp(-2j * np.pi * frequency_of(index) / 3e8 * distance) / distance * np.array([[1], [0.3j]])


def write_table(path: Path, side: int, count: int, separator: str, number: str) -> None:
    with path.open("w") as file:
        print(*TITLES, sep=separator, file=file)
        for index in range(count):
            for row in range(side):
                position = line(side, row)
                values = np.ascontiguousarray(field_at(position, index).T).view(np.float64)
                table = np.column_stack([np.full(side, frequency_of(index)), position, values])
                file.write((separator.join([number] * len(TITLES)) + "\n") * side % tuple(table.ravel().tolist()))


def write_arrays(path: Path, count: int) -> None:
    position = np.concatenate([line(SIDE, row) for row in range(SIDE)])
    frequency, shape = [frequency_of(index) for index in range(count)], (count, 2, SIDE**2)
    if path.suffix == ".h5":
        import h5py

        with h5py.File(path, "w") as store:
            store.update(frequency=frequency, position=position)
            field = store.create_dataset("field", shape, np.complex128)
            for index in range(count):
                field[index] = field_at(position, index)
        return
    np.savez(path, frequency=frequency, position=position)
    with zipfile.ZipFile(path, "a") as archive, archive.open("field.npy", "w", force_zip64=True) as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<c16", "fortran_order": False, "shape": shape})
        for index in range(count):
            file.write(field_at(position, index).tobytes())


def loadtxt_seconds(path: Path, separator: str) -> float:
    started = time.perf_counter()
    np.loadtxt(path, delimiter=separator.strip() or None, skiprows=1)
    return time.perf_counter() - started


def is_right(path: Path, side: int, count: int) -> bool:
    import hpcnf

    scan = hpcnf.open_scan(path)
    found = scan.samples(count - 1, range(side - 1, side)).field
    return scan.frequency.size == count and np.allclose(found, field_at(line(side, side - 1), count - 1), rtol=1e-7)


def apart(function: Callable[..., Any], *arguments: object) -> Any:
    """In a process of its own: a child's peak memory counts from its parent's, so this one must stay small."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def imported(path: Path, side: int, count: int) -> tuple[float, float]:
    archive = path.with_name("scan.zarr")
    seconds, memory = run(1, "import", path, "-o", archive)
    if not apart(is_right, archive, side, count):
        sys.exit(f"the archive of {path} is wrong")
    shutil.rmtree(archive)
    return seconds, memory


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--gigabytes", type=float, default=1.0, help="the size of each table; 0 leaves them out")
    parser.add_argument("--array-gigabytes", type=float, default=5.0, help="of the .npz and the HDF5 file, likewise")
    parser.add_argument("--folder", type=Path, help="where the files are made")
    options, results = parser.parse_args(), {}
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        rows = options.gigabytes * 1e9 / ROW_BYTES
        for name, (separator, number, single) in TABLES.items() if rows else ():
            side, count = (math.isqrt(int(rows)) + 1, 1) if single else (SIDE, math.ceil(rows / SIDE**2))
            apart(write_table, path := Path(folder, "table.txt"), side, count, separator, number)
            reference, (seconds, memory) = apart(loadtxt_seconds, path, separator), imported(path, side, count)
            size = f"{name}, {path.stat().st_size / 1e9:.2f} GB"
            results[f"{size}: {seconds / reference:.2f} of loadtxt's {reference:.1f} s (limit 1)"] = (
                seconds <= reference
            )
            results[f"{size}: {memory:.2f} GB of memory (limit 1)"] = memory < 1
            path.unlink()
        count = math.ceil(options.array_gigabytes * 1e9 / (32 * SIDE**2))
        for suffix in (".npz", ".h5") if count else ():
            apart(write_arrays, path := Path(folder, f"arrays{suffix}"), count)
            seconds, memory = imported(path, SIDE, count)
            size = f"{suffix} of {count:,} frequencies, {path.stat().st_size / 1e9:.2f} GB"
            results[f"{size}: {seconds:.0f} s, {memory:.2f} GB of memory (limit 0.512)"] = memory < 0.512
            path.unlink()
    return verdict(results)


if __name__ == "__main__":
    sys.exit(main())
