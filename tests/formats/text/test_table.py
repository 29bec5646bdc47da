"""General tables, however they are saved."""

import gc
import io
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from support.exact import FREQUENCY, Dipoles, error_db, unit_vectors
from support.files import fields_of, opened, parts, text_of
from support.scans import L, noise, square
from support.tables import BAND, DB, FIELD, GIVEN, PHASE, POINTS, TITLES, one_component

import hpcnf
from hpcnf.formats.text import collector, lines, numbers
from hpcnf.model import workspace


def assert_clean(name="scan.txt", options=None, band=BAND, field=FIELD, **hints):
    with opened(name, options, **hints) as scan:
        assert scan.frequency == pytest.approx(band, rel=1e-12)
        assert scan.geometry.positions(scan.geometry.rows) == pytest.approx(POINTS, abs=1e-10)
        assert error_db(fields_of(scan), field) < -170


def clean():
    rows = [
        np.column_stack([np.full(len(POINTS), f), POINTS, parts(each)]) for f, each in zip(BAND, FIELD, strict=True)
    ]
    return text_of(TITLES, np.concatenate(rows))


def spelled(rng):
    """The same scan, with every choice that people make drawn at random."""

    def one(*choices):
        return choices[rng.integers(len(choices))]

    separator = one(",", ", ", ";", "\t", " ", "   ", "|")
    unit = one("{} [{}]", "{}({})", "{}_{}", "{}/{}", "{} ({})")
    part = one("{1}({0})", "{0}_{1}", "{1}_{0}", "{0}{1}", *["{0} {1}"] * bool(separator.strip(" ")))
    (length, metres), (hertz, scale) = one(("m", 1), ("mm", 1e-3), ("in", 0.0254)), one(("GHz", 1e9), ("MHz", 1e6))
    form = one(
        [("re", "", np.real), ("im", "", np.imag)],
        [("real", "", np.real), ("imag", "", np.imag)],
        [("amp", "dB", lambda e: 20 * np.log10(abs(e))), ("phase", "deg", lambda e: np.angle(e, deg=True))],
        [("mag", "lin", abs), ("phase", "rad", np.angle)],
        [("mag", "mV/m", lambda e: 1e3 * abs(e)), ("arg", "°", lambda e: np.angle(e, deg=True) % 360)],
    )

    def field_columns(field, suffix=""):
        return {
            (part.format(f"E{axis}", name) + f"[{own}]" * bool(own) + suffix): convert(values)
            for axis, values in zip("xy", field, strict=True)
            for name, own, convert in form
        }

    wide = one(False, True)
    columns = {
        unit.format(axis, length): np.tile(POINTS[:, at] / metres, 1 if wide else 3) for at, axis in enumerate("xyz")
    }
    if wide:
        for frequency, field in zip(BAND, FIELD, strict=True):
            columns |= field_columns(field, f"@{frequency / scale:g}{hertz}")
    else:
        columns |= {unit.format(one("f", "freq", "frequency"), hertz): np.repeat(BAND / scale, len(POINTS))}
        columns |= field_columns(np.hstack(FIELD))
    count = len(POINTS) * (1 if wide else 3)
    columns |= one({}, {"temperature": np.full(count, 21.5)})
    titles = list(one(list, rng.permutation)(list(columns)))
    snake = np.arange(count).reshape(-1, 7)
    snake[1::2] = snake[1::2, ::-1]
    order = one(np.arange(count), snake.ravel(), rng.permutation(count))
    number, decimal = one("{:.12e}", "{:.13g}", "{:+.12E}", "{:.12f}"), one(".", ",")
    quote = '"{}"' if "," in separator and decimal == "," else "{}"
    rows = [
        separator.join(quote.format(number.format(columns[title][row]).replace(".", decimal)) for title in titles)
        for row in order
    ]
    for _ in range(rng.integers(4)):
        rows.insert(rng.integers(len(rows) + 1), one("", "# pause, 3 s", "% µ-probe", separator * 3))
    case = one(str, str.upper, str.lower)
    heading = one("", "", "# ") + separator.join(map(case, titles))
    above = one([], ["Prüfstand 2, horn no. 7", ""], ["# 2024-03-01 12:00", "21 21"])
    end = one("", separator)
    text = "\n".join([*above, heading, *(row + end * bool(row) for row in rows)]) + one("", "\n", "\n\n")
    text = text.replace("\n", one("\n", "\r\n", "\r"))
    return text.encode(one("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp1250"))


@pytest.fixture
def small_blocks(monkeypatch):
    """So that a small file takes the path of a large one."""
    monkeypatch.setattr(lines, "_BLOCK_BYTES", 1000)
    monkeypatch.setattr(numbers, "_FAST_BYTES", 0)
    monkeypatch.setattr(collector, "BATCH_BYTES", 2000)


@pytest.mark.slow
@pytest.mark.parametrize("streamed", [False, True])
def test_every_ordinary_spelling_gives_the_clean_scan(request, streamed):
    if streamed:
        request.getfixturevalue("small_blocks")
    for seed in range(40 * streamed, 40 * streamed + 40):
        Path("scan.txt").write_bytes(spelled(np.random.default_rng(seed)))
        print("seed", seed)
        assert_clean()


@pytest.mark.parametrize("streamed", [False, True])
def test_a_damaged_row_is_refused_by_its_line(request, streamed):
    if streamed:
        request.getfixturevalue("small_blocks")
    rng = np.random.default_rng(0)
    for trial in range(36):
        separator = ",; \t"[trial % 4]
        rows = clean().replace(" [", "[").replace(",", separator).splitlines()
        rows[20:20] = ["", "# a remark"]
        at = int(rng.choice([1, len(rows) - 1, *rng.integers(22, len(rows), 3)]))
        cells, place = rows[at].split(separator), rng.integers(8)
        damage = [["1.2.3"], ["n/a"], [], ["1", "2"], ["nan"], ["#N/A"], ["9.91e37"], ["1_0"], ["1e"]][trial % 9]
        rows[at] = separator.join([*cells[:place], *damage, *cells[place + 1 :]])
        Path("scan.txt").write_text("\n".join(rows) + "\n")
        with pytest.raises(hpcnf.InputError, match=rf"scan\.txt, line {at + 1}:"):
            assert_clean()


def test_a_file_cut_anywhere_in_its_last_frequency_is_refused_by_line():
    text = clean()
    for lost in [*range(2, 24), *np.random.default_rng(0).integers(30, 4000, 8)]:
        Path("scan.txt").write_text(text[:-lost])
        with pytest.raises(hpcnf.InputError, match=r"scan\.txt, line \d+"):
            assert_clean()


def test_import_stores_a_table_and_leaves_nothing_of_a_bad_one(cli):
    Path("scan.csv").write_text(clean().replace(" [m]", ""))
    assert "took 'x', 'y', 'z' as metres" in cli("import", "scan.csv", "-o", "scan.zarr").ok().out
    assert error_db(hpcnf.open_scan("scan.zarr").samples(2).field, FIELD[2]) < -200
    Path("scan.csv").write_text(clean()[:-60])
    cli("import", "scan.csv", "-o", "new/other.zarr").refused("scan.csv, line 106")
    assert sorted(path.name for path in Path().iterdir()) == ["scan.csv", "scan.zarr"]


ONE = {"band": [FREQUENCY], "field": FIELD[:1] * [[1], [0]]}


@pytest.mark.parametrize(
    ("saved", "words", "hints"),
    [
        (("x,y,dB,deg", 1e3), "no unit of length.*--units mm", {"units": "mm"}),
        (("x[mm],y,dB,deg", 1e3), "'y' states no unit.*--units mm", {"units": "mm"}),
        (("x,y,amp,deg", 1, 10 ** (DB / 20)), "dB or linear.*--units", {"units": "linear"}),
        (("x,y,dB,phase", 1, DB, PHASE), "degrees or radians.*--units", {"units": "rad"}),
        (("", 100), "no titles.*--columns", {"columns": "x[cm],y[cm],dB,deg"}),
        (("a,b,c,d",), "no titles.*--columns", {"columns": "x,y,amplitude,phase"}),
        (("x,y,dB,Winkel",), "no phase.*--columns.*'Winkel'", {"columns": "x,y,dB,deg"}),
        (("x,y,mag[lin],deg",), "is linear, but", {"columns": "x,y,dB,deg"}),
    ],
)
def test_what_is_ambiguous_is_named_with_the_option_that_settles_it(saved, words, hints):
    one_component(*saved)
    with pytest.raises(hpcnf.InputError, match=words):
        assert_clean(options=GIVEN, **ONE)
    assert_clean(options=GIVEN, **ONE, **hints)


def test_the_frequency_and_the_distance_come_from_options_or_from_above_the_table():
    one_component("x,y,amp,phase\nmm,mm,dB,deg\n---------", 1e3)
    for options, word in (({}, "--frequency"), ({"frequency": (FREQUENCY,)}, "--distance")):
        with pytest.raises(hpcnf.InputError, match=word):
            assert_clean(options=options)
    Path("scan.txt").write_text(
        f"LO: 7 GHz\nFrequency: 10 GHz\n# distance (mm) = {2e3 * L}\n" + Path("scan.txt").read_text()
    )
    assert_clean(**ONE)
    Path("scan.txt").write_text(clean().replace(" [Hz]", "").replace("e+09", "").replace("e+10", "e+01"))
    with pytest.raises(hpcnf.InputError, match="--units GHz"):
        assert_clean()
    assert_clean(units="GHz")


def test_a_frequency_column_that_is_not_understood_does_not_pass_as_repeats():
    rows = clean().replace("frequency [Hz]", "Messfrequenz").splitlines()
    Path("scan.txt").write_text("\n".join(rows + rows[1:]))
    with pytest.raises(hpcnf.InputError, match="210 rows at only 35 positions"):
        assert_clean(options=GIVEN)


def test_bare_values_on_a_stated_grid_and_bare_frequencies_side_by_side():
    order = np.arange(35).reshape(5, 7)
    order[1::2] = order[1::2, ::-1]
    Path("scan.txt").write_text(text_of("", parts(FIELD.reshape(6, -1))[order.ravel()], "\t"))
    grid = f"y={-0.8 * L}:{0.8 * L}:{0.4 * L}", f"x={-1.35 * L}:{1.35 * L}:{0.45 * L}"
    hints = {"options": {"frequency": tuple(BAND), "distance": 2 * L}, "columns": "ex_re,ex_im,ey_re,ey_im,..."}
    assert_clean(grid=grid, snake=True, **hints)
    with pytest.raises(hpcnf.InputError, match="35 rows up to line 36, but --grid has 2 × 7"):
        assert_clean(grid=("y=0:1:1", grid[1]), **hints)


@pytest.mark.parametrize("turns", [False, True])
def test_polar_coordinates(turns):
    rho, phi = (each.ravel() for each in np.meshgrid(np.arange(6) * 0.4 * L, np.arange(0, 360, 30.0)))
    cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    e_x, e_y = Dipoles().near(np.column_stack([rho * cos, rho * sin, 0 * rho + 0.1]))
    field = np.array([e_x * cos + e_y * sin, e_y * cos - e_x * sin] if turns else [e_x, e_y])
    titles = "r [mm],phi [rad]," + ",".join(f"{p} E{c}" for c in (("ρ", "φ") if turns else "xy") for p in ("Re", "Im"))
    Path("scan.txt").write_text(text_of(titles, np.column_stack([rho * 1e3, np.radians(phi), parts(field)])), "utf-8")
    with opened(options={"frequency": (FREQUENCY,), "distance": 0.1}) as scan:
        assert (scan.geometry.kind, scan.probe_angle is not None) == ("plane-polar", turns)
        assert error_db(scan.samples(0).field, Dipoles().near(scan.geometry.positions(scan.geometry.rows))) < -170


@pytest.mark.parametrize("cartesian", [False, True])
def test_spherical_coordinates(cartesian):
    theta, phi = np.arange(0, 181, 30.0), np.arange(0, 361, 45.0)
    outward, *tangents = (each.reshape(-1, 3) for each in unit_vectors(theta, phi))
    vector = np.cross(outward, [1, 2j, 0.5])
    field = np.array([(vector * unit).sum(axis=1) for unit in tangents])
    if cartesian:
        titles, table = "x,y,z,ExRe,ExIm,EyRe,EyIm,EzRe,EzIm", [0.4 * outward, parts(vector.T)]
    else:
        titles = "Phi,Theta,R [cm],Re(Ephi),Im(Ephi),Re(Etheta),Im(Etheta)"
        table = [np.tile(phi, 7), np.repeat(theta, 9), np.full(63, 40), parts(field[::-1])]
    Path("scan.txt").write_text(text_of(titles, np.column_stack(table)))
    with opened(options={"frequency": (FREQUENCY,)}) as scan:
        assert scan.geometry.radius == pytest.approx(0.4)
        assert error_db(scan.samples(0).field, field.reshape(2, 7, 9)[..., :8].reshape(2, -1)) < -150


def test_options_that_cannot_apply_are_refused(cli):
    one_component("x,y,dB,deg")
    for options, words in (
        (["--columns", "x,y,dB"], "has 4 columns, but --columns names 3"),
        (["--columns", "x,y,dB,fase"], "'fase' is not understood"),
        (["--units", "furlong"], "'furlong' is not a unit"),
        (["--variables", "x=X"], "--variables is for"),
    ):
        cli("import", "scan.txt", "-o", "scan.zarr", *options).refused(words)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_number_of_frequencies(monkeypatch):
    monkeypatch.setattr(lines, "_BLOCK_BYTES", 1 << 16)
    for module in (collector, workspace):
        monkeypatch.setattr(module, "BATCH_BYTES", 1 << 18)
    # Threads parse up to six blocks ahead. How many are held at once depends on their timing, so here they take turns.
    monkeypatch.setattr(lines.ThreadPoolExecutor, "map", lambda pool, parse, *blocks: map(parse, *blocks))
    points, block = square(8), io.StringIO()
    np.savetxt(block, np.column_stack([points, parts(noise(2, len(points)))]), "F,%.6f" + ",%.6f" * 6)

    def peak(count):
        rows = (block.getvalue().replace("F", f"{9000 + index}e6") for index in range(count))
        Path("scan.txt").write_text(f"{TITLES}\n{''.join(rows)}")
        gc.collect()
        tracemalloc.start()
        try:
            with opened() as scan:
                assert scan.frequency.size == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # Real growth shows in every run. An import, or a table of the interpreter's that is enlarged, shows in only one.
    few = min(peak(20), peak(20))
    assert any(peak(80) - few < 0.1 * 60 * 32 * len(points) for _ in range(2))
