"""What an archive or a result holds, as plain data. Every chunk is read, and so checked."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from hpcnf.analysis.sampling import (
    Levels,
    alias_free_angle,
    measure_levels,
    sampling_issues,
    scan_issues,
    valid_angle,
)
from hpcnf.errors import InputError
from hpcnf.geometry.spherical.sampling import step_limit
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.inspection.unfinished import describe_unfinished
from hpcnf.model.arrays import Real
from hpcnf.model.issues import at_frequency, summarise
from hpcnf.model.units import wavelength_of
from hpcnf.parallel.partition import share_rows
from hpcnf.store.archive import open_archive
from hpcnf.store.header import arrays_in, content_digest, read_header, stored_failures, stored_issues
from hpcnf.store.result import StoredGroup, groups_of

_RUN_SAMPLES = 1 << 20


def describe(path: Path) -> dict[str, Any]:
    unfinished = describe_unfinished(path)
    if unfinished and not path.exists():
        return unfinished
    attributes = read_header(path)
    if attributes["hpcnf_content"] == "weights":
        raise InputError(f"{path} is one entry of a library. Inspect the folder that holds it.")
    common = {"path": str(path), "content": attributes["hpcnf_content"], "format_version": attributes["format_version"]}
    common |= {"unfinished": unfinished} if unfinished else {}
    return common | (_scan if common["content"] == "scan" else _result)(path, attributes)


def _scan(path: Path, attributes: dict[str, Any]) -> dict[str, Any]:
    scan = open_archive(path)
    for array in arrays_in(path):
        if array.path.name != "field":  # That one is read below.
            array.verify()
    geometry, issues = scan.geometry, scan_issues(scan)
    sampling: list[dict[str, Any]] = []
    runs = share_rows(geometry, -(-geometry.size // _RUN_SAMPLES))
    for index, frequency in enumerate(scan.frequency.tolist()):
        levels = Levels.combined(measure_levels(scan.samples(index, rows)) for rows in runs)
        issues += at_frequency(sampling_issues(scan, frequency, levels), frequency)
        sampling.append(
            {
                "frequency_hz": frequency,
                "step_wavelengths": geometry.widest_step[0] / wavelength_of(frequency),
                "alias_free_angle_deg": alias_free_angle(geometry, frequency),
                "edge_level_db": levels.edge_db,
            }
        )
    if isinstance(geometry, Sphere):
        radius = scan.antenna.radius if scan.antenna else None
        for entry in sampling:
            limit = step_limit(geometry, radius, wavelength_of(entry["frequency_hz"]))
            entry |= {"step_deg": max(geometry.steps), "largest_step_deg": limit}
    return {
        "geometry": geometry.kind,
        "description": geometry.describe(),
        "samples": geometry.size,
        **(
            {"spiral": asdict(geometry), "guarded_radius_m": geometry.guarded_radius}
            if isinstance(geometry, Spiral)
            else {}
        ),
        "departure_m": scan.departure.largest if scan.departure else 0.0,
        "frequency_hz": scan.frequency.tolist(),
        "antenna": asdict(scan.antenna) if scan.antenna else None,
        "valid_angle_deg": valid_angle(geometry, scan.antenna),
        "probe_turns": scan.probe_angle is not None,
        "drift_repeats": scan.drift_references.time.shape[1] if scan.drift_references else 0,
        "sampling": sampling,
        "origin": attributes["origin"],
        "fingerprint": content_digest(path),
        "warnings": summarise(issues),
    }


def _span(axis: Real) -> dict[str, float]:
    return {"count": axis.size, "least": float(axis.min()), "greatest": float(axis.max())}


def _result(path: Path, attributes: dict[str, Any]) -> dict[str, Any]:
    facts: dict[str, Any] = {
        key: attributes.get(key)
        for key in ("method", "method_reason", "input", "job", "ranks", "created", "versions", "diagnostics")
    }
    facts["frequency_hz"] = [entry["frequency_hz"] for entry in attributes["diagnostics"]]
    facts["failed_hz"] = [facts["frequency_hz"][index] for index in stored_failures(attributes)]
    facts["parts"] = {}
    for name in groups_of(path):
        stored = StoredGroup(path, name)
        for array in stored.arrays.values():
            array.verify()
        axes = {axis: _span(values) for axis, values in stored.axes.items()}
        facts["parts"][name] = {"arrays": list(stored.arrays), "axes": axes}
    return facts | {"warnings": summarise(stored_issues(attributes))}
