"""Work that is spread over nodes gives the serial result."""

import sys
from pathlib import Path

import numpy as np
import pytest
from support.cluster import NODES, srun, start_on
from support.cylinders import save_cylinder
from support.exact import error_db, jittered
from support.fitted import save_poses, spread_evenly
from support.processes import execute, finish
from support.ranks import AGREEMENT_DB, CASES, GRIDS, assert_agree, prepare, record
from support.scans import components, make_plan, noise, save, small_rings, square, write_job
from support.spheres import Cloud

import hpcnf
from hpcnf.methods.registry import METHODS

SPLITS = ("frequencies", "theta", "rings")
BAND = [8e9, 9e9, 10e9]
RUN_ALL = "import sys, hpcnf\nfor job in sys.argv[1:]:\n    hpcnf.run_job(job)\n"
FIT_AGREEMENT_DB = {"least_squares": -140, "spherical_fit": -120}


def import_sphere(cli, name, last_theta):
    theta, phi = (angle.ravel() for angle in np.meshgrid(np.arange(0, last_theta + 1, 6.0), np.arange(0, 360, 6.0)))
    np.savez("sphere.npz", frequency=BAND, field=noise(len(BAND), 2, theta.size), theta=theta, phi=phi, radius=0.3)
    cli("import", "sphere.npz", "--aut-radius", "0.04", "-o", f"{name}.zarr").ok()


def import_scans(cli):
    """Returns each method's scan and tables."""
    for name in ("grid", "rings", "direct"):
        prepare(cli, name)
    save("jittered.npz", jittered(square(4), 0.15, 0.4), frequency=BAND)
    cli("import", "jittered.npz", "-o", "jittered.zarr").ok()
    save("spiral.npz", make_plan(cli, "spiral", 2, 3, 6)[1], frequency=BAND)
    cli("import", "spiral.npz", "--plan", "plan.json", "-o", "spiral.zarr").ok()
    import_sphere(cli, "whole", 180)
    import_sphere(cli, "partial", 120)
    save_poses(cli, Cloud(0.6), spread_evenly(400), name="poses", frequency=BAND)
    save_cylinder("cylinder.npz", noise(2, 20 * 15), 2.0, np.r_[0:360:18.0], np.arange(-7, 8) * 0.45, BAND)
    cli("import", "cylinder.npz", "--boresight", "x", "-o", "cylinder.zarr").ok()
    return {
        "fft": ("grid.zarr", CASES["grid"][2]),
        "fourier_bessel": ("rings.zarr", GRIDS),
        "direct": ("direct.zarr", CASES["direct"][2]),
        "least_squares": ("jittered.zarr", GRIDS),
        "spiral_osi": ("spiral.zarr", GRIDS),
        "spherical_modes": ("whole.zarr", GRIDS),
        "plane_wave_synthesis": ("partial.zarr", GRIDS),
        "cylindrical_modes": ("cylinder.zarr", GRIDS),
        "spherical_fit": ("poses.zarr", GRIDS),
    }


def assert_fields_agree(folder, reference, limit=AGREEMENT_DB):
    for read in (hpcnf.read_far_field, hpcnf.read_aperture):
        assert error_db(components(read(folder)), components(read(reference))) < limit, folder


def test_ranks_find_each_other_without_an_address_that_is_too_long_for_slurm():
    """Slurm cuts a line of 1,024 characters short. MPICH sends a long address in segments, which may be longer."""
    program = "from hpcnf.parallel.launch import world; print('ranks:', world().allgather(world().rank))"
    outcome = execute([*srun(NODES), sys.executable, "-c", program], PMI_DEBUG="1").ok()
    assert outcome.out.count("ranks: [0, 1, 2, 3]") == 4
    assert "value=segments" not in outcome.out + outcome.err


@pytest.mark.timeout(600)
def test_every_method_on_every_axis_gives_the_serial_result(cli, gate):
    cases = import_scans(cli)
    assert cases.keys() == {method.name for method in METHODS}
    jobs = []
    for method, (scan, tables) in cases.items():
        cli("run", write_job(scan=scan, output=method, tables=tables)).ok()
        for split in SPLITS:
            name = f"{method}-{split}"
            jobs.append(write_job(f"{name}.toml", scan, name, f'{tables}[parallel]\nsplit = "{split}"'))

    execute([*srun(NODES[:3]), sys.executable, "-c", RUN_ALL, *jobs], timeout=400).ok()

    assert gate.nodes("ended") == set(NODES[:3])
    for method in cases:
        for split in SPLITS:
            name = f"{method}-{split}"
            assert (record(name)["method"], record(name)["ranks"][split]) == (method, 3)
            assert_fields_agree(name, method, FIT_AGREEMENT_DB.get(method, AGREEMENT_DB))
            warnings = [[row["warnings"] for row in hpcnf.read_figures(folder)] for folder in (name, method)]
            assert warnings[0] == warnings[1], name


def test_the_axes_combine_under_mpiexec_with_two_ranks_on_a_node(band, gate, launcher):
    job = write_job(tables=f"{GRIDS}[parallel]\nfrequencies = 2\nrings = 2", report=True)
    allocation = ["sbatch", "--wait", "--nodes=2", "--ntasks-per-node=2", "--output=log"]
    settings = '. "$HPCNF_TEST_SLURM/node-environment"'
    outcome = execute([*allocation, f"--wrap={settings}; {launcher} -n 4 hpcnf run {job}"])
    assert outcome.status == 0, Path("log").read_text()
    assert len(gate.nodes("ended")) == 2
    assert_agree("out", "alone")
    assert Path("out/report.html").exists()


def test_nodes_import_a_scan_and_never_work_on_the_one_that_it_replaced(cli):
    """The second round comes while the nodes still remember the first one's archive and result."""
    for seed, rings in enumerate((9, 12)):
        points = small_rings(rings)
        files = [f"scan{seed}-{number}.npz" for number in range(4)]
        for number, file in enumerate(files):
            save(file, points, noise(1, 2, len(points), seed=4 * seed + number), [8e9 + 5e8 * number])
        cli("import", *files, "-o", "alone.zarr", "--overwrite").ok()
        cli("run", write_job("alone.toml", "alone.zarr", "alone", GRIDS), "--overwrite").ok()

        importers = NODES[seed : seed + 3]
        execute([*srun(importers), "hpcnf", "import", *files, "-o", "scan.zarr", "--overwrite"]).ok()
        execute([*srun(NODES[:2]), "hpcnf", "run", write_job(tables=GRIDS), "--overwrite"]).ok()

        assert record("out")["input"]["each_frequency"] == record("alone")["input"]["each_frequency"]
        assert_agree("out", "alone")


def test_nodes_that_build_one_library_at_once_leave_it_whole(cli, local_locks):
    import_sphere(cli, "scan", 120)
    cli("run", write_job("alone.toml", output="alone", tables=GRIDS)).ok()
    job = write_job(tables=f'{GRIDS}[weights]\nlibrary = "weights"')
    # Each publishes an entry only when the other has fitted it too, so both have seen it missing.
    in_step = """
import os, platform, sys, time
from hpcnf.cli.main import main
from hpcnf.methods.plane_wave_synthesis.fitter import Fitter

def fit(fitter, *arguments, original=Fitter.fit, fitted=[], **options):
    fitted.append(original(fitter, *arguments, **options))
    open(f"fitted-{len(fitted)}-{platform.node()}", "w").close()
    while sum(name.startswith(f"fitted-{len(fitted)}-") for name in os.listdir()) < 2:
        time.sleep(0.002)
    return fitted[-1]

Fitter.fit = fit
main()
"""
    builders = [start_on(node, sys.executable, "-c", in_step, "weights", "build", job) for node in NODES[:2]]
    for outcome in [finish(builder) for builder in builders]:
        assert "0 hits, 3 missed" in outcome.ok().out
    assert "3 weighting functions, none damaged" in cli("weights", "verify", "weights").ok().out
    assert len(list(Path("weights").iterdir())) == 3

    execute([*srun(NODES[:3]), "hpcnf", "run", job]).ok()
    assert [row["weights"] for row in hpcnf.read_figures("out")] == ["hit"] * 3
    assert_fields_agree("out", "alone")
