"""Where the sweeps were taken: by the names of their files, by a list, or by a grid."""

import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support.mutations import check_mutations
from support.sweeps import MATRICES, MILLIMETRES, POSITIONS, S21, assert_scan, keysight, read, touchstone, write_scan

from hpcnf import InputError
from hpcnf.formats.packed import Entry
from hpcnf.formats.reading import Hints
from hpcnf.formats.sweeps.names import by_pattern
from hpcnf.formats.sweeps.placing import placed_by_names

MM = {"units": "mm"}
GRID = ("y=-12.5mm:12.5mm:12.5mm", "x=-14mm:28mm:14mm")
LIST = "x [mm],y [mm]\n" + "".join(f"{x},{y}\n" for x, y in MILLIMETRES)


@pytest.mark.parametrize(
    ("name", "hints"),
    [
        ("x{x:g}y{y:g}", {"units": "mm"}),
        ("horn2_Y={y:.2f}mm_X={x:.2f}mm", {}),
        ("{n:04}_posY{y:+07.2f}mm_posX{x:+07.2f}mm_12-30-{n:02}", {}),
        ("{y:g}mmY_{x:g}mmX_run7", {}),
        ("x{x:g}mmy{y:g}mm", {}),
        ("y_mm_{y:g}_x_mm_{x:g}", {}),
        ("scan-{x:g}-{y:g}", MM),
        ("x-{x:g}-y-{y:g}", MM),
        ("({x:g}, {y:6.1f})", MM),
        ("{x:g},{y:g}", MM),
        ("{x:g}x{y:g}mm", {}),
        ("x{x:g}_y{y:g}_rad", MM),
        ("p{n}_{x:g}_{y:g}_10GHz", MM),
        ("y{y:g}/x{x:g}", MM),
        ("{x:g}/{y:g}", MM),
        (lambda x, y, n: f"{x / 1000 + 5e-17}_{y / 1000}", {}),
        (lambda x, y, n: f"x{x:+}_y{y:+}".replace("-", "m").replace("+", "p").replace(".", "p"), MM),
        (lambda x, y, n: f"X_{x:g}_Y_{y:g}".replace("-", "neg"), MM),
        (lambda x, y, n: f"{x:g}_{y:g}".replace(".", ","), MM),
        (lambda x, y, n: f"{n}_{y:g}_{-x / 10:g}", {"coordinates": "-,y[mm],-x[cm]"}),
    ],
)
def test_coordinates_in_names(name, hints):
    write_scan(lambda x, y, n: f"scan/{name(x, y, n) if callable(name) else name.format(x=x, y=y, n=n)}.s2p")
    assert_scan("scan", **hints)


def test_a_distance_a_sphere_and_rings_in_names():
    write_scan("plane/x{x:g}mm_y{y:g}mm_z45mm.s2p")
    assert read("plane")[0][1][:, 2] == pytest.approx(0.045)
    write_scan(lambda x, y, n: f"sphere/phi{n % 4 * 90}_theta{n // 4 * 60 + 30}_r0.5m.s2p")
    ((file, angles, field),) = read("sphere")
    assert (file.angles.names, file.angles.radius) == (("theta", "phi"), 0.5)
    assert dict(zip(map(tuple, angles[:, :2]), field[:, 0, 0], strict=True))[90, 180] == pytest.approx(S21[6, 0])
    write_scan(lambda x, y, n: f"rings/rho{n // 4 * 10 + 5}mm_phi{n % 4 * 90}deg.s2p")
    assert read("rings")[0][1][0, :2] == pytest.approx([0, -0.025])


@pytest.mark.parametrize(
    ("name", "message", "hints", "shift"),
    [
        ("{y:g}_{x:g}", r"--units mm\. If not, .* --coordinates 'y\[mm\],x\[mm\]'", {"coordinates": "y[mm],x[mm]"}, 0),
        (lambda x, y, n: f"{n // 4}_{n % 4}", "a grid's indices .* --grid", {"grid": GRID}, 0),
        (lambda x, y, n: f"x{n % 4 + 1}_y{n // 4 + 1}", "a grid's indices .* --grid", {"grid": GRID}, 0),
        (lambda x, y, n: f"r{n // 4}_c{n % 4}", "do not say what they are.* --grid", {"grid": GRID}, 0),
        ("point{n}", "does not say where .* --positions, or state a --grid", {"grid": GRID}, 0),
        (lambda x, y, n: f"x{x - 50}_y{y - 50}", "may not be a minus", {"coordinates": "-x[mm],-y[mm]"}, -0.05),
        (lambda x, y, n: f"x{-(28.0 - x)}_y{y - 28}", "may not be a minus", {"coordinates": "-x[mm],-y[mm]"}, -0.028),
        ("yx_{y:g}_{x:g}", "do not say what they are.* --coordinates", {"coordinates": "y[mm],x[mm]"}, 0),
        (lambda x, y, n: f"x-{x + 50}_y-{y + 50}", "may not be a minus", {"coordinates": "x[mm],y[mm]"}, 0.05),
    ],
)
def test_names_in_doubt_are_refused_with_advice_that_works(name, message, hints, shift):
    write_scan(lambda x, y, n: f"scan/{name(x, y, n) if callable(name) else name.format(x=x, y=y, n=n)}.s2p")
    with pytest.raises(InputError, match=message):
        read("scan")
    ((_, positions, field),) = read("scan", **hints)
    assert positions[:, :2] == pytest.approx(POSITIONS + shift)
    assert field[..., 0] == pytest.approx(S21)


def test_a_scanner_whose_coordinates_are_all_negative():
    write_scan(lambda x, y, n: f"scan/x={-(28.0 - x)}_y={-(12.5 - y)}.s2p")
    assert read("scan", **MM)[0][1][:, :2] == pytest.approx(POSITIONS - [0.028, 0.0125])


def test_a_snake_of_numbered_files():
    write_scan(lambda x, y, n: f"scan/m-{11 - n if n // 4 == 1 else n}.s2p")
    assert_scan("scan", grid=GRID, snake=True)


@pytest.mark.parametrize(
    ("first", "second", "components"),
    [
        ("Ex/{x:g}_{y:g}", "Ey/{x:g}_{y:g}", [(0,), (1,)]),
        ("{x:g}_{y:g}_Hpol", "{x:g}_{y:g}_Vpol", [(0,), (1,)]),
        ("pol0/{x:g}_{y:g}", "pol90/{x:g}_{y:g}", [(0,), (1,)]),
        ("x{x:g}_y{y:g}_x", "x{x:g}_y{y:g}_y", [(0,), (1,)]),
        ("{x:g}_{y:g}_1", "{x:g}_{y:g}_2", [None, None]),
        ("co/{x:g}_{y:g}", "cross/{x:g}_{y:g}", [None, None]),
    ],
)
def test_two_polarisations(first, second, components):
    write_scan(f"scan/{first}.s2p")
    write_scan(f"scan/{second}.s2p", matrices=2j * MATRICES)
    found = read("scan", **MM)
    assert [file.components for file, _, _ in found] == components
    assert np.stack([field[..., 0] for _, _, field in found]) == pytest.approx(np.stack([S21, 2j * S21]))


def test_h_and_v_are_not_guessed_on_a_sphere():
    for folder in "HV":
        write_scan(lambda x, y, n, folder=folder: f"scan/{folder}/theta{n // 4 * 60 + 30}_phi{n % 4 * 90}.s2p")
    assert [file.components for file, _, _ in read("scan")] == [None, None]


def test_other_files_in_the_folder_are_named():
    paths = write_scan()
    shutil.copy(paths[0], "scan/thru.s2p")
    Path("scan/notes.txt").write_text("x 1\n1 2 3\n")
    Path("scan/._0_0.s2p").write_bytes(b"\0\5")
    file = assert_scan("scan", **MM)
    assert "passed over the files 'scan/notes.txt'" in file.notes
    assert ["'scan/thru.s2p' are left out" in caution for caution in file.cautions] == [True]
    assert_scan(*paths, **MM)
    assert_scan("scan/*_*.s2p", **MM)


@pytest.mark.parametrize("text", [touchstone, keysight, lambda own: touchstone(own).split("\n", 2)[2]])
def test_sweeps_joined_in_one_file(text):
    first = text if text is keysight else touchstone
    Path("all.txt").write_text(first(MATRICES[0]) + "".join(map(text, MATRICES[1:])))
    with pytest.raises(InputError, match="--positions"):
        read("all.txt")
    Path("at.csv").write_text(LIST)
    assert_scan("all.txt", positions="at.csv")
    assert_scan("at.csv", "all.txt")
    assert_scan("all.txt", grid=GRID)
    Path("at.csv").write_text(LIST + "0,25\n")
    with pytest.raises(InputError, match=r"holds 12 sweeps, but at\.csv has 13 positions"):
        read("all.txt", positions="at.csv")


def test_lists_as_people_write_them():
    write_scan("scan/{n}.s2p")
    rows = "".join(f"{n};{y};{x};\r\n" for n, (x, y) in enumerate(MILLIMETRES)).replace(".", ",")
    Path("scan/at.csv").write_text(f"Horn 7\nNo;Y;X\n;mm;mm\n{rows}")
    assert_scan("scan")
    Path("scan/at.csv").write_text(rows)
    with pytest.raises(InputError, match="--coordinates"):
        read("scan", positions="scan/at.csv")
    assert_scan("scan", positions="scan/at.csv", coordinates="-,y[mm],x[mm]")

    write_scan(lambda x, y, n: f"named/{'abcdefghijkl'[n]}.s2p")
    rows = [f"C:\\data\\{letter}.s2p {x} {y}\n" for letter, (x, y) in zip("abcdefghijkl", MILLIMETRES, strict=True)]
    Path("at.txt").write_text("# file x y\n" + "".join(rows[::-1]))
    assert_scan("named", positions="at.txt", **MM)
    Path("named/c.s2p").unlink()
    with pytest.raises(InputError, match=r"c\.s2p, which is not among the files"):
        read("named", positions="at.txt", **MM)


def test_a_list_is_never_matched_in_turn_to_names_that_are_coordinates():
    write_scan()
    Path("scan/at.csv").write_text(LIST)
    assert_scan("scan", **MM)
    with pytest.raises(InputError, match="Leave that list out"):
        read("scan", positions="scan/at.csv", **MM)
    write_scan(lambda x, y, n: f"corner/{x + 14}_{y + 12.5}.s2p")
    with pytest.raises(InputError, match="Leave that list out"):
        read("corner", positions="scan/at.csv", **MM)


def test_one_list_serves_both_polarisations():
    Path("at.csv").write_text(LIST)
    for angle, factor in ((0, 1), (90, 2j)):
        Path(f"pol{angle}.s2p").write_text("".join(map(touchstone, factor * MATRICES)))
    found = read("pol90.s2p", "pol0.s2p", positions="at.csv")
    assert {file.components: field[7, 1, 0] for file, _, field in found} == pytest.approx(
        {(0,): S21[7, 1], (1,): 2j * S21[7, 1]}
    )


def test_a_list_may_name_the_polarisation_of_each_sweep():
    Path("at.csv").write_text(
        "Stage X (mm),Stage Y (mm),pol\n" + "".join(f"{x},{y},{angle}\n" for x, y in MILLIMETRES for angle in (90, 0))
    )
    Path("all.s2p").write_text("".join(touchstone(2j * own) + touchstone(own) for own in MATRICES))
    found = {file.components: field[..., 0] for file, _, field in read("all.s2p", "at.csv")}
    assert (found[0,], found[1,]) == (pytest.approx(S21), pytest.approx(2j * S21))


@pytest.mark.slow
def test_a_damaged_list_gives_a_result_or_a_refusal():
    Path("all.s2p").write_text("".join(map(touchstone, MATRICES)))
    Path("at.csv").write_text(LIST)
    assert all(check_mutations(Path("at.csv"), partial(read, "all.s2p"), count=30))


def test_any_names_give_positions_or_a_refusal():
    random = np.random.default_rng(0)
    texts = ["", "_", "-", "x", "_y", "mm", "deg", "p", "m", ",", ".", "/", " ", "e", "θ", "İ", "_z=", "r", "9" * 400]
    outcomes = set()
    for _ in range(150):
        first, second, third = random.choice(texts, 3)
        files = [Entry(f"a{first}{x:g}{second}{y:g}{third}.s2p") for x, y in MILLIMETRES]
        for group in by_pattern(files):
            try:
                outcomes.add(sum(placed.size for placed in placed_by_names(group, Hints(units="mm"))) == len(group))
            except InputError:
                outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_a_list_whose_numbers_are_shuffled_is_refused_with_advice_that_works():
    write_scan("scan/{n}.s2p")
    rows = [f"{5 * n % 12},{x},{y}\n" for n, (x, y) in enumerate(MILLIMETRES)]
    Path("at.csv").write_text("index,x[mm],y[mm]\n" + "".join(rows))
    with pytest.raises(InputError, match=r"line 5: .* numbered 3, after 10\. .* sort the rows"):
        read("scan", positions="at.csv")
    assert_scan("scan", positions="at.csv", coordinates="-,x[mm],y[mm]")
