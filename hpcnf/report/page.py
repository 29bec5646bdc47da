"""The self-contained report, and its pictures as files."""

import base64
import io
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from hpcnf.model.findings import summarise
from hpcnf.report.plots import aperture_figure, pattern_figure
from hpcnf.report.summary import summary_rows
from hpcnf.store.header import read_header, stored_findings
from hpcnf.store.result import RESULT_NAME, load_aperture, load_far_field, parts_of


def write_report(folder: Path) -> None:
    """The pictures show the middle frequency."""
    result = folder / RESULT_NAME
    attributes = read_header(result, "result")
    middle = len(attributes["diagnostics"]) // 2
    figures = {}
    if "far_field" in parts_of(result):
        valid_angle = attributes["diagnostics"][middle].get("valid_angle_deg")
        figures["pattern"] = pattern_figure(load_far_field(result, middle), valid_angle)
    if "aperture" in parts_of(result):
        figures["aperture"] = aperture_figure(load_aperture(result, middle))
    pictures = {}
    for name, figure in figures.items():
        figure.savefig(picture := io.BytesIO(), format="png", dpi=110)
        (folder / f"{name}.png").write_bytes(picture.getvalue())
        pictures[name] = base64.b64encode(picture.getvalue()).decode()

    pages = Environment(loader=PackageLoader("hpcnf.report", "."), autoescape=True, undefined=StrictUndefined)
    page = pages.get_template("report.html").render(
        result=attributes,
        warnings=summarise(stored_findings(attributes)),
        pictures=pictures,
        rows=summary_rows(attributes),
    )
    (folder / "report.html").write_text(page, encoding="utf-8", errors="backslashreplace")
