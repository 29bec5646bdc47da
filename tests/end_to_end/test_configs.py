"""The jobs in configs/."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from support.environment import ROOT
from support.scans import read_csv

import hpcnf


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "limit"),
    [("radiometer", -100), ("drone", -44), ("horns", -50), ("hemisphere", -65), ("cylinder", -85)],
)
def test_the_configs_run_as_their_comments_say(cli, name, limit):
    text = (ROOT / f"configs/{name}.toml").read_text()
    Path("configs").mkdir()
    Path(f"configs/{name}.toml").write_text(text + "report = false\n")
    for command in re.findall(r"^#   .*?hpcnf (.*)", text, re.MULTILINE):
        cli(*command.split()).ok()
    compared = cli("compare", f"configs/out/{name}", f"configs/data/{name}.exact.zarr", "--max-theta", 50, "--json")
    assert json.loads(compared.ok().out)["error_db"] < limit  # Truncation sets the drone's and the horns'.


@pytest.mark.slow
def test_the_sar_case_shows_seven_panels_and_their_phase_step(mpi):
    Path("sar.toml").write_text((ROOT / "configs/sar.toml").read_text() + "report = false\n")
    mpi(2, "simulate", "sar", "--phase-step", "12", "--theta", "0", "--phi", "0", "-o", "data/sar.zarr").ok()
    (warning,) = mpi(2, "run", "sar.toml").ok().err.splitlines()
    assert "2 elements out of line" in warning
    aperture = hpcnf.read_aperture("out/sar")
    along = aperture.e_y[0, np.abs(aperture.y) < 0.3].mean(axis=0)
    edges = aperture.x[1:][np.diff(np.abs(along) > 0.5)].reshape(-1, 2)
    assert edges.mean(axis=1) == pytest.approx(0.7 * np.arange(-3, 4), abs=0.011)
    panels = np.array([along[np.abs(aperture.x - centre) < 0.3].mean() for centre in edges.mean(axis=1)])
    assert np.angle(panels, deg=True) == pytest.approx([12, 12, 0, 0, 0, 0, 0], abs=0.5)
    assert np.abs(panels) == pytest.approx(1, abs=0.02)
    rows = read_csv("out/sar/excitations.csv")
    assert [float(row["phase_departure_deg"]) for row in rows] == pytest.approx([12, 12, 0, 0, 0, 0, 0], abs=0.5)
