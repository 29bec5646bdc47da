"""Files with a line of the scan on each row."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import error_db
from support.files import fields_of
from support.importing_on_ranks import stored
from support.mutations import check_mutations
from support.scans import L
from support.tables import FIELD, GIVEN, POINTS

from hpcnf import InputError
from hpcnf.formats.reading import Hints, reading
from hpcnf.importing.assemble import assemble
from hpcnf.importing.files import read_files
from hpcnf.importing.options import ImportOptions

GRID = f"y={-0.8 * L}:{0.8 * L}:{0.4 * L}", f"x={-1.35 * L}:{1.35 * L}:{0.45 * L}"
E_X, E_Y = FIELD[0].reshape(2, 5, 7)


def field_in(names, grid=GRID, **hints):
    with reading(Hints(grid=grid, **hints), frequencies=1) as context:
        scan = assemble(read_files(list(map(Path, names.split())), context), ImportOptions(**GIVEN)).scan
        assert scan.geometry.positions(scan.geometry.rows) == pytest.approx(POINTS, abs=1e-9)
        return fields_of(scan).reshape(2, 5, 7)


def save_polar(level, phase, field):
    np.savetxt(level, 20 * np.log10(abs(field)), delimiter=",", header="Level of the horn", comments="")
    np.savetxt(phase, np.angle(field, deg=True), delimiter=",")


def test_the_files_names_say_which_part_they_hold():
    save_polar("ex_db.csv", "ex_deg.csv", E_X)
    np.savetxt("Ey_real.txt", E_Y.real)
    np.savetxt("Ey_imag.txt", E_Y.imag)
    assert error_db(field_in("ex_db.csv ex_deg.csv Ey_imag.txt Ey_real.txt"), np.array([E_X, E_Y])) < -200
    with pytest.raises(InputError, match="another order"):
        field_in("Ey_imag.txt Ey_real.txt", columns="re,im")


def test_following_the_advice_gives_the_field():
    save_polar("a.csv", "b.csv", E_Y)
    for names, grid, words in (
        ("a.csv", GRID, "Give the amplitude and the phase together"),
        ("a.csv b.csv", GRID, "--columns dB,deg"),
    ):
        with pytest.raises(InputError, match=words):
            field_in(names, grid)
    assert error_db(field_in("a.csv b.csv", columns="ey_dB,deg")[1], E_Y) < -200


def test_pairs_in_one_file_with_a_footer():
    snake = E_X.copy()
    snake[1::2] = snake[1::2, ::-1]
    np.savetxt("scan.txt", snake.view(float), footer="7 5\nFrequency 10 GHz\nEnd", comments="")
    assert error_db(field_in("scan.txt", columns="re,im", snake=True)[0], E_X) < -200
    for grid, words in (((), "If it is a matrix"), (GRID, "2 values for each point"), (GRID[::-1], "rows' axis first")):
        with pytest.raises(InputError, match=words):
            field_in("scan.txt", grid)
    np.savetxt("scan.txt", snake.view(float)[:4])
    with pytest.raises(InputError, match="4 rows of 14 values, but --grid has 5 rows"):
        field_in("scan.txt", columns="re,im")


def test_complex_cells():
    np.savetxt("scan.txt", E_X, delimiter=",")
    assert error_db(field_in("scan.txt")[0], E_X) < -200


@pytest.mark.slow
def test_a_damaged_matrix_is_read_or_refused():
    np.savetxt("scan.txt", E_X.view(float), "%.3f", footer="End", comments="")
    results, refusals = check_mutations("scan.txt", lambda path: field_in(str(path), columns="re,im"))
    assert refusals
    assert all(np.isfinite(field).all() for field in results)


@pytest.mark.slow
def test_ranks_store_what_one_stores(cli, mpi):
    save_polar("ex_db.csv", "ex_deg.csv", E_X)
    options = "--grid", GRID[0], "--grid", GRID[1], "--frequency", "10GHz", "--distance", "0.06", "-o", "scan.zarr"
    alone = cli("import", "ex_db.csv", "ex_deg.csv", *options).ok()
    archive = stored("scan.zarr")
    assert mpi(2, "import", "ex_db.csv", "ex_deg.csv", *options, "--overwrite") == alone
    assert stored("scan.zarr") == archive
