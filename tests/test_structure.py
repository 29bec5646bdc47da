"""The shape of the package, as docs/development.md draws it."""

import ast
import re

import pytest
from support.environment import ROOT

from hpcnf.geometry.registry import GEOMETRIES
from hpcnf.methods.registry import METHODS

LAYERS = (
    "errors durable model parallel numerics geometry patterns probes analysis corrections store methods formats "
    "importing report job pipeline runner slurm planning simulation weights postprocessing inspection api cli"
)
ONLY_IN = {"mpi4py": "parallel", "zarr": "store", "matplotlib": "report", "typer": "cli"}


@pytest.fixture(scope="module")
def modules():
    """Each module's path, the name of its layer, and all the nodes of its syntax tree."""
    paths = [path for path in (ROOT / "hpcnf").rglob("*.py") if not path.match("hpcnf/__*")]
    return [
        (path, path.relative_to(ROOT).parts[1].removesuffix(".py"), list(ast.walk(ast.parse(path.read_text()))))
        for path in paths
    ]


def imported_modules(nodes):
    imports = [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    return [getattr(node, "module", node.names[0].name) for node in imports]


def test_imports_run_one_way(modules):
    layers = LAYERS.split()
    for path, own, nodes in modules:
        for module in imported_modules(nodes):
            package, _, rest = module.partition(".")
            assert ONLY_IN.get(package, own) == own, path
            if package == "hpcnf" and rest:
                assert layers.index(rest.split(".")[0]) <= layers.index(own), f"{path} imports {rest}"


def test_only_a_geometry_and_its_methods_ask_which_geometry_they_hold(modules):
    shapes = {geometry.__name__ for geometry in GEOMETRIES}
    for path, own, nodes in modules:
        if own in ("geometry", "methods", "weights"):
            continue
        for node in nodes:
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
                assert shapes.isdisjoint(re.findall(r"\w+", ast.unparse(node.args[1]))), f"{path}, line {node.lineno}"


def test_the_runner_knows_no_geometry_and_no_method(modules):
    names = {geometry.kind for geometry in GEOMETRIES} | {method.name for method in METHODS}
    for path, own, nodes in modules:
        if own in ("runner", "slurm"):
            for module in imported_modules(nodes):
                assert module == "hpcnf.methods.method" or not module.startswith(("hpcnf.geometry", "hpcnf.methods"))
            assert names.isdisjoint(node.value for node in nodes if isinstance(node, ast.Constant)), path


def test_each_folder_of_tests_mirrors_a_package():
    for folder in {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}:
        assert folder.name in ("end_to_end", "cluster") or (ROOT / "hpcnf" / folder).is_dir(), folder


def test_the_guide_names_every_package_and_only_files_that_exist():
    guide = (ROOT / "docs" / "development.md").read_text()
    for layer in LAYERS.split():
        assert re.search(rf"`{layer}(\.py)?`", guide), layer
    for name in re.findall(r"`([\w/]+\.py)`", guide):
        assert (ROOT / "hpcnf" / name).exists() or (ROOT / name).exists(), name
