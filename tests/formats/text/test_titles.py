"""What a column's title means."""

import pytest

from hpcnf.formats.text.titles import in_context, parse_title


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
        ("S21 Log Mag(dB)", ("", "amplitude", "dB")),
        ("S21 Lin Mag(U)", ("", "amplitude", "linear")),
        ("dB(S(2,1))", ("", "amplitude", "dB")),
        ("S21 unwrapped phase", ("", "phase", "")),
        ("Frq(Hz)", ("frequency", "", "Hz")),
        ("Frequenz / GHz", ("frequency", "", "GHz")),
        ("E_th", ("theta", "complex", "")),
        ("ReEth", ("theta", "re", "")),
        ("E_ph", ("phi", "complex", "")),
        ("Eph_re", ("phi", "re", "")),
        ("E_ph_ph", ("phi", "phase", "")),
        ("E_az", ("azimuth", "complex", "")),
        ("Ex_ph", ("x", "phase", "")),
        ("E ph (deg)", ("", "phase", "deg")),
        ("Ex_r", ("x", "re", "")),
        ("E_r", ("r", "complex", "")),
        ("Abs(Rad. )[dB(V/m)]", ("r", "amplitude", "dB")),
        ("Phase(Rad. )[deg.]", ("r", "phase", "deg")),
        ("Phase(rad)", ("", "phase", "rad")),
        ("Pol. deg", None),
        ("S11 phase", None),
        ("Horn amp", None),
        ("vel_x", None),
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


@pytest.mark.parametrize("word", ["im", "ima", "imag", "imagin", "img", "imgnry", "imnry", "image", "imaginaire"])
def test_imaginary_is_shortened_in_every_way(word):
    assert {parse_title(form.format(word)).part for form in ("{}", "Ex_{}", "{}(S21)", "{}10GHz")} == {"im"}


@pytest.mark.parametrize("title", ["Re9.5GHz", "re_9p5GHz", "re_9_5GHz", "f9500MHz_re", "9.5G real", "S219.5GHzRe"])
def test_a_frequency_runs_into_a_title(title):
    assert (parse_title(title).part, parse_title(title).frequency) == ("re", 9.5e9)


def test_a_title_that_ends_in_s_before_two_digits_names_no_s_parameter():
    assert [parse_title(title).frequency for title in ("abs12GHz", "phs21GHz")] == [12e9, 21e9]


@pytest.mark.parametrize(
    ("titles", "last"),
    [
        ("th ph", ("phi", "")),
        ("x y amp ph", ("", "phase")),
        ("E_amp E_ph", ("", "phase")),
        ("E_th E_ph", ("phi", "complex")),
        ("Ex_q Ex_i", ("x", "re")),
        ("Ex_r Ex_i", ("x", "im")),
    ],
)
def test_a_short_title_depends_on_the_others(titles, last):
    column = in_context([parse_title(title) for title in titles.split()])[-1]
    assert (column.name, column.part) == last
