"""`hpcnf inspect`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from hpcnf.cli.weights import show_library
from hpcnf.model.units import counted, format_band, format_length
from hpcnf.parallel.launch import world


def inspect(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="An archive, a result, an output folder or a library.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print everything, as JSON.")] = False,
) -> None:
    """Say what an archive, a result or a library holds, and check it."""

    def on_root() -> None:
        from hpcnf.batch.describe import describe
        from hpcnf.store.library import entries
        from hpcnf.store.result import locate

        if path.is_dir() and entries(path):
            return show_library(path, as_json, verify=True)
        facts = describe(locate(path))
        if as_json:
            print(json.dumps(facts, indent=2))
        else:
            show(facts)

    world().on_root(on_root)


def show(facts: dict[str, Any]) -> None:
    frequency = facts["frequency_hz"]
    band = format_band(frequency[0], frequency[-1])
    rows = {"frequency": f"{band} ({counted(len(frequency), 'value')})"}
    rows |= (_scan_rows if facts["content"] == "scan" else _result_rows)(facts)
    print(f"{facts['path']}: {facts['content']}, format {facts['format_version']}, all checksums correct")
    for name, value in rows.items():
        print(f"  {name:<13}{value}")
    sys.stdout.flush()
    for line in facts["warnings"]:
        print(f"warning: {line}", file=sys.stderr)


def _scan_rows(facts: dict[str, Any]) -> dict[str, str]:
    antenna, sampling = facts["antenna"], facts["sampling"]
    off = f"; positions are up to {format_length(facts['departure_m'], 3)} off" * bool(facts["departure_m"])
    step_name = "mean step" if facts["geometry"] == "irregular" else "widest step"
    spacing = {step_name: f"{sampling[-1]['step_wavelengths']:.3f} λ at the highest frequency"}
    if "guarded_radius_m" in facts:
        spacing = {"guarded": f"within {format_length(facts['guarded_radius_m'], 3)} of the axis"}
    edge = max(entry["edge_level_db"] for entry in sampling)
    if "step_deg" in sampling[-1]:
        limit = sampling[-1]["largest_step_deg"]
        spacing = {
            "widest step": f"{sampling[-1]['step_deg']:.3g}°"
            + (f"; the near-field criterion allows {limit:.3g}°" if limit else "")
        }
    return {
        "geometry": facts["description"] + off,
        "samples": f"{facts['samples']:,}",
        **spacing,
        "edge level": f"{edge:.1f} dB at worst" if edge > -400 else "none",
        "antenna": f"radius {format_length(antenna['radius'])}" if antenna else "size unknown",
        "valid angle": f"{facts['valid_angle_deg']:.1f}°" if antenna else "unknown: import with --aut-radius",
    }


def _result_rows(facts: dict[str, Any]) -> dict[str, str]:
    rows = {"method": facts["method"], "created": f"{facts['created']} by hpcnf {facts['versions']['hpcnf']}"}
    if facts["method_reason"]:
        rows["method"] += f": {facts['method_reason']}"
    if failed := facts["failed_hz"]:
        rows["failed"] = f"{counted(len(failed), 'frequency')}, {format_band(failed[0], failed[-1])}"
    if facts["input"]:
        rows["input"] = facts["input"]["path"]
    for name, part in facts["parts"].items():
        spans = (
            f"{span['count']} {axis} from {span['least']:g} to {span['greatest']:g}"
            for axis, span in part["axes"].items()
        )
        rows[name] = f"{', '.join(part['arrays'])} on {', '.join(spans)}"
    return rows
