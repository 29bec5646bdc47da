"""The self-contained report, and its main pictures as files."""

import base64
import io
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from hpcnf.durable import write_file
from hpcnf.errors import Damaged, InputError
from hpcnf.model.issues import summarise
from hpcnf.model.scan import Scan
from hpcnf.model.units import format_frequency
from hpcnf.report.pictures.aperture import aperture_figure
from hpcnf.report.pictures.near_field import scan_figure
from hpcnf.report.pictures.patterns import describe_co_polar, pattern_figure
from hpcnf.report.pictures.positions import is_displaced, position_figure
from hpcnf.report.pictures.single_cut import cut_figure
from hpcnf.report.pictures.trends import convergence_figure, trend_figure
from hpcnf.report.tables import element_rows, summary_rows
from hpcnf.store.archive import open_archive
from hpcnf.store.header import fingerprints, read_header, same_input, stored_failures, stored_issues
from hpcnf.store.result import RESULT_NAME, StoredGroup


def write_report(folder: Path, pictured: Sequence[float] = ()) -> None:
    """By default the pictures show the middle frequency, the band's ends and the first that failed.

    The files show the first of these.
    """
    result = folder / RESULT_NAME
    attributes = read_header(result, "result")
    parts = {name: StoredGroup(result, name) for name in attributes["parts"]}
    rows, entries = summary_rows(attributes), attributes["diagnostics"]
    frequency = np.array([row["frequency_hz"] for row in rows])
    failed = stored_failures(attributes)
    done = [index for index in range(len(rows)) if index not in failed]
    usual = [done[len(done) // 2], done[0], done[-1], *list(failed)[:1]]
    chosen = [int(np.abs(frequency - each).argmin()) for each in pictured] or usual
    scan = _scan(result, attributes)

    sections = []
    for index in sorted(set(chosen)):
        held = {} if index in failed else parts
        elements = element_rows(parts["elements"], index) if "elements" in held else []
        pictures = {name: _png(figure) for name, figure in _figures(held, scan, index, rows[index], elements).items()}
        for name in pictures.keys() & {"pattern", "aperture"} if index == chosen[0] else ():
            write_file(folder / f"{name}.png", pictures[name])
        sections.append({"row": rows[index], "pictures": pictures, "elements": elements, "failure": failed.get(index)})

    pages = Environment(loader=PackageLoader("hpcnf.report", "."), autoescape=True, undefined=StrictUndefined)
    pages.filters |= {
        "frequency": format_frequency,
        "number": _number,
        "base64": lambda data: base64.b64encode(data).decode(),
    }
    page = pages.get_template("report.html").render(
        result=attributes,
        scan=scan,
        warnings=summarise(stored_issues(attributes)),
        rows=rows,
        sections=sections,
        trends=_png(trend_figure(rows)) if len(rows) > 1 and "cuts" in parts else None,
        positions=_png(position_figure(scan, entries[done[-1]])) if scan and is_displaced(scan) else None,
        convergence=_png(convergence_figure(entries)) if any("residual_history" in each for each in entries) else None,
        co_polar=lambda row: describe_co_polar(row["co_polar"], parts["cuts"].attributes["reference"]),
    )
    write_file(folder / "report.html", page.encode(errors="backslashreplace"))


def _scan(result: Path, attributes: dict[str, Any]) -> Scan | None:
    """The scan that the result was made from, if it is still there and unchanged."""
    source = attributes.get("input", {})
    if "from_result" not in source:
        return None
    for path in (result.resolve() / source["from_result"], Path(source["path"])):
        try:
            if same_input(source, fingerprints(path)):
                return open_archive(path)
        except InputError:
            continue
    return None


def _figures(
    parts: dict[str, StoredGroup], scan: Scan | None, index: int, row: dict[str, Any], elements: list[dict[str, Any]]
) -> dict[str, Figure]:
    figures = {}
    if "cuts" in parts:
        figures["pattern"] = pattern_figure(parts["far_field"], parts["cuts"], index, row)
    elif "far_field" in parts:
        figures["pattern"] = cut_figure(parts["far_field"], index)
    if "aperture" in parts:
        sizes: list[list[float]] = [
            parts["elements"].attributes[name] if elements else [] for name in ("width", "height")
        ]
        figures["aperture"] = aperture_figure(parts["aperture"], index, elements, np.transpose(sizes))
    with suppress(Damaged):  # The run has said so already.
        if scan and (near_field := scan_figure(scan, index, row)):
            figures["near field"] = near_field
    return figures


def _png(figure: Figure) -> bytes:
    # Not `savefig`, which draws a figure with this layout twice.
    FigureCanvasAgg(figure).print_png(picture := io.BytesIO(), pil_kwargs={"compress_level": 3})
    figure.clear()  # Its parts refer to each other, so its images would otherwise outlive it.
    return picture.getvalue()


def _number(value: float | None, places: int = 2) -> str:
    return "–" if value is None else f"{value:z.{places}f}".replace("-", "−")
