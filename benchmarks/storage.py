"""The inodes of a result of 40 frequencies, and what compression and complex64 save on measured data.

Exits 1 if a result has more than 2.25 inodes a frequency for each writer, beside its metadata and coordinates.
"""

import sys
from pathlib import Path

from timing import run, run_parts, write_job

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
FREQUENCIES = 40
SMALL = "[far_field]\ntheta = { start = 0, stop = 60, step = 1 }\nphi = { start = 0, stop = 355, step = 5 }\n"
LARGE = "[far_field]\ntheta = { start = 0, stop = 60, step = 0.15 }\nphi = { start = 0, stop = 359, step = 1 }\n"
MORE = (
    "[aperture]\nx = { start = -0.1, stop = 0.1, step = 0.005 }\ny = { start = -0.1, stop = 0.1, step = 0.005 }\n"
    '[polarisation]\nstore = ["ludwig3", "circular"]\n'
)
MEASURED = {
    "MVG SR40 sphere": "mvg-sr40-spherical/SR40_SH4000_18d000GHz_theta2phi2.mat",
    "ALMA plane, one component": "alma-nsi2000/Band1_SN55_35GHz_20210316_165312_POL0_NF_Copol.txt",
}
ENCODINGS = (("none", "complex128"), ("zstd", "complex128"), ("none", "complex64"), ("zstd", "complex64"))


def inodes(folder: Path) -> dict[str, bool]:
    band = "--frequency", "8GHz:11.9GHz:0.1GHz"
    run(1, "simulate", "horns", "--scan-radius", 0.3, *band, "--theta", 0, "--phi", 0, "-o", folder / "scan.zarr")
    results = {}
    for name, tables in (("small", SMALL), ("large", LARGE), ("large, with an aperture and two bases", LARGE + MORE)):
        for writers in (1, 2):
            run(writers, "run", write_job(folder, "scan.zarr", tables + '[parallel]\nsplit = "theta"'), "--overwrite")
            paths = list((folder / "job" / "result.zarr").rglob("*"))
            of_frequencies = sum(path.match("c.*.*.*") for path in paths)
            line = f"{name}, {writers} writing: {len(paths)} inodes, of which {of_frequencies} hold frequencies"
            results[line] = of_frequencies <= 2.25 * FREQUENCIES * writers
    return results


def compression(folder: Path) -> dict[str, bool]:
    results = {}
    for name, file in MEASURED.items():
        if not (DATA / file).exists():
            results[f"{name}: {DATA / file} is not there"] = False
            continue
        archive_bytes, result_bytes = [], []
        for codec, precision in ENCODINGS:
            options = "--compression", codec, "--precision", precision
            run(1, "import", DATA / file, "-o", folder / "scan.zarr", *options, "--overwrite")
            job = write_job(folder, "scan.zarr", LARGE)
            job.write_text(f'{job.read_text()}compression = "{codec}"\nprecision = "{precision}"\n')
            run(1, "run", job, "--overwrite")
            archive_bytes.append(chunk_bytes(folder / "scan.zarr" / "field"))
            result_bytes.append(chunk_bytes(folder / "job" / "result.zarr" / "far_field"))
        for store, sizes in (("archive's field", archive_bytes), ("far field", result_bytes)):
            shares = [f"{' '.join(each)} {size / sizes[0]:.0%}" for each, size in zip(ENCODINGS, sizes, strict=True)]
            results[f"{name}, {store}: {', '.join(shares)}"] = True
    return results


def chunk_bytes(node: Path) -> int:
    return sum(path.stat().st_size for path in node.rglob("c.*"))


if __name__ == "__main__":
    sys.exit(run_parts([inodes, compression]))
