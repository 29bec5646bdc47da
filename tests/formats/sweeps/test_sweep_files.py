"""The files in which analysers save a sweep."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support.mutations import check_mutations
from support.sweeps import BAND, MATRICES, S21, assert_scan, keysight, pair, read, table, touchstone, write_scan

from hpcnf import InputError
from hpcnf.formats.packed import Entry
from hpcnf.formats.reading import Hints
from hpcnf.formats.sweeps import touchstone as touchstone_format
from hpcnf.formats.sweeps.reader import survey

MM = {"units": "mm"}
BOTH = ((0, 0), (1, 0))
NAME = "scan/{x:g}_{y:g}"


def version_2(matrices, ports=2, order="12_21", matrix="Full"):
    places = [(row, column) for row in range(ports) for column in range(ports)]
    if order == "21_12":
        places = [(row, column) for column, row in places]
    kept = {"Full": places, "Lower": [p for p in places if p[0] >= p[1]], "Upper": [p for p in places if p[0] <= p[1]]}
    rows = "".join(
        f"{frequency / 1e6:g}\n" + "".join(f" {pair(own[at], 'MA')} ! S{at}\n" for at in kept[matrix])
        for frequency, own in zip(BAND, matrices, strict=True)
    )
    return (
        f"[Version] 2.0\n# MHz S MA R 50\n[Number of Ports] {ports}\n[Two-Port Data Order] {order}\n"
        f"[Number of Frequencies] 3\n[Reference] 50\n75\n[Matrix Format] {matrix}\n[Network Data]\n{rows}"
        "[Noise Data]\n9000 0.7 0.6 69 19\n[End]\n"
    )


def citi(matrices, form="RI", frequencies="SEG_LIST_BEGIN\nSEG 9e9 1e10 3\nSEG_LIST_END"):
    kind = {"RI": "RI", "MA": "MAGANGLE", "DB": "DBANGLE"}[form]
    blocks = (
        "BEGIN\n" + "".join(pair(value, form).replace(" ", ",") + "\n" for value in matrices[:, to, 0]) + "END\n"
        for to in (0, 1)
    )
    return (
        f"CITIFILE A.01.01\n#NA VERSION 1\nNAME DATA\nVAR Freq MAG 3\nDATA S[1,1] {kind}\nDATA S[2,1] {kind}\n"
        f"{frequencies}\n{''.join(blocks)}"
    )


def read_alone(name, parameter=""):
    file = Entry(name, name)
    reader = survey(name, [file], touchstone_format.read_rows, Hints(parameter=parameter))
    return reader.band, np.concatenate(list(reader.fields(file)))[:, 0]


def test_any_touchstone_file_of_version_1_reads_back():
    random = np.random.default_rng(0)
    for _ in range(40):
        ports = int(random.integers(1, 5))
        to, source = random.integers(ports, size=2)
        band = np.sort(random.choice(400, random.integers(1, 6), replace=False) + 1) * 1e8
        matrices = random.normal(size=(band.size, 4, 4, 2)) @ [1, 1j] * 10 ** random.uniform(-6, 1)
        form, unit = random.choice(["RI", "MA", "DB"]), random.choice(["Hz", "kHz", "MHz", "GHz"])
        name = str(random.choice([f"a.s{ports}p", "a.txt"]))
        text = touchstone(matrices, ports, form, unit, band)
        Path(name).write_text(text.replace("\n", random.choice(["\n", "\r\n", "\r", " ! so\n\n"])), newline="")
        frequency, field = read_alone(name, f"S{to + 1}{source + 1}")
        np.testing.assert_allclose(frequency, band)
        np.testing.assert_allclose(field, matrices[:, to, source], rtol=1e-10)


@pytest.mark.slow
def test_touchstone_files_that_scikit_rf_writes():
    import skrf

    for ports, form, version in [
        (1, "ri", "1.0"),
        (2, "db", "1.0"),
        (3, "ma", "1.0"),
        (4, "db", "1.0"),
        (2, "ri", "2.0"),
    ]:
        network = skrf.Network(f=BAND, f_unit="Hz", s=MATRICES[0, :, :ports, :ports], name="a")
        Path(name := f"a.s{ports}p").write_text(
            network.write_touchstone(form=form, version=version, return_string=True)
        )
        for to, source in np.ndindex(ports, ports):
            np.testing.assert_allclose(read_alone(name, f"S{to + 1}{source + 1}")[1], MATRICES[0, :, to, source])


@pytest.mark.parametrize(
    ("suffix", "text", "hints", "place"),
    [
        (".S2P", lambda own: touchstone(own, form="DB") + "9 0.7 0.6 69 0.4\n10 2.7 0.5 -33 0.4\n", {}, (1, 0)),
        (".s2p", lambda own: touchstone(own).replace(".", ",").replace(" ", "\t"), {"parameter": "s12"}, (0, 1)),
        (".s2p", lambda own: touchstone(own, form="MA").replace("# GHz S MA R 50", "#"), {}, (1, 0)),
        (".s1p", partial(touchstone, ports=1), {}, (0, 0)),
        (".ts", version_2, {}, (1, 0)),
        (".s2p", partial(version_2, order="21_12"), {}, (1, 0)),
        (".ts", partial(version_2, ports=3, matrix="Upper"), {"parameter": "S31"}, (0, 2)),
        (".ts", partial(version_2, ports=3, matrix="Lower"), {"parameter": "S32"}, (2, 1)),
        (
            ".csv",
            partial(table, titles="f,S11 mag,S11 ang,S21 mag,S21 ang\nHz,dB,deg,dB,deg", form="DB", places=BOTH),
            {},
            (1, 0),
        ),
        (".cti", citi, {}, (1, 0)),
        (".cti", partial(citi, form="DB", frequencies="VAR_LIST_BEGIN\n9e9\n95e8\n1e10\nVAR_LIST_END"), {}, (1, 0)),
        (".cti", partial(citi, form="MA"), {"parameter": "S11"}, (0, 0)),
        (".prn", partial(table, titles="S21 Real/Imag\nFrequency (Hz), Real, Imag,", separator=",\t"), {}, (1, 0)),
        (".csv", keysight, {}, (1, 0)),
        (".csv", keysight, {"parameter": "S(1,1)"}, (0, 0)),
        (".csv", lambda own: keysight(own[::-1]).replace("S21", "S22") + keysight(own), {}, (1, 0)),
        (".csv", partial(table, titles="BEGIN\nFreq(Hz),S21(MAG),S21(DEG)", form="MA"), None, (1, 0)),
        (".csv", partial(table, titles="Freq(Hz),S12 Log Mag(dB),S12 Phase(°)", form="DB"), {}, (1, 0)),
        (
            ".csv",
            lambda own: (
                table(own, "#\nfreq[Hz];re:Trc1_S21;im:Trc1_S21", "RI", ";").replace(".", ",").replace("\n", ";\n")
            ),
            {},
            (1, 0),
        ),
        (".csv", partial(table, titles="freq[Hz];mag:Trc2_S21;ang:Trc2_S21", form="MA", separator=";"), {}, (1, 0)),
        (".dat", partial(table, titles="2024-05-06 12:00\n# f (GHz) re im", separator=" ", scale=1e9), {}, (1, 0)),
        (".txt", partial(table, titles="", form="DB", separator="\t"), {"columns": "freq[Hz],dB,deg"}, (1, 0)),
        (".s2p", lambda own: touchstone(own, form="RI"), {"columns": "freq[GHz],-,-,-,-,re,im,-,-"}, (0, 1)),
        (
            ".csv",
            lambda own: "freq,S21\n" + "".join(f"{f},{s:.12f}\n" for f, s in zip(BAND, own[:, 1, 0], strict=True)),
            {},
            (1, 0),
        ),
    ],
)
def test_forms(suffix, text, hints, place):
    ending = "END\n" if hints is None else ""
    write_scan(NAME + suffix, lambda own: text(own) + ending, encoding="cp1252")
    assert_scan("scan", field=MATRICES[:, :, place[0], place[1]], **MM, **hints or {})


def test_the_two_ports_of_a_dual_polarised_probe():
    write_scan(NAME + ".s3p", partial(touchstone, ports=3), encoding="utf-16")
    file = assert_scan("scan", field=MATRICES[:, :, [2, 1], 0], parameter="S31,S21", **MM)
    assert file.components == (0, 1)


def test_segments_may_share_a_frequency():
    write_scan(text=lambda own: touchstone(own[[0, 1, 1, 2]], band=BAND[[0, 1, 1, 2]]))
    assert_scan("scan", **MM)


@pytest.mark.parametrize(
    ("text", "damage", "message"),
    [
        (touchstone, lambda text: text[:-40], "line 5: the row has 7 numbers, and not 9"),
        (touchstone, lambda text: text[: text.index("\n10 ") + 1], "ends after 2 of the 3 frequencies"),
        (touchstone, lambda text: text.replace("\n9.5 ", "\n9.6 "), "line 4: the frequency is 9.6 GHz, where"),
        (touchstone, lambda text: text.replace(pair(S21[5, 1]), "9.9e37 0"), "line 4: '9.9e37' is NaN, inf"),
        (touchstone, lambda text: text.replace(pair(S21[5, 1]), "1 x"), "line 4: 'x' is not a number"),
        (touchstone, lambda text: text.replace(" S ", " Z "), "line 2: the file holds Z-parameters"),
        (touchstone, lambda text: text + text, "holds 2 sweeps, but has one position"),
        (touchstone, lambda text: "", "holds no sweep"),
        (partial(touchstone, ports=1), lambda text: text[:-4], "line 5: the file ends within this line"),
        (citi, lambda text: text[:-9], "ends before its line END"),
        (citi, lambda text: text.replace(pair(S21[5, 1]).replace(" ", ","), ""), "has 2 values, for 3 frequencies"),
        (keysight, lambda text: text.replace("\n9000000000,", "\nN/A,"), "line 6: 'N/A' is not a number"),
        (keysight, lambda text: text[:-9], "ends before its line END"),
    ],
)
def test_one_bad_file_is_named(text, damage, message):
    path = write_scan(NAME + ".txt", text)[5]
    path.write_text(damage(path.read_text()))
    with pytest.raises(InputError, match=f"^scan/0_0.txt.*{message}"):
        read("scan", **MM)


def test_the_advice_on_parameters_and_columns_ends_in_the_right_field():
    matrices = MATRICES.copy()
    matrices[:, :, 1, 0] = 0
    write_scan(matrices=matrices)
    with pytest.raises(InputError, match=r"'S21' is zero .* with --parameter, such as S12"):
        read("scan", **MM)
    with pytest.raises(InputError, match=r"has no S31: it holds S11, S12, S21, S22\. .* --parameter"):
        read("scan", parameter="S31", **MM)
    assert_scan("scan", field=MATRICES[:, :, 0, 1], parameter="S12", **MM)

    write_scan(text=partial(table, titles="# GHz S RI R 50", separator=" ", places=((0, 0), (1, 0)), scale=1e9))
    with pytest.raises(InputError, match="--columns"):
        read("scan", **MM)
    assert_scan("scan", columns="freq[GHz],-,-,re,im", **MM)

    write_scan("bare/{x:g}_{y:g}.csv", partial(table, titles="Frequency, Formatted Data, Formatted Data"))
    with pytest.raises(InputError, match=r"If each file is the sweep at one position, .* --columns"):
        read("bare", **MM)
    assert_scan("bare", columns="freq[Hz],re,im", **MM)

    write_scan("lone/{x:g}_{y:g}.csv", partial(table, titles="Freq(Hz),S11(REAL),S11(IMAG)"))
    with pytest.raises(InputError, match="has no S21: it holds S11"):
        read("lone", **MM)
    assert_scan("lone", parameter="S11", **MM)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.s2p", touchstone),
        ("a.txt", partial(touchstone, ports=3)),
        ("a.ts", version_2),
        ("a.csv", keysight),
        ("a.cti", citi),
    ],
)
def test_damage_gives_a_result_or_a_refusal(name, text):
    Path(name).write_text("".join(map(text, MATRICES[:4])))
    Path("at.csv").write_text("x[mm],y[mm]\n0,0\n9,0\n0,9\n9,9\n")
    results, refusals = check_mutations(Path(name), partial(read, positions="at.csv"), count=30)
    assert results
    assert refusals
