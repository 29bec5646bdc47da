"""Lists of an array's elements, however they are saved."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
from support.mutations import check_mutations

from hpcnf import InputError
from hpcnf.formats.elements import read_elements, write_elements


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
        "name,x,y,width,height,\n,mm,(mm),m,cm,\nFlügel 1,-350,12.5,.7,50,\n#2,350,0,.7,50,\nEnd of data\n".encode(),
        'name x y width height\nmm mm mm mm\n-----\n"Flügel 1" -350 12.5 700 500\n#2 350 0 700 500\nEND'.encode(),
    ],
    ids=range(6),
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
        ("x (m),y\nmm,mm\n0,0", "line 2: 'x' is in mm, but its title says m"),
        ("name,x,y\na,0,0\nb", "line 3 has 1 cell"),
        ("x (ells),y\n0,0", "'ells' is not a unit"),
    ],
)
def test_a_faulty_list_is_refused_by_place(text, message):
    Path("list.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_elements(Path("list.csv"))


def test_a_list_in_a_workbook():
    book = openpyxl.Workbook()
    for row in (["Name", "X", "Y"], [None, "mm", "mm"], ["Flügel 1", -350, 12.5]):
        book.active.append(row)
    book.save("list.xlsx")
    elements = read_elements(Path("list.xlsx"))
    assert (elements.names, elements.cautions) == (("Flügel 1",), ())
    assert [elements.x[0], elements.y[0]] == pytest.approx([-0.35, 0.0125])


def test_a_written_list_reads_back_and_a_damaged_one_is_read_or_refused():
    rng = np.random.default_rng(0)
    names = ("a,b", 'the "top" one', "Flügel 3", "End of row")
    rows = "".join(f"{name}\t{x}\t{y}\t{abs(x)}\n" for name, (x, y) in zip(names, rng.normal(size=(4, 2)), strict=True))
    path = Path("list.csv")
    path.write_text(f"name\tx\ty\twidth\n{rows}", "utf-8")
    first = read_elements(path)
    write_elements(path, first)
    again = read_elements(path)
    assert again.names == names
    assert np.array_equal([again.x, again.y, again.width], [first.x, first.y, first.width])
    results, refusals = check_mutations(path, read_elements)
    assert results
    assert refusals
