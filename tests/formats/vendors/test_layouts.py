"""Feko's configurations, HFSS's .nfd, NSI2000's spheres and TICRA's third component. Advice ends in the right field."""

import re
from pathlib import Path

import numpy as np
import pytest
from support.exact import error_db
from support.files import far_of, fields_of, opened, parts, text_of
from support.formats import BAND, FIELD, POINTS, grd_heading, rows, smooth
from support.vendors import PHI, THETA, conical_cuts, efe, ffe, flat, nfd, nsi_sphere

import hpcnf

PATTERN = smooth(THETA, PHI)
SETS = [("Port1", "Wide"), ("Port1", "Cut"), ("Port2", "Wide")]


def test_a_feko_configuration_and_request_are_chosen_by_name(cli):
    Path("a.ffe").write_text(ffe([(*names, f, n * PATTERN) for f in BAND for n, names in enumerate(SETS, 1)]))
    export = "export", "a.ffe", "-o", "a.csv"
    cli(*export).refused("the configurations 'Port1', 'Port2'", "'Wide', 'Cut'", "--configuration and --request")
    cli(*export, "--configuration", "Port1").refused("Choose one with --request.")
    cli(*export, "--request", "Wide").refused("Choose one with --configuration.")
    cli(*export, "--configuration", "Port3").refused("no configuration 'Port3'", "'Port2', request 'Wide'")
    assert not cli(*export, "--configuration", "port2").ok().err
    far, field = far_of("a.csv")
    assert far.frequency == pytest.approx(BAND)
    assert error_db(field, np.array([3 * PATTERN] * 3)) < -170
    assert error_db(far_of("a.ffe", request="Cut")[1][0], 2 * PATTERN) < -170


def test_a_configuration_of_near_fields(cli):
    Path("a.efe").write_text(efe().replace("#Request", "#Configuration Name: B\n#Request").replace(": B", ": A", 1))
    cli("import", "a.efe", "-o", "scan.zarr").refused("the configurations 'A', 'B'", "--configuration")
    cli("import", "a.efe", "-o", "scan.zarr", "--configuration", "B").ok()
    assert error_db(fields_of(hpcnf.open_scan("scan.zarr")), FIELD[1:, :2]) < -170


def test_two_patterns_never_pass_for_two_frequencies():
    text = ffe([("A", "Far", 1e9, PATTERN)] * 2)
    Path("a.ffe").write_text("#Characteristic Mode Index: 2\n#Request".join(text.rsplit("#Request", 1)))
    with pytest.raises(hpcnf.InputError, match=r"line 7\d: this block is at 1 GHz.*characteristic mode index is 2"):
        far_of("a.ffe")
    Path("a.ffd").write_text(
        "0 180 7\n0 315 8\nFrequencies 2\n" + f"Frequency 1e9\n{rows(parts(PATTERN.reshape(2, -1)))}" * 2
    )
    with pytest.raises(hpcnf.InputError, match="2 patterns at 1 GHz"):
        far_of("a.ffd")


@pytest.mark.parametrize("line", ["##Fi?e Type: Far Field", "##File Type: Far Fi?ld", "##File Type Far Field", ""])
def test_feko_with_a_damaged_type_is_still_fekos(cli, line):
    text = ffe([("A", "Far", frequency, PATTERN) for frequency in BAND])
    Path("a.txt").write_text(text.replace("##File Type: Far Field", line))
    far, field = far_of("a.txt")
    assert (far.format, far.frequency.tolist()) == ("Feko far field", BAND.tolist())
    assert "'##File Type' is missing or damaged" in far.issues[0].message
    assert error_db(field[1], PATTERN) < -170
    cli("import", "a.txt", "-o", "scan.zarr").refused("of type 'far field'")


def test_a_broken_header_line_of_fekos_is_named():
    Path("scan.txt").write_text("?" + efe()[1:])
    with pytest.raises(hpcnf.InputError, match=r"line 1: '\?#File Type.* is no line of a Feko header"), opened():
        pass


def test_columns_that_look_like_a_field_are_not_dropped_silently():
    Path("a.ffe").write_text(ffe([("A", "Far", 1e9, PATTERN)]).replace("Gain(Total)", "Re(Escattered)"))
    assert "passed over the columns 'Re(Escattered)'" in far_of("a.ffe")[0].issues[0].message


def test_a_radial_component_is_a_sign_of_a_near_field():
    field = np.concatenate([PATTERN, 0.1 * PATTERN[:1]]).reshape(3, -1)
    titles = "theta [deg],phi [deg],re Etheta,im Etheta,re Ephi,im Ephi,re Er,im Er"
    Path("far.csv").write_text(text_of(titles, np.column_stack([*flat(THETA, PHI), parts(field)])))
    passed_over, advice = (issue.message for issue in far_of("far.csv")[0].issues)
    assert "passed over er" in passed_over
    assert "import it instead" in advice


def test_an_nfd_file(cli):
    Path("a.nfd").write_text(nfd())
    assert "passed over the magnetic field" in cli("import", "a.nfd", "-o", "scan.zarr").ok().out
    scan = hpcnf.open_scan("scan.zarr")
    assert scan.frequency == pytest.approx(BAND)
    assert scan.geometry.positions(scan.geometry.rows) == pytest.approx(POINTS, abs=1e-10)
    assert error_db(fields_of(scan), FIELD[:, :2]) < -170
    for text, words in (
        (nfd().replace("Frequencies 3", "Frequencies 4"), "ends before the next 'Frequency'"),
        (nfd().replace("Frequencies 3", "Frequencies 2"), "goes on after"),
        (nfd().replace("10GHz", "10 furlongs"), "line 39"),
        (nfd().replace("X, Y, Z", "R, Theta, Phi"), "Cartesian"),
    ):
        Path("a.nfd").write_text(text)
        cli("import", "a.nfd", "-o", "other.zarr").refused("a.nfd", words)


def test_nsi2000_on_a_sphere(cli):
    for probe in (1, 2):
        Path(f"{probe}.txt").write_text(nsi_sphere(probe))
    assert "probe 1 as the θ component" in cli("import", "2.txt", "1.txt", "-o", "both.zarr").ok().out
    scan = hpcnf.open_scan("both.zarr")
    assert (scan.geometry.radius, scan.antenna.radius, *scan.frequency) == pytest.approx((0.3, 0.06, 1e10))
    assert error_db(fields_of(scan)[0], PATTERN.reshape(2, -1)) < -170
    cli("import", "1.txt", "2.txt", "--component=phi", "--component=theta", "-o", "swapped.zarr").ok()
    assert error_db(fields_of(hpcnf.open_scan("swapped.zarr"))[0], PATTERN[::-1].reshape(2, -1)) < -170
    cli("export", "1.txt", "-o", "a.csv").refused("is a near field", "'hpcnf import'")
    for text, words in (
        ("".join(nsi_sphere(1).splitlines(keepends=True)[:-8]), "promises 56"),
        (nsi_sphere(1).replace("Spherical Theta-Phi", "Cylindrical"), "of type 'NF Cylindrical'"),
        (re.sub(r"Theta \(deg\) +Phi", "Azimuth (deg) Elevation", nsi_sphere(1)), "not X and Y or Theta and Phi"),
    ):
        Path("1.txt").write_text(text)
        cli("import", "1.txt", "-o", "scan.zarr").refused("1.txt", words)


@pytest.mark.parametrize("suffix", ["cut", "grd"])
def test_a_far_field_with_a_third_component(suffix):
    def read(level):
        field = np.concatenate([PATTERN, np.full((1, 7, 8), 2 * level)])
        grd = f"{grd_heading(1, 3, 7, [1e9])}0 0 315 180\n8 7 0\n{rows(parts(field.reshape(3, -1)))}"
        Path("far.txt").write_text(grd if suffix == "grd" else conical_cuts(field, THETA, PHI))
        far, found = far_of("far.txt")
        assert error_db(found[0], PATTERN) < -170
        return [issue.message for issue in far.issues]

    assert read(0) == read(1e-12) == []
    assert "third component reaches -8" in read(0.9e-4)[0]
    with pytest.raises(hpcnf.InputError, match=r"third component reaches -2.* near field"):
        read(0.09)
