"""One very large planar scan: its main beam in detail, its principal cuts, and an image of its aperture.

    mpiexec -n 8 python jobs/large_aperture.py SCAN.zarr RESULTS --diameter 12

A whole pattern of an aperture 2,000 λ across has some 100 million directions, and few of them matter. This writes
RESULTS/job.toml, with grids sized from the diameter, and runs it. The ranks split the scan's rings or lines as far as
their memory demands. The same command continues after an interruption.
"""

import argparse
import json
import logging
import math
import sys
from pathlib import Path

from mpi4py import MPI

import hpcnf

BEAM_LOBES, POINTS_PER_LOBE, IMAGE_PIXELS = 12, 8, 1000


def job_text(scan: Path, diameter: float, wavelength: float, max_theta: float, memory: str | None) -> str:
    lobe, pixel = wavelength / diameter, max(1.2 * diameter / IMAGE_PIXELS, wavelength / 3)

    def centred(half: float, step: float) -> str:
        half = step * math.floor(half / step)
        return f"{{ start = {-half!r}, stop = {half!r}, step = {step!r} }}"

    beam, image = centred(min(BEAM_LOBES * lobe, 0.5), lobe / POINTS_PER_LOBE), centred(0.6 * diameter, pixel)
    cone = min(math.degrees(math.asin(min(wavelength / (2 * pixel), 1))), max_theta)
    return f"""\
[input]
scan = {json.dumps(str(scan.absolute()), ensure_ascii=False)}

[far_field]
theta = {centred(max_theta, math.degrees(lobe) / 4)}
phi = [0, 45, 90, 135]

[uv]
u = {beam}
v = {beam}

[aperture]
x = {image}
y = {image}
max_theta = {cone!r}  # Finer detail would fall between the pixels.

[parallel]
{f"memory = {json.dumps(memory)}" if memory else ""}

[output]
path = "."
"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scan", type=Path, help="the archive")
    parser.add_argument("results", type=Path, help="the folder to write to")
    parser.add_argument("--diameter", type=float, required=True, help="of the aperture, in metres")
    parser.add_argument("--max-theta", type=float, default=45.0, help="of the cuts, in degrees")
    parser.add_argument("--memory", help='for each rank, as in "2 GB"; by default what Slurm or the machine gives')
    parser.add_argument("--overwrite", action="store_true", help="replace a result that exists")
    arguments = parser.parse_args()
    if not (0 < arguments.diameter < math.inf and 0 < arguments.max_theta <= 90):
        parser.error("--diameter must be above zero, and --max-theta between 0 and 90")
    is_first = MPI.COMM_WORLD.rank == 0
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    log = logging.getLogger("hpcnf")
    log.setLevel(logging.INFO if is_first else logging.CRITICAL)

    job, problem = arguments.results / "job.toml", None
    try:
        if is_first:
            wavelength = 299_792_458 / float(hpcnf.open_scan(arguments.scan).frequency[-1])
            job.parent.mkdir(parents=True, exist_ok=True)
            text = job_text(arguments.scan, arguments.diameter, wavelength, arguments.max_theta, arguments.memory)
            job.write_text(text, encoding="utf-8")
    except (hpcnf.InputError, OSError) as error:
        problem = str(error)
    try:
        if problem := MPI.COMM_WORLD.bcast(problem):
            raise hpcnf.InputError(problem)
        hpcnf.run_job(job, overwrite=arguments.overwrite)
    except hpcnf.InputError as error:
        log.error("%s", error)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
