"""Faulty job files."""

from pathlib import Path

import pytest
from support.scans import save, small_grid, write_job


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
