"""What an archive or a result holds, as plain data. Every chunk is read, and so checked."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hpcnf.analysis.sampling import measure_levels
from hpcnf.errors import InputError
from hpcnf.inspection.unfinished import describe_unfinished
from hpcnf.model.arrays import Real
from hpcnf.model.issues import at_frequency, summarise
from hpcnf.model.levels import Levels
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
    geometry = scan.geometry
    issues = [*scan.issues, *geometry.coverage_issues(scan.antenna, widest_theta=None, taper=0.0)]
    sampling = []
    runs = share_rows(geometry, math.ceil(geometry.size / _RUN_SAMPLES))
    for index, frequency in enumerate(scan.frequency.tolist()):
        levels = Levels.combined([measure_levels(scan.samples(index, rows)) for rows in runs])
        issues += at_frequency(geometry.sampling_issues(scan.antenna, frequency, levels), frequency)
        sampling.append(
            {
                "frequency_hz": frequency,
                "step_wavelengths": geometry.widest_step[0] / wavelength_of(frequency),
                "alias_free_angle_deg": geometry.alias_free_angle(frequency),
                "edge_level_db": levels.edge_db,
                **geometry.sampling_facts(scan.antenna, frequency),
            }
        )
    return {
        "geometry": geometry.kind,
        "description": geometry.describe(),
        "samples": geometry.size,
        **geometry.facts(),
        "departure_m": scan.departure.largest if scan.departure else 0.0,
        "frequency_hz": scan.frequency.tolist(),
        "antenna": asdict(scan.antenna) if scan.antenna else None,
        "valid_angle_deg": geometry.valid_angle(scan.antenna),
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
