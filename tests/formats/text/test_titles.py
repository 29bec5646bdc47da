"""What a column's title means."""

import pytest

from hpcnf.formats.text.titles import parse_title


@pytest.mark.parametrize(
    ("title", "meaning"),
    [
        ("X in mm", ("x", "", "mm")),
        ("θ (°)", ("theta", "", "deg")),
        ("Azimuth angle", ("azimuth", "", "")),
        ("dB(NearEPhi)", ("phi", "amplitude", "dB")),
        ("ang_deg(NearETheta)[deg]", ("theta", "phase", "deg")),
        ("im(rETheta) [mV]", ("theta", "im", "")),
        ("|Ey| (V/m)", ("y", "amplitude", "linear")),
        ("EzRe [V/m]", ("z", "re", "")),
        ("Ex (dBV/m)", ("x", "amplitude", "dB")),
        ("S21 phase", ("", "phase", "")),
        ("Re(Hx)", None),
        ("Ref amp", None),
        ("x error", None),
        ("x (cubits)", None),
        ("Gain (dB)", None),
    ],
)
def test_titles(title, meaning):
    column = parse_title(title)
    assert (column and (column.name, column.part, column.unit)) == meaning
