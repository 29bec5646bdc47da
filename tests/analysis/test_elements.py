"""The excitations of an array's elements, and the faults that are flagged among them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.signal.windows import taylor
from support.environment import ROOT
from support.exact import grid_points
from support.scans import L, read_csv, run_scan, small_grid

from hpcnf.analysis.elements import departures, split_of
from hpcnf.model.elements import Elements


def flagged(path):
    return [row["name"] for row in read_csv(path) if row["flagged"] == "1"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("blocked", "options"),
    [
        ((95, 210), ["--geometry", "rectangular"]),
        ((1, 2), ["--steer-theta", "12", "--steer-phi", "40"]),
        ((), []),
    ],
)
def test_the_blocked_slots_of_hess_plate_are_the_ones_flagged(cli, blocked, options):
    Path("slots.toml").write_text((ROOT / "configs/slots.toml").read_text() + "report = false\n")
    slots = [word for number in blocked for word in ("--blocked", number)]
    cli("simulate", "slots", *slots, *options, "--directive-probe", "-o", "data/slots.zarr").ok()
    outcome = cli("run", "slots.toml").ok()
    assert flagged("out/slots/excitations.csv") == [f"slot {number}" for number in blocked]
    assert all(f"slot {number} (" in outcome.err for number in blocked)


@pytest.mark.slow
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
    assert np.flatnonzero(departures(line, split_of(line, excitation, 0.04), (3, 10))[1]).tolist() == faults
