"""The self-contained report, and its main pictures as files."""

import base64
import io
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from hpcnf.analysis.co_polar import CoPolar
from hpcnf.durable import write_file
from hpcnf.errors import Damaged, InputError
from hpcnf.model.issues import summarise
from hpcnf.model.scan import Scan
from hpcnf.model.units import format_frequency
from hpcnf.report.pictures.aperture import aperture_figure
from hpcnf.report.pictures.extras import extras_figure
from hpcnf.report.pictures.near_field import scan_figure
from hpcnf.report.pictures.patterns import pattern_figure
from hpcnf.report.pictures.positions import is_displaced, position_figure
from hpcnf.report.pictures.single_cut import cut_figure
from hpcnf.report.pictures.trends import convergence_figure, trend_figure
from hpcnf.report.tables import element_rows, summary_rows
from hpcnf.store.archive import open_archive
from hpcnf.store.fingerprints import fingerprints, same_input
from hpcnf.store.header import read_header, stored_failures, stored_issues
from hpcnf.store.result import RESULT_NAME, StoredGroup

_SAVED_PICTURES = ("pattern", "aperture", "extras")


def write_report(folder: Path, pictured: Sequence[float] = ()) -> None:
    """Write report.html beside the result in `folder`, with pictures at the frequencies nearest to `pictured`.

    By default they show the middle frequency, the band's ends and the first that failed. The pattern, the aperture
    and the extras at the first of these are also saved as files.
    """
    result = folder / RESULT_NAME
    attributes = read_header(result, "result")
    groups = {name: StoredGroup(result, name) for name in attributes["parts"]}
    rows = summary_rows(attributes)
    failures = stored_failures(attributes)
    done = [index for index in range(len(rows)) if index not in failures]
    usual = [done[len(done) // 2], done[0], done[-1], *list(failures)[:1]]
    chosen = _nearest_rows(rows, pictured) or usual
    scan = _source_scan(result, attributes, chosen)

    sections = []
    for index in sorted(set(chosen)):
        section = _section(groups, scan, index, rows[index], failures.get(index))
        if index == chosen[0]:
            _save_pictures(folder, section["pictures"])
        sections.append(section)

    diagnostics = attributes["diagnostics"]
    has_trends = len(rows) > 1 and "cuts" in groups
    has_iterations = any("residual_history" in entry for entry in diagnostics)
    page = _template().render(
        result=attributes,
        scan=scan,
        warnings=summarise(stored_issues(attributes), len(attributes["diagnostics"])),
        rows=rows,
        sections=sections,
        trends=_png(trend_figure(rows)) if has_trends else None,
        positions=_png(position_figure(scan, diagnostics[done[-1]])) if scan and is_displaced(scan) else None,
        convergence=_png(convergence_figure(diagnostics)) if has_iterations else None,
        co_polar=lambda row: CoPolar.of_figures(row, groups["cuts"].attributes["reference"]).describe(),
    )
    write_file(folder / "report.html", page.encode(errors="backslashreplace"))


def _nearest_rows(rows: list[dict[str, Any]], wanted: Sequence[float]) -> list[int]:
    """The index of the summary's row that is nearest to each `wanted` frequency."""
    frequency = np.array([row["frequency_hz"] for row in rows])
    return [int(np.abs(frequency - each).argmin()) for each in wanted]


def _section(
    groups: dict[str, StoredGroup], scan: Scan | None, index: int, row: dict[str, Any], failure: str | None
) -> dict[str, Any]:
    """What the page shows of frequency number `index`. Of one that failed, only the near field can be drawn."""
    if failure is not None:
        groups = {}
    elements = element_rows(groups["elements"], index) if "elements" in groups else []
    figures = _figures(groups, scan, index, row, elements)
    pictures = {name: _png(figure) for name, figure in figures.items()}
    return {"row": row, "pictures": pictures, "elements": elements, "failure": failure}


def _save_pictures(folder: Path, pictures: dict[str, bytes]) -> None:
    for name in _SAVED_PICTURES:
        if name in pictures:
            write_file(folder / f"{name}.png", pictures[name])


def _template() -> Template:
    environment = Environment(loader=PackageLoader("hpcnf.report", "."), autoescape=True, undefined=StrictUndefined)
    environment.filters |= {
        "frequency": format_frequency,
        "number": _format_number,
        "base64": lambda data: base64.b64encode(data).decode(),
    }
    return environment.get_template("report.html")


def _source_scan(result: Path, attributes: dict[str, Any], pictured: list[int]) -> Scan | None:
    """The scan that the result was made from, if it is still there, and unchanged at the `pictured` indices."""
    source = attributes.get("input", {})
    if "from_result" not in source:
        return None
    only = pictured if "each_frequency" in source else None  # The earliest results know only the whole's digest.
    for path in (result.resolve() / source["from_result"], Path(source["path"])):
        try:
            if same_input(source, fingerprints(path, only=only)):
                return open_archive(path)
        except InputError:
            continue
    return None


def _figures(
    groups: dict[str, StoredGroup], scan: Scan | None, index: int, row: dict[str, Any], elements: list[dict[str, Any]]
) -> dict[str, Figure]:
    figures = {}
    if "cuts" in groups:
        figures["pattern"] = pattern_figure(groups["far_field"], groups["cuts"], index, row)
    elif "far_field" in groups:
        figures["pattern"] = cut_figure(groups["far_field"], index)
    if "aperture" in groups:
        sizes = np.empty((0, 2))
        if elements:
            stored = groups["elements"].attributes
            sizes = np.column_stack([stored["width"], stored["height"]])
        figures["aperture"] = aperture_figure(groups["aperture"], index, elements, sizes)
    if extras := extras_figure(groups, index):
        figures["extras"] = extras
    with suppress(Damaged):  # The run has said so already.
        if scan and (near_field := scan_figure(scan, index, row)):
            figures["near field"] = near_field
    return figures


def _png(figure: Figure) -> bytes:
    picture = io.BytesIO()
    # Not `savefig`, which draws a figure with this layout twice.
    FigureCanvasAgg(figure).print_png(picture, pil_kwargs={"compress_level": 3})
    figure.clear()  # Its parts refer to each other, so its images would otherwise outlive it.
    return picture.getvalue()


def _format_number(value: float | None, places: int = 2) -> str:
    return "–" if value is None else f"{value:z.{places}f}".replace("-", "−")
