"""What `run --dry-run` and `submit` refuse, before any work is done."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support.scans import FREQUENCY, L, noise, save, small_grid, write_cut, write_job

AHEAD = [("run", "--dry-run"), ("submit", "--dry-run")]
FIT = '[transform]\nmethod = "least_squares"\n[least_squares]\n'


@pytest.fixture
def plane(cli):
    save("scan.npz", small_grid())
    cli("import", "scan.npz", "-o", "scan.zarr").ok()


def assert_refused_ahead(cli, job, *words):
    for command in AHEAD:
        cli(*command, job).refused("job.toml", *words)


def test_millimetres_without_a_unit_are_refused_and_with_it_pass(cli, plane):
    for key, tables in {
        "aperture": "[aperture]\ny = [0]\nx = [0, 900#]",
        "aperture:": "[aperture]\nz = 800#",
        "least_squares.period": f"{FIT}period = 190#",
        "least_squares.thin": f"{FIT}thin = 10#",
        "least_squares.trim": f"{FIT}trim = 5#",
    }.items():
        assert_refused_ahead(cli, write_job(tables=tables.replace("#", "")), key, "unit")
        assert not Path("out").exists()
        number = tables.partition("#")[0].rpartition(" ")[2]
        cli("run", "--dry-run", write_job(tables=tables.replace(f"{number}#", f'"{number} mm"'))).ok()


def test_a_cap_or_a_probe_that_does_not_fit_the_sphere_is_refused(cli):
    theta, phi = (each.ravel() for each in np.meshgrid(np.arange(0, 41, 4.0), np.arange(0, 360, 4.0)))
    np.savez("scan.npz", frequency=[FREQUENCY], theta=theta, phi=phi, radius=8 * L, field=noise(1, 2, theta.size))
    cli("import", "scan.npz", "-o", "scan.zarr", "--aut-radius", 4 * L).ok()
    assert_refused_ahead(cli, write_job(tables="[weights]\ncap = 70"), "weights.cap", "Lower it")

    theta, phi = np.arange(0, 21, 2.0), np.arange(0, 360, 30.0)
    along_x = np.array([np.cos(np.radians(phi)), -np.sin(np.radians(phi))], dtype=complex)
    write_cut("probe.cut", theta, phi, np.broadcast_to(along_x[None, :, None], (1, 2, theta.size, phi.size)))
    assert_refused_ahead(cli, write_job(tables='[probe]\nmodel = "pattern"\nfile = "probe.cut"'), "fills 30.0°")


def test_an_output_path_that_is_taken_is_refused(cli, plane):
    Path("taken").touch()
    assert_refused_ahead(cli, write_job(output="taken/out"), "taken is a file")
    cli("run", write_job()).ok()
    other = write_job(tables="[far_field]\ntheta = [0]")
    assert_refused_ahead(cli, other, "different job", "--overwrite")
    cli("run", "--dry-run", "--overwrite", other).ok()


def test_the_free_space_is_held_against_what_is_left_to_write(cli, plane, monkeypatch):
    def leave_free(size):
        monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=int(size)))

    usage = shutil.disk_usage(".")
    job = write_job(tables="[far_field]\ntheta = { start = 0, stop = 40, step = 0.1 }\n")
    cli("run", job).ok()
    written = sum(file.stat().st_size for file in Path("out/result.zarr").rglob("*") if file.is_file())
    leave_free(0)
    cli("run", "--dry-run", job).ok()

    shutil.rmtree("out")
    leave_free(0.8 * written)
    assert_refused_ahead(cli, job, "needs at least", "are free")
    leave_free(written)
    cli("run", "--dry-run", job).ok()
