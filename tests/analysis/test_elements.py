import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.signal.windows import taylor
from support.environment import ROOT
from support.exact import grid_points
from support.scans import L, read_csv, run_scan, small_grid

from hpcnf import InputError
from hpcnf.analysis.elements import departures
from hpcnf.formats.elements import read_elements
from hpcnf.model.elements import Elements


def flagged(path):
    return [row["name"] for row in read_csv(path) if row["flagged"] == "1"]


@pytest.mark.parametrize(
    ("blocked", "options"),
    [((95, 210), ["--geometry", "rectangular"]), ((1, 2), ["--steer-theta", "12", "--steer-phi", "40"]), ((), [])],
)
def test_the_blocked_slots_of_hess_plate_are_the_ones_flagged(cli, blocked, options):
    Path("slots.toml").write_text((ROOT / "configs/slots.toml").read_text() + "report = false\n")
    slots = [word for number in blocked for word in ("--blocked", number)]
    cli("simulate", "slots", *slots, *options, "--directive-probe", "-o", "data/slots.zarr").ok()
    outcome = cli("run", "slots.toml").ok()
    assert flagged("out/slots/excitations.csv") == [f"slot {number}" for number in blocked]
    assert all(f"slot {number} (" in outcome.err for number in blocked)


def test_a_phase_fault_is_measured_against_the_neighbours_or_a_stated_design(cli):
    pitch = 2 * L
    centres = grid_points(*[(np.arange(6) - 2.5) * pitch] * 2, 0.0)[:, :2]
    points = grid_points(*[(np.arange(48) - 23.5) * L / 4] * 2, 0.0)
    for design in (np.ones(36), np.exp(np.random.default_rng(0).uniform(0, 0.7, (36, 2)) @ [1, 1j])):
        tiles = design * np.exp(1j * np.radians(40) * (np.arange(36) == 14))
        field = np.outer([0.5j, 1], np.kron(tiles.reshape(6, 6), np.ones((8, 8))))
        stated = np.column_stack([20 * np.log10(np.abs(design)), np.angle(design, deg=True)])
        table = np.column_stack([centres, np.full((36, 2), pitch), stated])[:, : 4 + 2 * stated.any()]
        np.savetxt(
            "elements.csv", table, delimiter=",", header="x,y,width,height" + ",amplitude,phase" * int(stated.any())
        )
        run_scan(cli, points, field[None], '[elements]\nfile = "elements.csv"\nphase_limit = 15').ok()
        assert flagged("out/excitations.csv") == ["15"]
        assert float(read_csv("out/excitations.csv")[14]["phase_departure_deg"]) == pytest.approx(40, abs=6)


@pytest.mark.parametrize(
    "saved",
    [
        "name,x,y,width,height\nFlügel 1,-0.35,0.0125,0.7,0.5\n#2,0.35,0,0.7,0.5\n".encode(),
        "Panel list\r\n\r\nName;X (mm);Y [mm];Width_m;Height / cm;Remark\r\nFlügel 1;-350;12,5;0,7;50;\r\n"
        ";;;;;\r\n#2;350;0;0,7;50;ok\r\n".encode("cp1252"),
        "y\tx\theight\twidth\tname\n# drawn in May\n12.5 mm\t−0.35\t0.5\t0.7\tFlügel 1\n0\t35cm\t0.5\t0.7\t#2".encode(
            "utf-16"
        ),
        '# name x y width height\n"Flügel 1"   -0.35 0.0125 0.7 0.5\n  #2 0.35 0 0.7 0.5\n'.encode("utf-8-sig"),
    ],
    ids=range(4),
)
def test_every_ordinary_spelling_of_the_list(saved):
    Path("list.csv").write_bytes(saved)
    elements = read_elements(Path("list.csv"))
    assert bool(elements.cautions) == (b"Fl\xfcgel" in saved)
    assert elements.names == ("Flügel 1", "#2")
    assert np.array([elements.x, elements.y, elements.width, elements.height]) == pytest.approx(
        np.array([[-0.35, 0.35], [0.0125, 0], [0.7, 0.7], [0.5, 0.5]])
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2", "no title row"),
        ("x,y\n", "lists no elements"),
        ("x,y,widht\n0,0,1", "Did you mean 'width'"),
        ("x,y\n0,0\n0,1,2", "line 3 has 3 cells"),
        ("x,y\n0,0\n\n0,one", "line 4, column 'y'"),
        ("x;y\n0.5;1,25", "line 2, column 'y'"),
        ("x (mm);y (mm)\n1,250;0", "line 2: the comma in '1,250'"),
        ("name,x,y\na,0,0\nTotal,0,0", "line 3: 'Total'"),
        ("x (ells),y\n0,0", "'ells' is not a unit"),
    ],
)
def test_a_faulty_list_is_refused_by_place(text, message):
    Path("list.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_elements(Path("list.csv"))


def test_a_list_in_the_wrong_unit_or_in_the_outputs_way_is_refused(cli):
    Path("list.csv").write_text("name,x,y\nleft,-35,0")
    run_scan(cli, small_grid(), None, '[elements]\nfile = "list.csv"').refused("element 'left'", "x (mm)")
    Path("out").mkdir()
    Path("list.csv").write_text("x,y\n0,0")
    shutil.copy("list.csv", "out/excitations.csv")
    run_scan(cli, small_grid(), None, '[elements]\nfile = "out/excitations.csv"').refused("would replace")


@pytest.mark.parametrize("faults", [[], [0], [7], [3, 4]])
def test_a_tapered_line_array_flags_its_faults_and_nothing_else(faults):
    x, zeros = np.arange(16) * 0.02, np.zeros(16)
    excitation = taylor(16, sll=30) * np.exp(-60j * x)
    excitation[faults] *= 0.3
    line = Elements(tuple("abcdefghijklmnop"), x, zeros, zeros, zeros)
    assert np.flatnonzero(departures(line, excitation, np.array([60, 0]), (3, 10))[1]).tolist() == faults
