"""The shape of the package."""

import ast

from conftest import ROOT

LAYERS = (
    "errors durable model parallel numerics geometry patterns probes analysis corrections store methods formats "
    "importing report job pipeline runner slurm planning simulation weights postprocessing inspection api cli"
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
