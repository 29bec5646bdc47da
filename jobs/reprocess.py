"""Apply one job file to every archive in a folder.

    mpiexec -n 8 python jobs/reprocess.py JOB.toml SCANS RESULTS

SCANS/NAME.zarr gives RESULTS/NAME. All ranks share each scan in turn. Results that are already
there are kept, so the same command carries on after an interruption. A scan that is refused
is reported, and the others go on.
"""

import argparse
import logging
import sys
from pathlib import Path

from mpi4py import MPI

import hpcnf


def find_scans(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("[!.]*.zarr") if not path.name.endswith((".exact.zarr", ".probe.zarr")))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", type=Path, help="the job file; its own scan and output paths are not used")
    parser.add_argument("scans", type=Path, help="the folder of archives")
    parser.add_argument("results", type=Path, help="the folder to write to")
    parser.add_argument("--overwrite", action="store_true", help="replace results that exist")
    arguments = parser.parse_args()
    level = logging.INFO if MPI.COMM_WORLD.rank == 0 else logging.CRITICAL
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    log = logging.getLogger("hpcnf")
    log.setLevel(level)

    # One rank lists the folder, since the nodes' views of it may differ.
    scans = MPI.COMM_WORLD.bcast(find_scans(arguments.scans) if MPI.COMM_WORLD.rank == 0 else None)
    if not scans:
        log.error("%s holds no NAME.zarr archive. Make some with 'hpcnf import'.", arguments.scans)
        return 2
    refused = 0
    for scan in scans:
        try:
            hpcnf.run_job(arguments.job, scan=scan, output=arguments.results / scan.stem, overwrite=arguments.overwrite)
        except hpcnf.InputError as error:
            log.error("%s", error)
            refused += 1
    log.info("%d of %d scans done", len(scans) - refused, len(scans))
    return 1 if refused else 0


if __name__ == "__main__":
    sys.exit(main())
