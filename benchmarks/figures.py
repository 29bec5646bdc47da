"""Every figure of summary.csv against brute force, on the whole zoo of antennas and every geometry.

Prints each departure, and exits 1 if there is any. `figures.py 3 sphere polar` takes three seeds on two geometries.
"""

import contextlib
import sys
import tempfile
from importlib import import_module
from itertools import product
from pathlib import Path


def main(seeds: str = "2", *geometries: str) -> int:
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
    zoo = import_module("support.zoo")
    cases = list(product(range(int(seeds)), geometries or zoo.PLANES + zoo.SPHERES, zoo.KINDS))
    wrong = 0
    for seed, geometry, kind in cases:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            found, faults = zoo.check(kind, geometry, seed)
        wrong += bool(faults)
        print(f"{geometry:<16}{kind:<13}seed {seed}  {found['co_polar']:<12}{'; '.join(faults) or 'right'}", flush=True)
    print(f"{len(cases) - wrong} of {len(cases)} summaries agree with brute force in every figure")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
