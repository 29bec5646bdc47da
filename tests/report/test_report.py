import json
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from support.exact import Dipoles, ring_points
from support.scans import L, read_csv, run_scan, save, small_grid, small_rings, write_cut, write_job

from hpcnf.report.pictures.drawing import PIXELS, true_view


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    @property
    def pictures(self):
        return [attributes["alt"] for tag, attributes in self.tags if tag == "img"]


def test_names_stay_text_in_the_page_and_the_tables(cli):
    name, element = "=1+<img src=x onerror=alert(1)>$_$.zarr", "@SUM(A1)<script>{{7*7}}</script>"
    save("scan.npz", small_rings())
    cli("import", "scan.npz", "-o", name).ok()
    Path("list.csv").write_text(f"name,x,y\n{element},0,0\n-2+3,0.02,0\nplain,0.04,0")
    cli("run", write_job(scan=name, tables='# </pre><b>\n[aperture]\n[elements]\nfile = "list.csv"', report=True)).ok()
    page = Page("out/report.html")
    assert all(text in page.text for text in (name, element, "# </pre><b>"))
    assert not {"script", "b"} & {tag for tag, _ in page.tags}
    assert all(each[key].startswith("data:") for _, each in page.tags for key in ("src", "href") if key in each)
    assert page.pictures == ["pattern at 10 GHz", "aperture at 10 GHz", "near field at 10 GHz"]
    assert page.text.index("the scan is truncated") < page.text.index("Directivity")
    assert read_csv("out/summary.csv")[0]["scan"] == f"'{name}"
    assert [row["name"] for row in read_csv("out/excitations.csv")] == [f"'{element}", "'-2+3", "plain"]


def test_a_band_gets_a_table_trends_and_a_few_pictures_and_the_report_can_be_made_again(cli):
    tables = "[far_field]\ntheta = [0]\nphi = [0]"
    run_scan(cli, small_grid(5, 5), None, tables, frequency=np.linspace(8e9, 10e9, 21), report=True).ok()
    page = Page("out/report.html")
    assert len(page.pictures) == 1 + 3 * 2
    assert page.text.count("the scan is truncated") == 1
    assert "the worst of 21 frequencies" in page.text
    assert "8.7 GHz" in page.text

    Path("scan.zarr").rename("elsewhere.zarr")
    cli("report", "out", "--frequency", "8.72GHz").ok()
    page = Page("out/report.html")
    assert page.pictures == ["Figures against frequency", "pattern at 8.7 GHz"]
    assert "moved or changed" in page.text
    cli("report", "elsewhere.zarr").refused("holds a scan")


@pytest.mark.parametrize(
    ("theta", "phi", "covered"),
    [
        (np.arange(41.0), np.arange(0, 360, 5.0), 1),
        (np.arange(-40, 41.0), np.arange(0, 180, 5.0), 1),
        (np.arange(41.0), np.arange(-45, 46.0), 0.25),
    ],
)
def test_maps_put_each_direction_in_its_place_and_invent_none(theta, phi, covered):
    image, widest = true_view(theta, phi, np.outer(theta, np.cos(np.radians(phi)) + 2 * np.sin(np.radians(phi))))
    x, y = np.meshgrid(*[np.linspace(-widest, widest, PIXELS + 1)] * 2)
    assert np.nanmax(np.abs(image - (x + 2 * y))) < 4.5
    assert np.isfinite(image[np.hypot(x, y) < 40]).mean() == pytest.approx(covered, abs=0.01)


@pytest.fixture
def result(cli):
    points = ring_points(np.arange(40) * 0.45 * L, 64, 3 * L)
    run_scan(cli, points, Dipoles().near(points)[None], "[far_field]\ntheta = { start = 0, stop = 60, step = 1 }").ok()


def test_compare_gives_the_level_and_the_place_of_a_difference(cli, result):
    theta, phi = np.arange(0, 51, 2.0), np.arange(0, 360, 10.0)
    field = Dipoles().far(theta, phi)
    field[1, 20, 9] += 0.01j * np.abs(field).max()
    write_cut("other.cut", theta, phi, [field])
    assert "10 GHz: error -40.0 dB at θ = 40°, φ = 90°" in cli("compare", "out", "other.cut").ok().out
    assert Path("compare.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads(cli("compare", "out", "other.cut", "--max-theta", "38", "--json").ok().out)["error_db"] < -80


def test_compare_interpolates_and_fits_a_factor_only_on_request(cli, result):
    theta, phi = np.arange(-48.3, 50, 3.3), np.array([11.0, 101.0])
    write_cut("other.cut", theta, phi, [0.5j * Dipoles().far(theta, phi)], basis=3)
    plain, fitted = (json.loads(cli("compare", "other.cut", "out", "--json", *fit).ok().out) for fit in ([], ["--fit"]))
    assert "out interpolated" in plain["grid"]
    assert plain["error_db"] == pytest.approx(20 * np.log10(abs(0.5j - 1)), abs=0.01)
    assert fitted["error_db"] < -80
    assert [fitted["frequencies"][0][key] for key in ("factor_db", "factor_deg")] == pytest.approx(
        [-6.02, 90], abs=0.01
    )
    write_cut("other.cut", theta, phi, [Dipoles().far(theta, phi)], titles=["9 GHz"])
    cli("compare", "other.cut", "out").refused("other.cut (9 GHz) and out (10 GHz) share no frequency")
