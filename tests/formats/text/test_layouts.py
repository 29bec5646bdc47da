"""Tables as instruments, ranges and spreadsheets lay them out."""

from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, error_db, unit_vectors
from support.files import far_of, fields_of, opened
from support.mutations import check_mutations
from support.scans import L
from support.tables import BAND, FIELD, GIVEN, POINTS

from hpcnf import InputError
from hpcnf.formats.reading import Hints, reading
from hpcnf.formats.text import collector, lines, numbers, table

X, Y = 1e3 * POINTS[:, :2].T
E, F = FIELD[0]
DISTANCE = {"distance": 2 * L}
COUNT = len(POINTS)


def polar(field):
    return 20 * np.log10(abs(field)), np.angle(field, deg=True)


def cartesian(field):
    return field.real, field.imag


def save(titles, *columns, separator=",", end="", name="scan.txt"):
    cells = zip(*(np.broadcast_to(column, np.shape(columns[1])) for column in columns), strict=True)
    rows = "".join(separator.join(map(str, row)) + "\n" for row in cells)
    Path(name).write_text(f"{titles}\n{rows}{end}", "utf-8")


def assert_holds(*components, options=GIVEN, **hints):
    """The scan has these components (frequency, sample), and zero for one that is not given."""
    expected = np.stack([np.atleast_2d(each) for each in (*components, 0 * components[0])[:2]], axis=1)
    with opened(options=options, **hints) as scan:
        assert scan.geometry.positions(scan.geometry.rows) == pytest.approx(POINTS, abs=1e-9)
        assert error_db(fields_of(scan), expected) < -170
        return scan.frequency


def read(name="scan.txt", **hints):
    with reading(Hints(**hints)) as context:
        file = table.read_near(Path(name), context)
        return file, np.array([file.field(index)[:] for index in range(file.frequency.size)])


def notes(**hints):
    return " ".join(read(**hints)[0].notes)


@pytest.fixture(params=["short", "streamed"])
def any_size(request, monkeypatch):
    if request.param == "streamed":
        monkeypatch.setattr(lines, "_BLOCK_BYTES", 500)
        monkeypatch.setattr(numbers, "_FAST_BYTES", 0)
        monkeypatch.setattr(collector, "BATCH_BYTES", 1000)


@pytest.mark.parametrize(
    ("titles", "separator"),
    [
        ("x_mm,y_mm,S21 Log Mag(dB),S21 Phase(deg)", ","),
        ("x_mm y_mm S21 Log Mag(dB) S21 Phase(deg)", " "),
        ("x mm y mm amp phase", " "),
        ("X[mm] Y[mm] Amp Ex Phase Ex", " "),
        ("x_mm,y_mm,dB(S(2,1)),cang_deg(S(2,1))", ","),
        ("Stage X (mm);Stage Y (mm);Trace ampl (dB);Trace phs", ";"),
        ("x_mm,y_mm,Rx power (dBm),Phase", ","),
        ("x_mm,y_mm,Ch3 amp,Ch3 phase", ","),
        ("x_mm,y_mm,20*log10(abs(S21)),angle(S21) [deg]", ","),
        ("x_mm,y_mm,Tr1 Log Mag,Tr2 Phase", ","),
        ("x,y,Ex,\nmm,mm,dB,deg", ","),
        ("Position,,S21,\nx_mm,y_mm,dB,deg", ","),
        ("Start,8 GHz,Stop,12 GHz\nx_mm,y_mm,dB,deg", ","),
        ("1,2,3,4\nx_mm,y_mm,dB,deg", ","),
        ("Axes\t\tx mm, y mm, amplitude and phase\nx axis\t\t0\t\t9\t\t1\nx mm\t\ty mm\t\tamp\t\tphase", "\t\t"),
    ],
)
def test_titles_by_general_rules(titles, separator):
    save(titles, X, Y, *polar(E), separator=separator)
    assert_holds(E)


@pytest.mark.parametrize(
    ("titles", "hints"),
    [
        (",,9 GHz,,9.5 GHz,,10.25 GHz,\nX (mm),Y (mm),Re,Im,Re,Im,Re,Im", {}),
        ("X,Y,9 GHz,,9.5 GHz,,10.25 GHz,\nmm,mm,Re,Im,Re,Im,Re,Im", {}),
        ("Freq (MHz),,9000,,9500,,10250,\nX (mm),Y (mm),Re,Im,Re,Im,Re,Im", {}),
        ("X (mm),Y (mm),Re,Im,Re,Im,Re,Im\n,,9e9,9e9,9.5e9,9.5e9,1.025e10,1.025e10", {}),
        (",,9GHz,,9.5GHz,,10.25GHz,\n,,Ex,,Ex,,Ex,\nX (mm),Y (mm),Re,Im,Re,Im,Re,Im", {}),
        ("x_mm,y_mm,re9GHz,img9GHz,re9.5GHz,img9.5GHz,re10.25GHz,img10.25GHz", {}),
        ("x_mm,y_mm,Re9,Im9,Re9.5,Im9.5,Re10.25,Im10.25", {"units": "GHz"}),
        ("x_mm,y_mm,real_9000000000,imag,real_9500000000,imag,real_10250000000,imag", {}),
    ],
)
def test_frequencies_side_by_side(titles, hints):
    save(titles, X, Y, *(part for field in FIELD[:, 0] for part in cartesian(field)))
    assert assert_holds(FIELD[:, 0], options=DISTANCE, **hints) == pytest.approx(BAND)


def test_numbers_in_titles_that_only_count_the_frequencies():
    save("x_mm,y_mm,re1,im1,re2,im2,re3,im3", X, Y, *(part for field in FIELD[:, 0] for part in cartesian(field)))
    with pytest.raises(InputError, match=r"'1', '2', '3', with no unit.*--frequency"):
        read()
    assert_holds(FIELD[:, 0], options=DISTANCE | {"frequency": tuple(BAND)})


@pytest.mark.parametrize("form", ["({0}{1:+}j)", "{0} + {1}i", '"({0},{1})"'])
def test_complex_cells(any_size, form):
    cells = [[form.format(*cartesian(value)) for value in field] for field in (E, F)]
    save("x_mm,y_mm,Ex,Ey", X, Y, *cells)
    assert_holds(E, F)


def test_an_array_of_complex_numbers_from_numpy():
    np.savetxt("scan.txt", np.column_stack([X, Y, E]), header="x_mm y_mm value")
    assert_holds(E)


def test_a_footer_and_an_empty_last_column(any_size):
    save("x_mm,y_mm,re,im,Remark", X, Y, *cartesian(E), end="\nEnd of data\nElapsed time,35 s\n")
    assert_holds(E)
    assert "2 lines after the rows, from 'End of data'" in notes()
    rows = Path("scan.txt").read_text().split("\n")
    rows[3] += ",cable moved"
    rows.insert(20, "End of data")
    Path("scan.txt").write_text("\n".join(rows))
    with pytest.raises(InputError, match="line 21: 'End of data'"):
        read()


@pytest.mark.parametrize(
    ("written", "frequency"),
    [
        ('"9,500"', "MHz"),
        ('"9,500.0"', "MHz"),
        ('"9,500,000"', "kHz"),
        ("9 500", "MHz"),
        ("9'500", "MHz"),
        ("9.500", "GHz"),
    ],
)
def test_grouped_thousands(written, frequency):
    save(f"x_mm,y_mm,f [{frequency}],re,im", X, Y, written, *cartesian(E))
    assert assert_holds(E, options=DISTANCE) == [9.5e9]
    in_german = Path("scan.txt").read_text().translate(str.maketrans(",.", ";,"))
    Path("scan.txt").write_text(in_german.replace("9;500", "9.500").replace("500;000", "500.000"))
    assert assert_holds(E, options=DISTANCE) == [9.5e9]


def test_a_comma_among_decimal_points_is_not_taken_for_thousands():
    save("x_mm;y_mm;re;im", X, Y, ["1,234", *E.real[1:]], E.imag, separator=";")
    with pytest.raises(InputError, match=r"line 2: .*'1,234'"):
        read()


def in_turn(first, second):
    return np.column_stack([np.broadcast_to(each, COUNT) for each in (first, second)]).ravel()


def test_the_rows_of_one_s_parameter_are_taken(any_size):
    columns = in_turn(X, X), in_turn(Y, Y), *cartesian(in_turn(F, E))
    save("Trace,x_mm,y_mm,re,im", in_turn("S11", "S21"), *columns)
    assert_holds(E)
    assert_holds(F, parameter="s11")
    assert "passed over those of S11" in notes()
    save("Trace,x_mm,y_mm,re,im", in_turn("S11", "S31"), *columns)
    assert_holds(E)
    with pytest.raises(InputError, match=r"holds S11, S31, but not S22.*--parameter"):
        read(parameter="S22")


def test_the_columns_of_one_s_parameter_are_taken():
    save("x_mm,y_mm,S11 dB,Phase,S21 dB,Phase", X, Y, *polar(F), *polar(E))
    assert_holds(E)
    assert_holds(F, parameter="S11")
    assert "passed over the columns 'S11 dB', 'Phase'" in notes()


@pytest.mark.parametrize(
    ("title", "kinds", "angles"),
    [
        ("pol", (90, 0), (90, 0)),
        ("Probe angle (deg)", (-45, 45), (-45, 45)),
        ("chi [rad]", (0, -1.5708), (0, -90)),
        ("Channel", (1, 2), (0, 90)),
        ("Feed", ("V", "H"), (90, 0)),
        ("component", ("Ex", "Ey"), (0, 90)),
    ],
)
def test_a_column_gives_each_row_its_component(title, kinds, angles):
    first, second = (E * np.cos(angle) + F * np.sin(angle) for angle in np.radians(angles))
    columns = in_turn(X, X[::-1]), in_turn(Y, Y[::-1]), *cartesian(in_turn(first, second[::-1]))
    save(f"{title},x_mm,y_mm,re,im", in_turn(*kinds), *columns)
    assert_holds(E, F)


def test_channels_at_several_frequencies(any_size):
    frequency, pol, sample = (each.ravel() for each in np.meshgrid(BAND, [0, 90], range(COUNT), indexing="ij"))
    columns = [frequency, pol, X[sample], Y[sample], *cartesian(FIELD.ravel())]
    save("f [Hz],pol,x_mm,y_mm,re,im", *columns)
    assert_holds(FIELD[:, 0], FIELD[:, 1], options=DISTANCE)
    save("f [Hz],pol,x_mm,y_mm,re,im", *(column[:-COUNT] for column in columns))
    with pytest.raises(InputError, match=r"channel 90 at 10\.25 GHz has 0 rows"):
        read()


def test_channels_in_a_wide_table():
    parts = (part for field in FIELD for part in cartesian(in_turn(field[0], field[1][::-1])))
    titles = "pol,x_mm,y_mm," + ",".join(f"re {each:g} Hz,im" for each in BAND)
    save(titles, in_turn(0, 90), in_turn(X, X[::-1]), in_turn(Y, Y[::-1]), *parts)
    assert_holds(FIELD[:, 0], FIELD[:, 1], options=DISTANCE)


@pytest.mark.parametrize("titles", ["Step deg\t\tScan deg", "Scan deg\t\tStep deg"])
def test_a_positioners_step_and_scan_axes(titles):
    theta, phi = np.arange(0, 181, 30.0), np.arange(0, 360, 45.0)
    _, *tangents = (each.reshape(-1, 3) for each in unit_vectors(theta, phi))
    field = np.array([unit @ [1, 0.3j, 0.5] for unit in tangents])
    pol, *angles = (each.ravel() for each in np.meshgrid([0, 90], theta, phi, indexing="ij"))
    header = f"Step axis\t\t0\t\t180\t\t30\n\nPol. deg\t\t{titles}\t\tReal\t\tImaginary"
    for name in ("horn_006000.CSV", "horn_FF_dir_006000.CSV"):
        save(header, pol, *angles, *cartesian(field.ravel()), separator="\t\t", name=name)
    with opened("horn_006000.CSV", {"distance": 3}) as scan:
        assert scan.frequency == [6e9]
        assert error_db(scan.samples(0).field, field) < -170
    far, values = far_of("horn_FF_dir_006000.CSV")
    assert (far.frequency, far.scale, far.issues) == ([6e9], "gain", ())
    assert error_db(values.reshape(2, -1), field) < -170
    assert "FF in its name" in read("horn_FF_dir_006000.CSV")[0].cautions[0]


def test_csts_pattern_at_a_finite_range():
    theta, phi = (each.ravel() for each in np.meshgrid(np.arange(0, 181, 45.0), np.arange(0, 360, 52.0)))
    titles = "Theta [deg.]  Phi   [deg.]  Abs({0})[{1}]   " + "".join(
        f"Abs({name})[{{1}}]  Phase({name})[deg.]  " for name in ("Theta", "Phi  ", "Rad. ")
    )
    columns = theta, phi, 1, *polar(E), *polar(F), *polar(E * F)
    save(titles.format("E   ", "dB(V/m)") + "\n-----", *columns, separator="   ")
    assert error_db(read()[1][0].T, FIELD[0]) < -170
    far, _ = far_of("scan.txt")
    assert far.scale == "volts"
    assert not any("Abs(E" in issue.message for issue in far.issues)
    save(titles.format("Dir.", "dBi   "), *columns, separator="   ")
    assert far_of("scan.txt")[0].scale == "gain"
    save(titles.format("Dir.", "      "), *columns, separator="   ")
    with pytest.raises(InputError, match="its amplitudes are powers"):
        far_of("scan.txt", units="linear")


@pytest.mark.parametrize("titles", ["north,east,down", "east,north,down", "east,north,up", "north,east,altitude"])
def test_compass_axes_are_never_mirrored(titles):
    """A right-handed triple of samples stays one, and the field keeps its direction among them."""
    east, north, up = np.array([[0, 0, 1], [1, 0, 1], [0, 1, 1], [0, 0, 2.0]]).T
    values = {"east": east, "north": north, "up": up, "altitude": up, "down": -up}
    save(f"{titles},E_east re,E_east im,E_north re,E_north im", *map(values.get, titles.split(",")), 1, 1, 0, 0)
    file, field = read()
    steps = file.position[1:] - file.position[0]
    assert np.linalg.det(steps) == 1
    assert field[0, 0] == pytest.approx((1 + 1j) * steps[0, :2])


def test_ex_beside_compass_axes_in_an_unusual_order_is_doubted():
    save("north,east,up,Ex re,Ex im", X, Y, 1, *cartesian(E))
    assert "Ex points east" in read()[0].cautions[0]


@pytest.mark.parametrize(
    ("titles", "words"),
    [
        ("x mm y mm first amp and its phase, other amp and its phase", "the rows have 6 cells, but this line splits"),
        ("x[mm] y[mm] amp phase amp phase", "'amp' and 'amp' name the same quantity.*--columns"),
        ("x[mm] y[mm] left_amp left_phase right_amp right_phase", "several fields.*--columns"),
    ],
)
def test_following_the_advice_on_titles_gives_the_field(titles, words):
    save(titles, X, Y, *polar(E), *polar(F), separator=" ")
    with pytest.raises(InputError, match=words):
        read()
    assert_holds(E, F, columns="x[mm],y[mm],ex_dB,ex_deg,ey_dB,ey_deg")


def test_columns_that_only_resemble_a_field_or_a_channel_change_nothing():
    others = {"line": 3, "log": 1, "probe": "WR90", "ch": 3, "file": "scans12.txt", "unwrapped phase": 700, "op": "me"}
    save(",".join(["x_mm,y_mm,amp,phase", *others]), X, Y, *polar(E), *others.values())
    assert_holds(E)
    save("x_mm,y_mm,Insertion loss (dB),Phase", X, Y, *polar(E))  # A loss has the other sign.
    with pytest.raises(InputError, match="no amplitude"):
        read()


def test_a_damaged_first_row_is_not_taken_for_more_titles():
    save("x_mm,y_mm,re,im\n1-,2-,3-,4-", X, Y, *cartesian(E))
    with pytest.raises(InputError, match="line 2"):
        read()


def test_probe_angles_in_the_titles():
    save("x_mm,y_mm,amp 90deg,phase 90deg,amp 0deg,phase 0deg", X, Y, *polar(F), *polar(E))
    assert_holds(E, F)


@pytest.mark.parametrize("footer", ["Stopped 12:00 after 35 points in 35 s", "---\n2024-03-01 12:00", "Max 1 2 3"])
def test_other_footers(footer):
    save("x_mm y_mm re im", X, Y, *cartesian(E), separator=" ", end=footer)
    assert_holds(E)


def test_rows_that_are_mostly_words():
    save(
        "date,time,by,mode,state,x_mm,y_mm,re,im",
        "2024-03-01",
        ["12:00"] * COUNT,
        "me",
        "cw",
        "ok",
        X,
        Y,
        *cartesian(E),
    )
    assert_holds(E)


def test_every_column_that_is_passed_over_is_named():
    others = [f"sensor{letter}" for letter in "abcdefghi"] + ["gyro_z", "Ref amp", "Ref phase", "Hx re", "Hx im"]
    save(",".join(["x_mm,y_mm,re,im", *others]), X, Y, *cartesian(E), *[1] * len(others))
    assert_holds(E)
    said = notes()
    assert all(f"'{title}'" in said for title in others)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["rows in turn", "two rows of titles", "complex cells"])
def test_a_damaged_table_is_read_or_refused(kind):
    x, y, field = X[:8].round(1), Y[:8].round(1), E[:8].round(3)
    if kind == "rows in turn":
        columns = np.tile([0, 90], 4), np.repeat(x[:4], 2), 1, "S21", FREQUENCY, *cartesian(field)
        save("pol,x_mm,y_mm,Trace,f,re,im", *columns, end="End of data")
    elif kind == "two rows of titles":
        save("# distance = 80 mm\n;;9 GHz;;10 GHz;\nx_mm;y_mm;re;im;re;im", x, y, *cartesian(field) * 2, separator=";")
    else:
        save("north east down Ex\nm m m V/m", x, y, -1, field, separator=" ")
    results, refusals = check_mutations("scan.txt", read, count=120)
    assert refusals
    assert results
    assert all(np.isfinite(values).all() for _, values in results)
