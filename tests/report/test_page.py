"""The report's page and tables."""

from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from support.scans import read_csv, run_scan, save, small_grid, small_rings, write_job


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


@pytest.mark.slow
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
