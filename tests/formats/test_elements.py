"""Lists of an array's elements, however they are saved."""

from pathlib import Path

import numpy as np
import pytest

from hpcnf import InputError
from hpcnf.formats.elements import read_elements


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
