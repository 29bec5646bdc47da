"""What an archive or a result holds, as plain data. Every chunk is read, and so checked."""

import itertools
import math
import operator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hpcnf.analysis.sampling import measure_levels
from hpcnf.durable import fresh
from hpcnf.errors import InputError
from hpcnf.inspection.unfinished import describe_unfinished
from hpcnf.model.arrays import Real
from hpcnf.model.issues import at_frequency, summarise
from hpcnf.model.levels import Levels
from hpcnf.model.scan import Scan
from hpcnf.model.units import wavelength_of
from hpcnf.parallel.partition import blocks, share_rows
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.store.archive import open_archive
from hpcnf.store.fingerprints import content_digest
from hpcnf.store.header import arrays_in, read_header, stored_failures, stored_issues
from hpcnf.store.result import FinishedResult, StoredGroup

_RUN_SAMPLES = 1 << 18  # About so many are read at a time.
_RESULT_ATTRIBUTES = ("method", "method_reason", "input", "job", "ranks", "created", "versions", "diagnostics")


def describe(path: Path, group: RankGroup | None = None) -> dict[str, Any]:
    """The facts about an archive or a result, finished or not, as `hpcnf inspect --json` prints them.

    The ranks of a `group` call this together, and share the reading of an archive.
    """
    unfinished = describe_unfinished(path)
    if unfinished and not fresh(path).exists():
        return unfinished
    attributes = read_header(path)
    content = attributes["hpcnf_content"]
    if content == "weights":
        raise InputError(f"{path} is one entry of a library. Inspect the folder that holds it.")

    facts = {"path": str(path), "content": content, "format_version": attributes["format_version"]}
    if unfinished:
        facts["unfinished"] = unfinished
    if content == "scan":
        return facts | _describe_archive(path, attributes, group or RankGroup())
    return facts | _describe_result(path, attributes)


def _describe_archive(path: Path, attributes: dict[str, Any], group: RankGroup) -> dict[str, Any]:
    scan = open_archive(path)
    others = [array for array in arrays_in(path) if array.path.name != "field"]  # That one is read for its levels.
    files = [(array, place) for array in others for place in array.file_places()]
    for array, place in files[group.rank :: group.size]:
        array.verify_file(place)

    geometry = scan.geometry
    issues = [*scan.issues, *geometry.coverage_issues(scan.antenna, widest_theta=None, taper=0.0)]
    sampling = []
    for frequency, levels in zip(scan.frequency.tolist(), _levels_at_each_frequency(scan, group), strict=True):
        issues += at_frequency(geometry.sampling_issues(scan.antenna, frequency, levels), frequency)
        sampling.append(_describe_sampling(scan, frequency, levels))
    return {
        "geometry": geometry.kind,
        "description": geometry.describe(),
        "samples": geometry.size,
        **geometry.facts(),
        "departure_m": scan.departure.largest if scan.departure else 0.0,
        "frequency_hz": scan.frequency.tolist(),
        "antenna": asdict(scan.antenna) if scan.antenna else None,
        "valid_angle_deg": geometry.valid_angle(scan.antenna),
        "valid_region": geometry.describe_valid_region(scan.antenna),
        "probe_turns": scan.probe_angle is not None,
        "drift_repeats": scan.drift_references.time.shape[1] if scan.drift_references else 0,
        "sampling": sampling,
        "origin": attributes["origin"],
        "fingerprint": content_digest(path, group),
        "warnings": summarise(issues, scan.frequency.size),
    }


def _levels_at_each_frequency(scan: Scan, group: RankGroup) -> list[Levels]:
    """Read the whole field. Each rank takes a stretch of it, a few rows at a time."""
    row_blocks = share_rows(scan.geometry, math.ceil(scan.geometry.size / _RUN_SAMPLES))
    parts = list(itertools.product(range(scan.frequency.size), row_blocks))
    own_parts = parts[len(parts) * group.rank // group.size : len(parts) * (group.rank + 1) // group.size]
    own_levels = [measure_levels(scan.samples(index, rows)) for index, rows in own_parts]
    levels = group.combine(own_levels, operator.add)
    return [Levels.combined(levels[block]) for block in blocks(len(levels), len(row_blocks))]


def _describe_sampling(scan: Scan, frequency: float, levels: Levels) -> dict[str, Any]:
    geometry = scan.geometry
    step, _ = geometry.widest_step
    return {
        "frequency_hz": frequency,
        "step_wavelengths": step / wavelength_of(frequency),
        "alias_free_angle_deg": geometry.alias_free_angle(frequency),
        "edge_level_db": levels.edge_db,
        **geometry.sampling_facts(scan.antenna, frequency),
    }


def _describe_result(path: Path, attributes: dict[str, Any]) -> dict[str, Any]:
    frequency = [entry["frequency_hz"] for entry in attributes["diagnostics"]]
    result = FinishedResult(path)
    for index in range(len(frequency)):
        result.verify(index)
    return {
        **{name: attributes.get(name) for name in _RESULT_ATTRIBUTES},
        "frequency_hz": frequency,
        "failed_hz": [frequency[index] for index in stored_failures(attributes)],
        "parts": {name: _describe_group(group) for name, group in result.groups.items()},
        "warnings": summarise(stored_issues(attributes), len(frequency)),
    }


def _describe_group(group: StoredGroup) -> dict[str, Any]:
    axes = {name: _describe_axis(values) for name, values in group.axes.items()}
    return {"arrays": list(group.arrays), "axes": axes}


def _describe_axis(axis: Real) -> dict[str, float]:
    return {"count": axis.size, "least": float(axis.min()), "greatest": float(axis.max())}
