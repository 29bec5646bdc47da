"""Every way of splitting a job among real ranks gives one answer."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.exact import error_db, jittered, ring_points
from support.ranks import (
    AGREEMENT_DB,
    CASES,
    GRIDS,
    RADIUS,
    assert_agree,
    job_for,
    prepare,
    record,
)
from support.scans import L, components, noise, save, small_grid, square, write_job
from support.scans import make_plan as planned

import hpcnf

SPLITS = ("frequencies", "theta", "rings")
RUN_ALL = "import sys, hpcnf\nfor job in sys.argv[1:]:\n    hpcnf.run_job(job)\n"


@pytest.mark.slow
@pytest.mark.timeout(600)
@pytest.mark.parametrize("turns", [(0,), (1, 2)], ids=["a third", "the rest"])
def test_every_partition_gives_one_answer_on_any_ranks(cli, mpi, turns):
    """Each turn tries every case with every split, and gives each pair another rank count."""
    for name in CASES:
        prepare(cli, name)
        cli("run", job_for(name, "alone")).ok()
    Path("all.py").write_text(RUN_ALL)
    for place, ranks in enumerate((2, 3, 5)):
        runs = [(name, SPLITS[(case + place + turn) % 3]) for case, name in enumerate(CASES) for turn in turns]
        mpi(
            ranks, *(job_for(name, f"{split}{ranks}", f'split = "{split}"') for name, split in runs), script="all.py"
        ).ok()
        for name, split in runs:
            assert record(f"{name}-{split}{ranks}")["ranks"][split] == ranks
            assert_agree(f"{name}-{split}{ranks}", f"{name}-alone")


FITTED = {
    "jittered": (jittered(square(9), 0.15, 0.4), ""),
    "coplanar": (jittered(square(4), 0.15, 0), '[least_squares]\nthin = "12 mm"\n'),
    "bowl": (ring_points(RADIUS, 16, 0.1 - RADIUS**2), "[corrections]\nedge_taper = 0.01\n"),
    "tilted": (jittered(square(4), 0.05, 0) + square(4)[:, 1:2] * [0, 0, 0.3], ""),
    "few": (jittered(small_grid(5, 4), 0.05, 0.1), ""),
}


@pytest.mark.slow
@pytest.mark.parametrize("counts", [(3,), (2, 5)], ids=str)
def test_the_fit_gives_one_answer_on_any_ranks(cli, mpi, counts):
    for name, (points, tables) in FITTED.items():
        save(f"{name}.npz", points)
        cli("import", f"{name}.npz", "-o", f"{name}.zarr").ok()
        for label, split in (("alone", "auto"), (2, "auto"), (3, "rings"), (5, "auto")):
            write_job(
                f"{name}-{label}.toml",
                f"{name}.zarr",
                f"{name}-{label}",
                f'{GRIDS}{tables}[parallel]\nsplit = "{split}"',
            )
        cli("run", f"{name}-alone.toml").ok()
    Path("all.py").write_text(RUN_ALL)
    for ranks in counts:
        mpi(ranks, *(f"{name}-{ranks}.toml" for name in FITTED), script="all.py").ok()
        for name in FITTED:
            (found,), (alone,) = (hpcnf.read_figures(f"{name}-{label}") for label in (ranks, "alone"))
            assert found["method"] == "least_squares"
            assert [found[key] for key in ("samples_used", "warnings")] == [alone["samples_used"], alone["warnings"]]
            for read in (hpcnf.read_far_field, hpcnf.read_aperture):
                assert error_db(components(read(f"{name}-{ranks}")), components(read(f"{name}-alone"))) < -140


@pytest.mark.slow
def test_a_spiral_gives_one_answer_on_any_ranks(cli, mpi):
    save("scan.npz", planned(cli, "spiral", 2, 3, 6)[1], frequency=[9e9, 10e9])
    cli("import", "scan.npz", "--plan", "plan.json", "-o", "scan.zarr").ok()
    cli("run", write_job(output="alone", tables=GRIDS)).ok()
    Path("all.py").write_text(RUN_ALL)
    splits = {
        "theta": 'split = "theta"',
        "rings": 'split = "rings"',
        "both": "theta = 3\nrings = 2",
        "groups": "frequencies = 2",
    }
    jobs = [
        write_job(f"{name}.toml", output=name, tables=f"{GRIDS}[parallel]\n{keys}") for name, keys in splits.items()
    ]
    mpi(6, *jobs, script="all.py").ok()
    for name in splits:
        assert_agree(name, "alone")


@pytest.mark.slow
def test_spheres_give_one_answer_on_any_ranks_and_ranks_build_one_library(cli, mpi):
    jobs = []
    for name, last in (("whole", 180), ("partial", 120)):
        theta, phi = (angle.ravel() for angle in np.meshgrid(np.arange(0, last + 1, 6.0), np.arange(0, 360, 6.0)))
        np.savez("scan.npz", frequency=[9e9, 10e9], field=noise(2, 2, theta.size), theta=theta, phi=phi, radius=0.3)
        cli("import", "scan.npz", "--aut-radius", "0.04", "-o", f"{name}.zarr").ok()
        cli("run", write_job(scan=f"{name}.zarr", output=name, tables=GRIDS)).ok()
        for split in SPLITS:
            tables = f'{GRIDS}[weights]\nlibrary = "weights"\n[parallel]\nsplit = "{split}"'
            jobs.append(write_job(f"{name}-{split}.toml", f"{name}.zarr", f"{name}-{split}", tables))
    assert "0 hits, 2 missed" in mpi(2, "weights", "build", jobs[-1]).ok().out
    Path("all.py").write_text(RUN_ALL)
    mpi(3, *jobs, script="all.py").ok()
    for job in jobs:
        name, output = job.split("-")[0], job.removesuffix(".toml")
        assert all(row.get("weights", "hit") == "hit" for row in hpcnf.read_figures(output))
        for read in (hpcnf.read_far_field, hpcnf.read_aperture):
            assert error_db(components(read(output)), components(read(name))) < AGREEMENT_DB


@pytest.mark.slow
def test_all_three_partitions_combine(cli, mpi):
    prepare(cli, "rings")
    cli("run", job_for("rings", "alone")).ok()
    outcome = mpi(8, "run", job_for("rings", "mixed", "frequencies = 2\nrings = 2")).ok()
    assert "2 over frequencies × 2 over θ cuts × 2 over rings" in outcome.out
    assert outcome.out.count("100%") == 1
    assert_agree("rings-mixed", "rings-alone")


WATCH = """
import json, sys
from mpi4py import MPI
import hpcnf
from hpcnf.store.chunks import ChunkFiles

seen = {"read": [], "writing": []}
def watch(name):
    original = getattr(ChunkFiles, name)
    def watched(files, chunk):
        array = files.folder.name
        if array in ("field", "e_theta"):
            seen[name].append(f"{array}/{chunk}")
        return original(files, chunk)
    setattr(ChunkFiles, name, watched)
watch("read"), watch("writing")
for job in sys.argv[1:]:
    hpcnf.run_job(job)
    json.dump(seen, open(f"{job}.{MPI.COMM_WORLD.rank}", "w"))
    seen["read"].clear(), seen["writing"].clear()
"""


@pytest.mark.slow
def test_ranks_read_only_their_own_chunks_and_write_their_own_output(cli, mpi):
    save("scan.npz", ring_points(np.arange(100) * 0.45 * L, 1500, 0.1), frequency=[9e9, 10e9])
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    Path("watch.py").write_text(WATCH)
    tables = GRIDS.split("[aperture]")[0] + '[parallel]\nsplit = "{}"'
    mpi(
        2,
        *(write_job(split, output=f"{split}-out", tables=tables.replace('"{}"', f'"{split}"')) for split in SPLITS),
        script="watch.py",
    ).ok()
    for split, most_shared in (("frequencies", 0), ("rings", 2), ("theta", 2)):
        seen = [json.loads(Path(f"{split}.{rank}").read_text()) for rank in (0, 1)]
        read = [{key for key in rank["read"] if key.startswith("field")} for rank in seen]
        assert len(read[0] | read[1]) == 10
        assert len(read[0] & read[1]) == most_shared
        written = [set(rank["writing"]) for rank in seen]
        assert len(written[0]) == len(written[1]) > 0
        assert not written[0] & written[1]
