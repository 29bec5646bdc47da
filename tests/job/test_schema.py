"""Faulty job files."""

import re
from pathlib import Path

import numpy as np
import pytest
from support.environment import ROOT
from support.scans import save, small_grid, write_job

from hpcnf.errors import InputError
from hpcnf.job.reading import read_job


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


def read(text):
    Path("job.toml").write_text(text)
    return read_job(Path("job.toml"))[0]


@pytest.mark.parametrize(
    ("path", "words"),
    [
        (r'"results\new"', r"output.path: between double quotes, \n stands"),
        (r'"results\old"', "a backslash starts an escape"),
        (r'"C:\Users\me"', "a backslash starts an escape"),
        (r"'C:\Users\me'", "is a Windows path"),
        ('"C:/Users/me"', "is a Windows path"),
        (r"'\\server\scans'", "is a Windows path"),
        (r"'results\new'", "a backslash does not part folders"),
        (r'"a\u0000b"', "control character"),
    ],
)
def test_a_path_typed_for_windows_is_refused(path, words):
    for ending in ("", "\n"):
        with pytest.raises(InputError, match=re.escape(words)):
            read(f'[input]\nscan = "scan.zarr"\n[output]\npath = {path}{ending}')


def test_choices_ignore_letter_case_and_paths_keep_it():
    job = read(
        '[input]\nscan = "Scan.zarr"\n[output]\npath = "Out"\ncompression = "ZSTD"\n[transform]\nmethod = "FFT"\n'
        '[probe]\nmodel = "Ideal"\n[polarisation]\nstore = ["Ludwig3"]\nco_polar = "RHCP"\n'
    )
    assert (job.input.scan, job.output.path, job.output.compression) == ("Scan.zarr", "Out", "zstd")
    assert (job.transform.method, job.probe.model) == ("fft", "ideal")
    assert (job.polarisation.store, job.polarisation.co_polar) == (["ludwig3"], "rhcp")


@pytest.mark.parametrize("depth", [100, 600, 3000])
def test_deep_nesting_is_refused(depth):
    for line in (f"a = {'[' * depth}{']' * depth}", f"a = {'{ a = ' * depth}1{' }' * depth}", f"{'a.' * depth}a = 1"):
        with pytest.raises(InputError, match="nests lists or tables"):
            read(f"[far_field]\n{line}")


def test_a_mutated_or_truncated_job_is_read_or_refused():
    random = np.random.default_rng(15)
    pieces = ["", "[", "]", "{", '"', "\\", "=", ",", "-", "e999", "9" * 5000, "nan", "true", "\n", "\0", "é", "0"]
    outcomes = []
    for config in sorted((ROOT / "configs").glob("*.toml")):
        text = re.sub(r"#.*", "", config.read_text())
        for _ in range(40):
            start = random.integers(len(text))
            rest = text[start + random.integers(4) :] if random.random() < 0.9 else ""
            try:
                outcomes.append(bool(read(text[:start] + pieces[random.integers(len(pieces))] + rest)))
            except InputError as error:
                assert "job.toml" in str(error)
                outcomes.append(False)
    assert 0 < sum(outcomes) < len(outcomes)
