import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr
from support.exact import Dipoles, error_db, grid_points, ring_points
from support.processes import execute
from support.scans import L, components, contents, read_csv, save, scan_of, small_grid, with_warnings, write_job

import hpcnf
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.store.staging import staged

GRIDS = """
[far_field]
theta = [30, 0, "0.1 rad"]
phi = { start = -90, stop = 90, step = 45 }
[aperture]
z = "60mm"
x = { start = "-10 cm", stop = 0.1, step = "50 mm" }
y = [0, 0.02]
"""


@pytest.fixture
def archive(cli):
    points = ring_points(np.arange(40) * 0.45 * L, 64, 4 * L)
    save("scan.npz", points, np.stack([Dipoles(each).near(points) for each in (9e9, 10e9)]), [9e9, 10e9])
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    return Path("scan.zarr")


def test_the_result_opens_in_xarray_on_the_grid_asked_for(cli, archive):
    Path("jobs").mkdir()
    job = write_job("jobs/job.toml", "../scan.zarr", "../out", GRIDS)
    outcome = cli("run", job).ok()
    assert all(re.match(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d [^\x1b]+$", line) for line in outcome.out.splitlines())
    assert "100%" in outcome.out

    far = xarray.open_zarr("out/result.zarr/far_field")
    assert (far.e_phi.dims, far.e_phi.dtype, far.e_phi.units) == (("frequency", "theta", "phi"), np.complex128, "V")
    assert far.theta.values == pytest.approx([30, 0, np.degrees(0.1)])
    assert far.phi.values.tolist() == [-90, -45, 0, 45, 90]
    assert error_db(np.stack([far.e_theta[0], far.e_phi[0]]), Dipoles(9e9).far(far.theta.values, far.phi.values)) < -80
    near = xarray.open_zarr("out/result.zarr", group="aperture")
    assert near.e_x.dims == ("frequency", "y", "x")
    assert error_db(np.stack([near.e_x[1], near.e_y[1]]), Dipoles().on_plane(near.x.values, near.y.values, 0.06)) < -55

    facts = json.loads(cli("inspect", "out", "--json").ok().out)
    assert (facts["method"], facts["job"]) == ("fourier_bessel", Path(job).read_text())
    assert facts["input"]["fingerprint"] == json.loads(cli("inspect", archive, "--json").out)["fingerprint"]
    assert facts["versions"]["numpy"] == np.__version__
    rows = read_csv("out/summary.csv")
    assert [float(row["frequency_hz"]) for row in rows] == [9e9, 10e9]
    for metadata in Path().glob("**/zarr.json"):
        node = json.loads(metadata.read_text())
        assert node["node_type"] == "group" or node["codecs"][-1]["name"] == "crc32c"


def test_a_job_needs_only_its_input_and_output(cli):
    points = ring_points(np.arange(40) * 0.45 * L, 64, 4 * L)
    save("scan.npz", points, Dipoles().near(points)[None])
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    Path("job.toml").write_text('[input]\nscan = "scan.zarr"\n[aperture]\n[output]\npath = "out"\n', encoding="utf-16")
    cli("run", "job.toml").ok()
    far = hpcnf.read_far_field("out", -1)
    assert far.theta[-1] > 60
    assert error_db(components(far)[:, 0, ::5, ::20], Dipoles().far(far.theta[::5], far.phi[::20])) < -80
    assert Path("out/report.html").exists()


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ("[transform]\ntolerence = 1e-6", ["unknown key 'transform.tolerence'", "Did you mean 'tolerance'"]),
        ("[farfield]", ["Did you mean 'far_field'"]),
        ("[aperture]\ntolerance = 1e-6", ["belongs in [transform]"]),
        ("[far_field]\ntheta = { start = 0, stop = 9, steps = 1 }", ["far_field.theta", "Did you mean 'step'"]),
        ("[far_field]\ntheta = { start = 0, stop = 9 }", ["far_field.theta", "Add step"]),
        ("[far_field]\nphi = { start = 0, stop = 9, step = -1 }", ["far_field.phi", "never leads"]),
        ("[far_field]\nphi = { start = 0, stop = 9, step = 1e-12 }", ["far_field.phi", "10,000,000"]),
        ("[far_field]\ntheta = [0, 120]", ["far_field.theta", "120°"]),
        ("[far_field]\ntheta = [nan]", ["far_field.theta"]),
        ('[aperture]\nz = "3 GHz"', ["aperture.z", "not a unit of length"]),
        ("[aperture]\nz = 80 mm", ["line 4", "quotes"]),
        ('[transform]\nmethod = "fourier"', ["transform.method", "fourier_bessel"]),
        ('[transform]\nradial_rule = "best"', ["transform.radial_rule", "'accurate' or 'paper'"]),
        ("[parallel]\nrings = 2", ["rings = 2", "1 rank"]),
    ],
)
def test_a_faulty_job_is_refused_by_key(cli, tables, words):
    save("scan.npz", small_grid())
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    cli("run", write_job(tables=tables)).refused("job.toml", *words)
    assert not Path("out").exists()


def test_missing_files_and_tables_are_named(cli):
    cli("run", "absent.toml").refused("absent.toml")
    cli("run", write_job()).refused("scan.zarr does not exist", "hpcnf import")
    Path("job.toml").write_text('[input]\nscan = "scan.zarr"')
    cli("run", "job.toml").refused("'output' is missing", "path under [output]")


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize("chunk", ["field/c/1/0/0", "ring_count/c/0", "frequency/c/0", "field/zarr.json"])
@pytest.mark.parametrize(
    "damage", [Path.unlink, flip_a_bit, lambda path: path.write_bytes(b"")], ids=["lost", "flipped", "empty"]
)
def test_a_missing_or_damaged_chunk_is_named(cli, archive, chunk, damage):
    if chunk.endswith("json") and damage is flip_a_bit:
        (archive / chunk).write_text("{")
    else:
        damage(archive / chunk)
    cli("run", write_job(tables=GRIDS)).refused(str(archive / chunk))
    cli("inspect", archive).refused(str(archive / chunk))
    if not chunk.startswith("field/c"):
        assert not list(Path().glob("out/*"))
    else:
        assert [row["status"] for row in read_csv("out/summary.csv")] == ["done", "failed"]


def test_a_nan_written_into_the_archive_is_named(cli, archive):
    zarr.open_array(archive / "field")[1, 0, 77] = np.nan
    cli("run", write_job(tables=GRIDS)).refused("sample 77 of the x component at 10 GHz")


def test_a_damaged_result_is_never_read(cli, archive):
    cli("run", write_job(tables=GRIDS)).ok()
    Path("out/result.zarr/far_field/e_phi/c/1/0/0").unlink()
    cli("inspect", "out").refused("e_phi/c/1/0/0 is missing")
    cli("run", "job.toml").refused("e_phi/c/1/0/0 is missing")
    with pytest.raises(hpcnf.InputError, match="missing"):
        hpcnf.read_far_field("out")


def test_a_newer_format_is_refused(cli, archive):
    zarr.open_group(archive).attrs["format_version"] = 99
    cli("inspect", archive).refused("format version 99", "Upgrade")


def test_a_result_is_replaced_only_on_request_and_only_by_a_whole_one(cli, archive):
    cli("run", write_job(tables=GRIDS)).ok()
    Path("out/report.html").write_text("of the first result")
    before = contents("out")
    assert "already holds" in cli("run", write_job(tables="# A remark\n" + GRIDS, report=True)).ok().out
    cli("run", write_job(tables=GRIDS.replace("30", "31"))).refused("different job", "--overwrite")
    zarr.open_array(archive / "field")[1, 0, 0] = 1
    cli("run", write_job(tables=GRIDS)).refused("different scan", "--overwrite")
    flip_a_bit(archive / "field/c/1/0/0")
    cli("run", "job.toml", "--overwrite").refused("checksum", "stays as it was")
    assert before.items() <= contents("out").items()
    flip_a_bit(archive / "field/c/1/0/0")
    assert "1 of 2 frequencies finished earlier" in cli("run", "job.toml", "--overwrite").ok().out
    cli("run", write_job(tables=GRIDS.replace("30", "31")), "--overwrite").ok()
    assert hpcnf.read_far_field("out").theta[0] == 31
    assert sorted(path.name for path in Path("out").iterdir()) == ["result.zarr", "summary.csv"]


def test_two_runs_cannot_write_one_result_and_a_dead_ones_leavings_are_cleared(cli, archive):
    job = write_job(tables=GRIDS)
    with pytest.raises(KeyboardInterrupt), staged(Path("out/result.zarr"), False, RankGroup()):
        cli("run", job).refused("another hpcnf is writing")
        raise KeyboardInterrupt
    Path("out/.result.zarr.lock").touch()
    Path("out/.result.zarr.partial/far_field").mkdir(parents=True)
    cli("run", job).ok()
    assert not list(Path("out").glob(".*"))


def test_a_dry_run_writes_nothing(cli, archive):
    assert "1 over frequencies" in cli("run", write_job(), "--dry-run").ok().out
    assert not Path("out").exists()


def test_undersampling_and_truncation_are_reported_everywhere_with_figure_and_limit(cli):
    points = grid_points(np.arange(-3, 4) * 0.7 * L, np.arange(-5, 6) * 0.4 * L, 2 * L)
    field = Dipoles().near(points)
    level = np.linalg.norm(field, axis=0).reshape(11, 7)
    edge = 20 * np.log10(max(level[[0, -1]].max(), level[:, [0, -1]].max()) / level.max())
    save("scan.npz", points, field[None])
    imported = cli("import", "scan.npz", "-o", "scan.zarr", "--aut-radius", L)
    ran = cli("run", write_job(tables=GRIDS))
    for outcome in (imported, ran, cli("inspect", "scan.zarr"), cli("inspect", "out")):
        assert "along x is 20.985 mm = 0.7 λ (limit 0.5 λ" in outcome.ok().err
        assert f"edge is {edge:.1f} dB of the peak (limit -40 dB)" in outcome.err
    assert "valid only to 26.6°" in ran.err


@pytest.mark.parametrize(("radius", "message"), [(None, "highest modes"), (4 * L, "has 12 samples (limit 63")])
def test_sparse_rings_are_reported(radius, message):
    scan = scan_of(ring_points(np.arange(40) * 0.45 * L, 12, 4 * L), aut_radius=radius)
    assert message in with_warnings(hpcnf.transform, scan, [0], [0])[1]


def test_a_lone_process_needs_no_mpi_library(archive):
    command = [sys.executable, "-m", "hpcnf", "run", write_job(tables=GRIDS)]
    execute(command, MPI4PY_LIBMPI="absent.so", PMI_RANK="0").refused("no MPI library")
    execute(command, MPI4PY_LIBMPI="absent.so", PYTHONIOENCODING="ascii").ok()


def test_help_loads_no_numerical_library():
    outcome = execute([sys.executable, "-X", "importtime", "-m", "hpcnf", "--help"]).ok()
    assert "simulate" in outcome.out
    assert "numpy" not in outcome.err
