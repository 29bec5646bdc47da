"""The shape of the package, and the manual's examples as they are written."""

import ast
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT, execute
from exact import Dipoles, ring_points
from scans import L, save, with_warnings

import hpcnf

LAYERS = (
    "errors durable model parallel numerics patterns probes analysis corrections methods planning simulation store "
    "formats ingest report batch api cli"
)
ONLY_IN = {"mpi4py": "parallel", "zarr": "store", "matplotlib": "report", "typer": "cli"}


def test_imports_run_one_way():
    layers = LAYERS.split()
    for path in (path for path in (ROOT / "hpcnf").rglob("*.py") if not path.match("hpcnf/__*")):
        own = path.relative_to(ROOT).parts[1].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                package, _, rest = getattr(node, "module", node.names[0].name).partition(".")
                assert ONLY_IN.get(package, own) == own, path
                if package == "hpcnf" and rest:
                    assert layers.index(rest.split(".")[0]) <= layers.index(own), f"{path} imports {rest}"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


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
    cli(*blocks("docs/export.md", "sh")[0].splitlines()[0].split()[1:]).ok()
    assert "error -" in cli("compare", "horn.cut", "out").ok().out


def test_the_python_example(cli):
    cli(
        "simulate", "array", "--directive-probe", "--theta", "0:59.5:0.5", "--phi", "0:90:90", "-o", "demo/scan.zarr"
    ).ok()
    names = {}
    with_warnings(exec, blocks("docs/python.md", "python")[0], names)
    exact = hpcnf.read_far_field("demo/scan.exact.zarr").e_theta
    assert np.abs(names["far"].e_theta - exact).max() < 1e-5 * np.abs(exact).max()


@pytest.mark.parametrize("page", ["docs/slurm.md", "docs/job-file.md"])
def test_the_pages_name_every_key(page):
    from hpcnf.batch.job import ParallelTable, SlurmTable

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
