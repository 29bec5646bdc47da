"""Imports to run both alone and on three ranks, and the comparison of all that they do."""

import json
from pathlib import Path

import numpy as np

from hpcnf.store.fingerprints import content_digest
from support.environment import ROOT
from support.formats import CONTAINERS, npz
from support.importing import coordinates, count_of, picked, shrink, write_table
from support.scans import L, moved, noise, save

# Runs each command of commands.json in turn, and records what this rank said, and how often it parsed and wrote.
SCRIPT = f"""
import contextlib, io, json, sys
from pathlib import Path
sys.path.insert(0, {str(ROOT / "tests")!r})
from types import SimpleNamespace
from support.importing import shrink
from hpcnf.cli.main import main
from hpcnf.importing import files
from hpcnf.parallel.launch import world
from hpcnf.store.archive import ArchiveWriter

def count(owner, name):
    original = getattr(owner, name)
    def counted(*arguments):
        calls.append(name)
        return original(*arguments)
    setattr(owner, name, counted)

shrink(SimpleNamespace(setattr=setattr))
count(files, "read_near_file")
count(ArchiveWriter, "write_field")
outcomes = dict()
for name, command in json.loads(Path("commands.json").read_text()).items():
    calls, out, err = [], io.StringIO(), io.StringIO()
    sys.argv = ["hpcnf", "import", *command, "-o", name + ".zarr", "--overwrite"]
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            said = [stop.code, out.getvalue(), err.getvalue()]
    outcomes[name] = dict(said=said, parsed=calls.count("read_near_file"), wrote=calls.count("write_field"))
Path(f"rank{{world().rank}}.json").write_text(json.dumps(outcomes))
"""


def write_cases():
    """Each case's arguments, by its name."""
    shuffle = np.random.default_rng(0).permutation
    grid, rings, sphere = map(coordinates, ("grid", "rings", "sphere"))
    size = count_of(grid)
    tables = [f"{number}.csv" for number in range(6)]
    for number, name in enumerate(tables):
        points = moved(grid["position"], 30, [0, 0, 0.005]) if number == 4 else grid["position"]
        arrays = {"position": points[shuffle(size)] if number % 2 else points, "frequency": [9e9 + 1e8 * number]}
        write_table(name, arrays | {"field": noise(1, 2, size, seed=number)})
    for name in ("bad1.csv", "bad2.csv"):
        Path(name).write_text(Path("0.csv").read_text() + "1,2,three\n")

    npz("sphere.npz", picked(sphere, shuffle(count_of(sphere))) | {"frequency": [1e9], "field": noise(1, 2, 420)})
    band = {"frequency": [8e9, 9e9, 10e9], "field": noise(3, 1, count_of(rings))}
    drift = {"time": np.arange(count_of(rings)), "reference_time": [0, 500], "reference_field": noise(3, 1, 2)}
    CONTAINERS["HDF5"]("rho.h5", rings | band | drift)
    CONTAINERS["MATLAB 7.3"]("phi.mat", picked(rings, shuffle(count_of(rings))) | band | drift)
    save("scatter.npz", grid["position"] + np.random.default_rng(1).uniform(-0.1, 0.1, (size, 3)) * L)
    field = noise(4, 2, size)
    field[2:, 1, 333] = np.nan
    save("nan.npz", grid["position"], field, frequency=[7e9, 8e9, 9e9, 10e9])
    return {
        "tables": tables,
        "sphere": ["sphere.npz", "--memory", "300MB", "--compression", "zstd"],
        "rings": ["rho.h5", "phi.mat", "--basis", "rho-phi", "--component", "rho", "--component", "phi"],
        "scatter": ["scatter.npz", "--distance", "0.1"],
        "bad_rows": ["0.csv", "1.csv", "2.csv", "bad1.csv", "3.csv", "bad2.csv"],
        "bad_values": ["nan.npz"],
        "bad_positions": ["0.csv", "scatter.npz"],
        "bad_budget": ["scatter.npz", "--memory", "300MB"],
    }


def stored(name):
    attributes = json.loads(Path(name, "zarr.json").read_text())["attributes"]
    files = sorted(str(path.relative_to(name)) for path in Path(name).rglob("*"))
    return content_digest(Path(name)), attributes["warnings"], attributes["origin"], files


def check_against_serial(cli, monkeypatch, launch):
    """`launch` runs script.py on three ranks."""
    cases = write_cases()
    Path("commands.json").write_text(json.dumps(cases))
    Path("script.py").write_text(SCRIPT)
    shrink(monkeypatch)
    alone = {name: cli("import", *command, "-o", f"{name}.zarr") for name, command in cases.items()}
    archives = {name: stored(f"{name}.zarr") for name in cases if alone[name].status == 0}
    assert list(archives) == ["tables", "sphere", "rings", "scatter"]
    assert "4.csv: line 32" in alone["tables"].err  # A rank that has not parsed this file names its line.
    assert "bad1.csv, line 401" in alone["bad_rows"].err
    assert "at 9 GHz" in alone["bad_values"].err
    for name in archives:
        Path(f"{name}.zarr/field/zarr.json").unlink()  # So that only a new archive can pass.

    launch().ok()
    outcomes = [json.loads(Path(f"rank{rank}.json").read_text()) for rank in range(3)]
    for name, serial in alone.items():
        assert outcomes[0][name]["said"] == [serial.status, serial.out, serial.err]
        assert [each[name]["said"] for each in outcomes[1:]] == [[serial.status, "", ""]] * 2
    assert {name: stored(f"{name}.zarr") for name in archives} == archives
    assert not [*Path().glob(".*"), *Path().glob("bad*.zarr")]

    assert [each["tables"]["parsed"] for each in outcomes] == [2 + 1, 2, 2]
    assert [each["tables"]["wrote"] for each in outcomes] == [8, 8, 8]
    assert [each["sphere"]["parsed"] for each in outcomes] == [1, 0, 0]
    assert sorted(each["sphere"]["wrote"] for each in outcomes) == [1, 2, 2]
