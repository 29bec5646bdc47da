"""The library of weighting functions, as jobs and `hpcnf weights` use it."""

import errno
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from support.environment import ROOT
from support.exact import FREQUENCY, error_db
from support.processes import execute
from support.reuse import contents, made_once
from support.scans import L, components, write_job
from support.spheres import (
    PHI,
    THETA,
    Cloud,
    K,
    span,
    theta_phi,
)

import hpcnf
from hpcnf.methods.plane_wave_synthesis.fitter import Fitter
from hpcnf.methods.spherical import response
from hpcnf.store.library import entries

ANTENNA = Cloud(2.0)
ARRAYS = theta_phi(ANTENNA, 10, span(0, 120, 5), span(0, 355, 5))


def run(cli, scale=1.0, frequency=1.0, aut_radius=2.0, tables=""):
    """The same electrical scan, in a range of `scale` times the size. Returns the log and where the function came
    from."""
    if not (scan := Path(f"scan-{scale}-{frequency}-{aut_radius}.zarr")).exists():
        np.savez("scan.npz", frequency=frequency * FREQUENCY / scale, **ARRAYS | {"radius": scale * ARRAYS["radius"]})
        cli("import", "scan.npz", "--aut-radius", scale * aut_radius * L, "-o", scan).ok()
    tables = (
        f'[far_field]\ntheta = {THETA[:12].tolist()}\nphi = {PHI.tolist()}\n[weights]\nlibrary = "weights"\n{tables}'
    )
    return cli("run", write_job(scan=scan, tables=tables), "--overwrite").ok().out, hpcnf.read_figures("out")[0][
        "weights"
    ]


@made_once
def make_library(cli):
    """With the one entry that the plain job needs."""
    run(cli)


def assert_right(scale=1.0):
    assert error_db(components(hpcnf.read_far_field("out"))[:, 0] / scale, ANTENNA.far(THETA[:12])) < -65


@pytest.mark.slow
def test_a_second_run_and_a_scaled_range_fit_nothing(cli, monkeypatch):
    assert "0 hits, 1 missed (1 fitted and stored)" in run(cli)[0]
    before = contents("weights")
    monkeypatch.setattr(Fitter, "fit", None)
    for scale in (1.0, 0.8, 0.5, 2):  # Section 5.5: 12.5, 20 and 5 GHz.
        assert "1 hit, 0 missed" in run(cli, scale)[0]
        assert_right(scale)
    assert contents("weights") == before


@pytest.mark.slow
def test_an_entry_for_another_probe_radius_or_range_is_never_used(cli):
    make_library(cli)
    assert run(cli, tables='[probe]\nmodel = "waveguide"\nsize = "WR-90"')[1] == "miss"
    assert run(cli, tables='[probe]\nmodel = "waveguide"\nsize = "WR-75"')[1] == "miss"
    assert run(cli, aut_radius=2.001)[1] == "miss"
    assert run(cli, tables="[transform]\nrange = 100")[1] == "miss"
    assert len(json.loads(cli("weights", "list", "weights", "--json").ok().out)["entries"]) == 5


def test_an_entry_fitted_to_an_earlier_model_of_the_probe_is_checked_before_it_is_used(cli, monkeypatch):
    tables = '[probe]\nmodel = "waveguide"\nsize = "WR-90"'
    with monkeypatch.context() as earlier:
        earlier.setattr(response, "_REVISION", b"")
        earlier.setattr(response.ProbeResponse, "matrices", lambda self, n: 1.1 * response.to_range(n, self.scan_kr))
        run(cli, tables=tables)
    assert run(cli, tables=tables)[1] == "miss"


@pytest.mark.slow
def test_a_nearby_frequency_is_reused_only_within_the_jobs_limit(cli):
    make_library(cli)
    assert run(cli, frequency=1.001)[1] == "miss"
    assert run(cli, frequency=1.004, tables="accuracy = -40")[1] == "nearby"
    bend = 20 * np.log10(0.003 * K * 2**2 / (2 * 10))
    assert hpcnf.read_figures("out")[0]["ripple_db"] == pytest.approx(bend, abs=4)
    assert run(cli, frequency=1.02, tables="accuracy = -40")[1] == "miss"


@pytest.mark.slow
def test_a_damaged_entry_is_detected_and_rebuilt(cli):
    make_library(cli)
    (entry,) = entries(Path("weights"))
    chunk, metadata = entry / "series/c.0.0.0", entry / "zarr.json"
    for damage in (
        lambda: chunk.write_bytes(bytes([chunk.read_bytes()[0] ^ 1]) + chunk.read_bytes()[1:]),
        chunk.unlink,
        lambda: metadata.write_text(metadata.read_text().replace('"-68"', '"-69"')),
        metadata.unlink,
    ):
        damage()
        cli("weights", "verify", "weights").refused(entry.name)
        assert run(cli)[1] == "rebuilt"
        assert_right()
        assert "1 weighting function, none damaged" in cli("inspect", "weights").ok().out
        assert [path.name for path in Path("weights").iterdir()] == [entry.name]


def test_a_read_only_library_serves_what_it_has(cli, monkeypatch):
    make_library(cli)
    before, mkdir = contents("weights"), Path.mkdir

    def refuse(path, *arguments, **options):
        if "weights" in path.parts:
            raise OSError(errno.EROFS, "Read-only file system")
        return mkdir(path, *arguments, **options)

    monkeypatch.setattr(Path, "mkdir", refuse)
    assert run(cli)[1] == "hit"
    assert "cannot be written" in run(cli, aut_radius=2.2)[0]
    assert_right()
    cli("weights", "build", "job.toml").refused("cannot be written")
    assert contents("weights") == before


@pytest.mark.slow
def test_the_standard_set_serves_a_smaller_antenna_on_its_printed_range(cli):
    printed = execute([sys.executable, ROOT / "jobs/standard_weights.py", "weights", "--largest", 20]).ok().out.split()
    distance, step, radius = printed[printed.index("of") + 1], 3, printed[printed.index("=") + 1]
    np.savez(
        "scan.npz",
        frequency=FREQUENCY,
        **theta_phi(ANTENNA, float(distance) / L, span(0, 90, step), span(0, 357, step)),
    )
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    tables = f'[far_field]\ntheta = [0, 40]\nphi = [9]\n[weights]\nlibrary = "weights"\ntest_radius = {radius}'
    assert "1 hit, 0 missed" in cli("run", write_job(tables=tables, report=True)).ok().out
    assert "spurious sources" in Path("out/report.html").read_text(encoding="utf-8")
    assert "2 weighting functions, none damaged" in cli("weights", "verify", "weights").ok().out
    cli("weights", "build", "--library", "weights").refused("--frequency")
