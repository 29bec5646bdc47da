"""`hpcnf inspect`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from hpcnf.cli.weights import show_library
from hpcnf.model.units import counted, format_band, format_duration, format_length
from hpcnf.parallel.launch import world

_MOST_ATTEMPTS = 20


def inspect(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="An archive, a result, an output folder or a library.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print everything, as JSON.")] = False,
) -> None:
    """Say what an archive, a result or a library holds, and check it; or how far a run is."""

    def on_root() -> None:
        from hpcnf.inspection.describe import describe
        from hpcnf.store.library import entries
        from hpcnf.store.result import locate

        if entries(path):
            return show_library(path, as_json, verify=True)
        facts = describe(locate(path))
        if as_json:
            print(json.dumps(facts, indent=2))
        else:
            show(facts)

    world().on_root(on_root)


def show(facts: dict[str, Any]) -> None:
    """Print what `describe` found out about a store."""
    frequency = facts["frequency_hz"]
    band = format_band(frequency[0], frequency[-1])
    rows = {"frequency": f"{band} ({counted(len(frequency), 'value')})"}
    if facts["content"] == "scan":
        rows |= _scan_rows(facts)
    elif facts["content"] == "result":
        rows |= _result_rows(facts)
    else:
        rows |= _progress_rows(facts)
    checked = f", format {facts['format_version']}, all checksums correct" if "format_version" in facts else ""
    print(f"{facts['path']}: {facts['content']}{checked}")
    for name, value in rows.items():
        print(f"  {name:<12} {value}")
    sys.stdout.flush()
    for line in facts["warnings"]:
        print(f"warning: {line}", file=sys.stderr)
    if "unfinished" in facts:
        print("It is being replaced:")
        show(facts["unfinished"])


def _progress_rows(facts: dict[str, Any]) -> dict[str, str]:
    done, failed, pending = (len(facts[f"{state}_hz"]) for state in ("done", "failed", "pending"))
    rows = {
        "method": facts["method"],
        "state": "running" if facts["running"] else "stopped; the command that began it continues it",
        "progress": f"{done:,} done, {failed:,} failed, {pending:,} to do",
    }
    for number, attempt in list(enumerate(facts["attempts"], 1))[-_MOST_ATTEMPTS:]:
        job = f", Slurm job {attempt['slurm_job']}" if attempt["slurm_job"] else ""
        rows[f"run {number}"] = (
            f"{counted(attempt['ranks'], 'rank')} from {attempt['host']}{job}: {attempt['done']:.0%} of "
            f"{counted(attempt['frequencies'], 'frequency')} in {format_duration(attempt['seconds'])}, "
            f"as of {format_duration(attempt['seconds_ago'])} ago"
        )
    return rows


def _scan_rows(facts: dict[str, Any]) -> dict[str, str]:
    from hpcnf.store.archive import open_archive

    scan = open_archive(Path(facts["path"]))
    description = facts["description"]
    if scan.departure:
        description += f"; positions are up to {format_length(scan.departure.largest, 3)} off"
    spacing_label, spacing = scan.geometry.describe_spacing(scan.antenna, scan.frequency[-1])
    edge = max(entry["edge_level_db"] for entry in facts["sampling"])
    angle = facts["valid_angle_deg"]
    valid = {"valid angle": "unknown: import with --aut-radius" if angle is None else f"{angle:.1f}°"}
    if facts["valid_region"]:
        valid = {"valid region": facts["valid_region"]}
    return {
        "geometry": description,
        "samples": f"{facts['samples']:,}",
        spacing_label: spacing,
        "edge level": f"{edge:.1f} dB at worst" if edge > -400 else "none",
        "antenna": scan.antenna.describe() if scan.antenna else "size unknown",
        **valid,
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
