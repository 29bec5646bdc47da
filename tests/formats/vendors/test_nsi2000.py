"""NSI2000's listings."""

from pathlib import Path

import numpy as np
import pytest

import hpcnf

HEADER = """\
Near-field amplitude, Response to probe-{probe}: Linear, Tau = 0 deg
Normalization: None

Feed horn, Prüfstand 2, LO=7GHz

NSI2000 V4.6.3, Filename:C:\\scans\\horn.nsi
Selected beam(s) 1 of 2
Beam    Y axis  X axis  Frequency
----    ------  ------  ---------
{beam}       Y axis  X axis  9400.0000000  MHz

Near-field display setup:
   X (inches)
     Span = 1.500  in, Center = 0.000  in, #pts = 4
   Y (inches)
     Span = 1.000  in, Center = 0.000  in, #pts = 3
   Aut Width/Height: 0.600  in, 0.800  in
   Probe-to-AUT spacing: 4.000  in

Measurement type: NF Planar XY
   X (inches)  Y (inches)    Amp      Phase   Pol-{probe} Data starts on next line:
"""
FIELD = 10 ** (-np.arange(12) * 1.5 / 20) * np.exp(1j * np.radians(np.arange(12) * 10.5))


def listing(probe=1, beam=1):
    rows = [f"  {n % 4 / 2 - 0.75:.3f}  {n // 4 / 2 - 0.5:.3f}  {-1.5 * n:.2f}  {10.5 * n:.2f}\n" for n in range(12)]
    return HEADER.format(probe=probe, beam=beam) + "".join(rows)


@pytest.mark.parametrize(
    "saved",
    [
        listing().encode("latin-1"),
        listing().replace("\n", "\r\n").encode("cp1252") + b"\x1a",
        listing().replace("\n", "\r").encode("utf-8-sig"),
        listing().encode("utf-16"),
        listing().encode("utf-16-be"),
        listing().replace("\n", "\n\n").replace("  ", "\t").encode(),
        listing().replace(".", ",").rstrip().encode(),
        listing().upper().encode(),
    ],
    ids=range(8),
)
def test_every_ordinary_spelling_gives_the_same_scan(cli, saved):
    Path("horn.txt").write_bytes(saved)
    assert "the listing" not in cli("import", "horn.txt", "-o", "scan.zarr").ok().err
    scan = hpcnf.open_scan("scan.zarr")
    assert scan.frequency.tolist() == [9.4e9]
    assert scan.geometry.x == pytest.approx(np.array([-0.75, -0.25, 0.25, 0.75]) * 0.0254)
    assert (scan.geometry.z, scan.antenna.radius) == pytest.approx((0.1016, 0.0127))
    assert scan.samples(0).field == pytest.approx(np.stack([FIELD, 0 * FIELD]))


@pytest.mark.parametrize(("beam", "warned"), [(1, False), (2, True)])
def test_two_probes_merge_and_different_beams_are_noticed(cli, beam, warned):
    Path("x.txt").write_text(listing())
    Path("y.txt").write_text(listing(probe=2, beam=beam).replace("-16.50", "0"))
    assert ("different set-ups" in cli("import", "y.txt", "x.txt", "-o", "scan.zarr").ok().err) == warned
    assert np.abs(hpcnf.open_scan("scan.zarr").samples(0).field[:, -1]) == pytest.approx([abs(FIELD[-1]), 1])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (listing().replace("-4.50", "-4.5O"), ["line 25", "-4.5O"]),
        (listing().replace("-4.50", "NaN"), ["line 25", "NaN"]),
        (listing()[:-10], ["line 33", "not four numbers"]),
        ("".join(listing().splitlines(True)[:-4]), ["8 rows", "promises 12"]),
        (listing() + listing().splitlines()[23], ["line 34", "duplicate of line 24"]),
        (listing()[:400], ["Data starts on next line"]),
        (listing().replace("(inches)", "(cubits)"), ["line 21", "cubits"]),
        (listing().replace("Planar XY", "Cylindrical"), ["NF Cylindrical"]),
        (listing().replace("Pol-1", "Pol-2"), ["probe 1", "but 2"]),
        (listing().replace("MHz\n", "MHz\n2  Y axis  X axis  9.5  GHz\n"), ["9.4 GHz and 9.5 GHz"]),
        (listing().replace("Beam ", ""), ["--frequency"]),
        (listing().replace("spacing", ""), ["--distance"]),
    ],
    ids=range(12),
)
def test_faulty_listings_are_refused_by_line(cli, text, words):
    Path("horn.txt").write_text(text)
    cli("import", "horn.txt", "-o", "scan.zarr").refused("horn.txt", *words)


def test_a_normalised_listing_or_a_turned_probe_is_reported(cli):
    Path("horn.txt").write_text(listing().replace(": None", ": Peak").replace("XY\n", "XY\n  Probe-1: Lin-90(Ey)\n"))
    warnings = cli("import", "horn.txt", "-o", "scan.zarr").ok().err
    assert "is normalised (Peak)" in warnings
    assert "describes probe 1 as 'Lin-90(Ey)'" in warnings


def test_a_far_field_listing_is_refused(cli, data):
    cli("import", next(data.glob("alma-nsi2000/*_FF_*")), "-o", "scan.zarr").refused("not the far-field one")
