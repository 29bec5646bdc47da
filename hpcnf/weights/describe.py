"""Listing and checking a library of weighting functions."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hpcnf.durable import fresh
from hpcnf.errors import InputError
from hpcnf.methods.plane_wave_synthesis.fitter import Fitter
from hpcnf.methods.spherical.response import probe_response
from hpcnf.store.library import entries, read_entry, read_key


def describe_library(library: Path, verify: bool = False) -> list[dict[str, Any]]:
    """One row for each entry. `verify` also computes again the ripple of each entry that is for an ideal probe."""
    if not fresh(library).is_dir():
        raise InputError(f"{library} is not a folder. Give a library that 'hpcnf weights build' or a job has filled.")
    rows = []
    for path in entries(library):
        try:
            rows.append(_describe_entry(path, verify))
        except InputError as error:
            rows.append({"entry": path.name, "damage": str(error)})
    return sorted(rows, key=lambda row: (row.get("test_radius_wavelengths", 0), row.get("scan_radius_wavelengths", 0)))


def _describe_entry(path: Path, verify: bool) -> dict[str, Any]:
    weighting = read_entry(path)
    key, attributes = read_key(path)
    if verify and key.probe == "ideal":
        fitter = Fitter.of(key, probe_response(None, key.size, key.antenna_size))
        ripple = fitter.quality(weighting).ripple_db
        if abs(ripple - weighting.quality.ripple_db) > 0.5:
            raise InputError(f"{path} is damaged: its ripple is {ripple:.1f} dB, not as stored. Delete it.")
    return {
        "entry": path.name,
        "scan_radius_wavelengths": _in_wavelengths(key.size),
        "test_radius_wavelengths": _in_wavelengths(key.antenna_size),
        "range_wavelengths": _in_wavelengths(key.range_size),
        "band": key.band,
        "probe": attributes.get("probe_name"),
        "cap_deg": weighting.cap,
        **asdict(weighting.quality),
    }


def _in_wavelengths(kr: float) -> float | None:
    """The length r of this kr, or None for the far field."""
    return None if math.isinf(kr) else kr / (2 * math.pi)
