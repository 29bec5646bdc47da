"""NEC-2's printed output, from nec2c itself and in the Fortran program's layout."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.environment import need
from support.exact import error_db
from support.files import far_of, fields_of, opened
from support.formats import BAND, FIELD, POINTS, smooth
from support.vendors import PHI, THETA, fortran_nec

import hpcnf

ARRAY = [
    "GW 1 11 -0.2 -0.23 0 -0.2 0.23 0.1 0.001",
    "GW 2 11 0.3 -0.23 0.1 0.35 0.23 0 0.001",
    "GE 0",
    "EX 0 1 6 0 1 0",
    "EX 0 2 6 0 0.5 0.8",
]


def nec2c(*cards):
    need(shutil.which("nec2c"), "nec2c is not installed")
    Path("a.nec").write_text("\n".join(["CM RADIATION PATTERNS of an array", "CE", *ARRAY, *cards, "EN", ""]))
    subprocess.run(["nec2c", "-ia.nec", "-oa.out"], check=True, timeout=60)


@pytest.mark.slow
def test_a_sphere_of_near_fields_gives_the_patterns_beside_it():
    nec2c("FR 0 2 0 0 280 19.8", "NE 1 1 24 13 0.9 0 0 0 15 15", "RP 0 19 12 1000 0 0 10 30")
    far, expected = far_of("a.out")
    assert (far.frequency.tolist(), far.issues) == ([280e6, 299.8e6], ())
    with opened("a.out", {"aut_radius": 0.5}) as scan:
        result = hpcnf.transform(scan, far.theta, far.phi, method="spherical_modes")
    assert error_db(np.stack([result.e_theta, result.e_phi], axis=1), expected) < -55


@pytest.mark.slow
def test_one_of_several_tables_is_chosen_and_its_range_is_removed(cli):
    planes = ["NE 0 5 4 1 -1 -1 2 0.333333 0.4 0", "NH 0 2 1 1 0 0 1 1 1 1", "NE 0 4 5 1 -1 -1 3 0.4 0.4 0"]
    nec2c("FR 0 1 0 0 299.8 0", *planes, "RP 0 19 24 1101 0 0 10 15", "RP 0 37 12 0010 -180 0 10 15 123.4")
    cli("export", "a.out", "-o", "whole.ffe").refused("a.out", "2 at line", "--request")
    cli("export", "a.out", "-o", "whole.ffe", "--request", "3").refused("a.out", "2 at line", "--request")
    assert not cli("export", "a.out", "-o", "whole.cut", "--request", "1").ok().err
    facts = json.loads(cli("compare", "a.out", "whole.cut", "--request", "2", "--json").ok().out)
    assert facts["error_db"] < -70
    assert facts["frequencies"][0]["directions"] == 19 * 24
    gains = [
        float(cells[4])
        for cells in map(str.split, Path("a.out").read_text().splitlines())
        if "LEFT" in cells or "RIGHT" in cells
    ]
    numbers = np.loadtxt([line for line in Path("whole.cut").read_text().splitlines() if len(line) == 72])
    assert 10 * np.log10((numbers**2).sum(axis=1).max()) == pytest.approx(max(gains), abs=0.01)

    assert "passed over the near magnetic" in cli("import", "a.out", "--request", "1", "-o", "scan.zarr").ok().out
    with opened("a.out", request="2") as scan:
        assert scan.geometry.heights == (3, 3)


def test_the_fortran_layout():
    Path("scan.txt").write_text(fortran_nec())
    with opened() as scan:
        assert scan.frequency == pytest.approx(BAND)
        assert scan.geometry.positions(scan.geometry.rows) == pytest.approx(POINTS, abs=1e-6)
        assert error_db(fields_of(scan), FIELD[:, :2]) < -75
    far, field = far_of("scan.txt")
    assert error_db(field[2], smooth(THETA[:4], PHI[:3])) < -75
    assert (far.watts["accepted"][2], far.watts["radiated"][2]) == (0.004, 0.003)


def test_output_that_is_cut_short_or_lacks_the_table(cli):
    text = fortran_nec()
    lines = text.splitlines(keepends=True)
    for damaged, words in (
        ("".join(lines[:44]), "its NE card asks for 35"),
        ("".join(lines[:44])[:-2], "line 44"),
        (text.replace("FREQUENCY= 1.0000E+04", "FREQUENCY= 1.0x00E+04"), "no line 'FREQUENCY"),
        (text.replace("ELECTRIC FIELDS", "MAGNETIC FIELDS"), "with an NE card"),
    ):
        Path("a.out").write_text(damaged)
        cli("import", "a.out", "-o", "scan.zarr").refused("a.out", words)
    Path("a.out").write_text(text.partition("\n RUN")[0])
    assert "may be cut short" in far_of("a.out")[0].issues[0].message
