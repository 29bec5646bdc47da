"""The scripts that repeat the papers' experiments, at their reduced sizes."""

import re
import runpy
import sys
from importlib import import_module
from pathlib import Path

import pytest
from support.environment import ROOT
from support.processes import execute

pytestmark = pytest.mark.slow


def table_of(name, printed):
    """hpcnf's numbers in the printed table. The manual must have the same rows, and the figure must be there."""
    assert Path("work", f"{name}.png").stat().st_size > 50_000
    rows = re.findall(r"^\| (\S.*?) \| (.*?) \| (-?[\d,.]+).*\|$", printed, re.MULTILINE)
    manual = (ROOT / "docs/papers.md").read_text().replace("−", "-")
    for title, papers_value, _ in rows:
        assert f"| {title} | {papers_value} |" in manual
    return [float(number.replace(",", "")) for _, _, number in rows]


@pytest.fixture
def repeat(cli, monkeypatch, capsys):
    """Runs a script and its commands in this process."""
    monkeypatch.syspath_prepend(ROOT / "jobs")
    monkeypatch.setattr(import_module("experiment"), "hpcnf_command", lambda *words: cli(*words, "--overwrite").ok())

    def run(name):
        monkeypatch.setattr(sys, "argv", [name, "work", "--reduced"])
        runpy.run_path(ROOT / f"jobs/{name}.py", run_name="__main__")
        return table_of(name, capsys.readouterr().out)

    return run


def test_gregson(repeat):
    from_direct_sum, _, on_cap, fitted, directivity, joints, phase_step, cuts = repeat("gregson")
    assert from_direct_sum < -120
    assert fitted < on_cap < -30
    assert directivity == pytest.approx(46.1 - 12, abs=0.5)  # At a quarter of the frequency.
    assert joints < -15
    assert phase_step == pytest.approx(20, abs=0.5)
    assert cuts < -50


def test_wittmann(repeat):
    iterations, condition, error, uncorrected, z_corrected = repeat("wittmann")
    assert iterations <= 29 and condition < 21
    assert error < -90
    assert uncorrected < -15
    assert z_corrected == pytest.approx(-1, abs=0.2)


def test_schoessow(repeat):
    ripple, false_source, *errors = repeat("schoessow")
    assert ripple < 0.02
    assert false_source < -60
    assert len(errors) == 3 and max(errors) < -60


def test_bevilacqua_as_a_program():
    printed = execute([sys.executable, ROOT / "jobs/bevilacqua.py", "work", "--reduced"]).ok().out
    samples, points, side_lobe, largest, rms, far = table_of("bevilacqua", printed)
    assert samples < points / 3
    assert side_lobe < -30  # Ten rings of sources follow the taper only roughly.
    assert rms < largest < -40
    assert far < -45


def test_hess(repeat):
    cone, difference, amplitude, phase, error, found, healthy = repeat("hess")
    assert cone == 90
    assert difference < -45 and amplitude < 0.2 and phase < 1
    assert error < -35
    assert (found, healthy) == (2, 0)
