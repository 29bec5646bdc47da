"""The manual: its examples as they are written, its keys and its links."""

import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from support.environment import ROOT
from support.exact import Dipoles, grid_points, ring_points
from support.processes import execute
from support.scans import L, noise, save, with_warnings

import hpcnf


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def commands(page, block):
    """The arguments of each `hpcnf` in a block."""
    lines = blocks(page, "sh")[block].replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("hpcnf ")]


def command_for(page, name):
    """The arguments of the first `hpcnf` on a page that names this file."""
    every = (arguments for block in range(len(blocks(page, "sh"))) for arguments in commands(page, block))
    return next(arguments for arguments in every if name in arguments)


@pytest.mark.slow
def test_the_readmes_own_scan_and_the_examples_on_its_result(cli, launcher):
    points = ring_points(np.arange(30) * 0.45 * L, 64, 4 * L)
    save("scan.npz", points, Dipoles().near(points)[None])
    Path(".venv/bin").mkdir(parents=True)
    Path(".venv/bin/activate").write_text(f'PATH="{Path(launcher).parent}:$PATH:{Path(sys.executable).parent}"')
    execute(["bash", "-ec", blocks("README.md", "sh")[1]]).ok()
    assert {"report.html", "pattern.png", "aperture.png", "summary.csv", "result.zarr"} == {
        path.name for path in Path("out").iterdir()
    }

    names = {}
    exec(blocks("docs/stored-data.md", "python")[0], names)
    far = hpcnf.read_far_field("out")
    assert np.array_equal(names["cut"], far.e_theta[0, :, far.phi == 90][0])
    cli(*commands("docs/export.md", 0)[0]).ok()
    assert "error -" in cli("compare", "horn.cut", "out").ok().out


def test_the_python_example(cli):
    cli(
        "simulate", "array", "--directive-probe", "--theta", "0:59.5:0.5", "--phi", "0:90:90", "-o", "demo/scan.zarr"
    ).ok()
    names = {}
    with_warnings(exec, blocks("docs/python.md", "python")[0], names)
    exact = hpcnf.read_far_field("demo/scan.exact.zarr").e_theta
    assert np.abs(names["far"].e_theta - exact).max() < 1e-5 * np.abs(exact).max()


def imported(cli, arguments):
    cli(*arguments, "--overwrite").ok()
    scan = hpcnf.open_scan("scan.zarr")
    return scan.geometry.positions(scan.geometry.rows), scan.samples(scan.frequency.size - 1).field[0]


def test_the_examples_of_importing(cli):
    axis = np.linspace(-0.1, 0.1, 41)
    points, field = grid_points(axis, axis, 0.08), noise(41, 41)
    level, phase = 20 * np.log10(abs(field)), np.angle(field, deg=True)
    parts = np.stack([level, phase], axis=-1)
    np.savetxt("bare.txt", np.c_[np.arange(41**2), 1e3 * points[:, :2], np.tile(parts.reshape(-1, 2), 5)])
    x, y = np.meshgrid(100 * axis, 100 * axis)
    scipy.io.savemat("lab.mat", {"a": x, "b": y, "level": level, "angle": phase, "freq": 1e10})
    parts[1::2] = parts[1::2, ::-1]
    np.savetxt("values.txt", parts.reshape(-1, 2))
    for page, name, z in (("tables", "bare.txt", 0.08), ("arrays", "lab.mat", 0.2), ("tables", "values.txt", 0.05)):
        position, found = imported(cli, command_for(f"docs/{page}.md", name))
        assert position == pytest.approx(grid_points(axis, axis, z), abs=1e-9)
        assert found == pytest.approx(field.ravel(), rel=1e-6)


def test_the_example_of_planning(cli):
    plan, importing = commands("docs/planning.md", 0)
    cli(*plan).ok()
    points = np.loadtxt("points.csv", delimiter=",", skiprows=1)[:, :3]
    save("scan.npz", points)
    assert np.sort(imported(cli, importing)[0], axis=0) == pytest.approx(np.sort(points, axis=0), abs=1e-9)


def test_the_examples_of_the_library(cli):
    build, *others = commands("docs/spherical.md", 1)
    cli(*build).ok()
    assert [cli(*each).ok().out.splitlines()[0] for each in others] == 2 * [
        "weights: 5 weighting functions, none damaged"
    ]


@pytest.mark.parametrize("page", ["docs/slurm.md", "docs/job-file.md"])
def test_the_pages_name_every_key(page):
    from hpcnf.job.schema import ParallelTable, SlurmTable

    text = (ROOT / page).read_text()
    for key in (SlurmTable if "slurm" in page else ParallelTable).model_fields:
        assert f"`{key}`" in text


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            other = page.parent / target if target else page
            assert other.exists(), f"{page.name}: {target}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", other.read_text(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], page
