"""The library of weighting functions: a folder of small stores, each named after its key.

An entry is written under a hidden name of its own and renamed, so readers see it whole or not at all, and jobs that fit
the same function at once need no lock: the first rename wins.
"""

import errno
import uuid
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.durable import fresh, make_folder
from hpcnf.errors import InputError
from hpcnf.model.weights import Quality, Weighting, WeightKey
from hpcnf.store.arrays import StoredArray, create_group, group_attributes, update_group, write_array
from hpcnf.store.header import header, read_header
from hpcnf.store.trees import delete_tree, sync_metadata


def entry_path(library: Path, key: WeightKey) -> Path:
    """Where the entry for this key is, or would be. An entry that another node has just stored is seen there."""
    return fresh(library / f"{key.name}.zarr")


def entries(library: Path) -> list[Path]:
    return sorted(fresh(library).glob("[0-9a-f]" * 24 + ".zarr"))


def read_key(path: Path) -> tuple[WeightKey, dict[str, Any]]:
    """Read an entry's key and its attributes.

    The entry's name is a digest of the key, so it guards the key as a checksum would.
    """
    attributes = read_header(path, "weights")
    try:
        stored = attributes["key"]
        numbers = {name: float(value) for name, value in stored.items() if name != "probe" and value is not None}
        others = {"band": int(stored["band"]), "whole": bool(int(stored["whole"]))}
        key = WeightKey(**(stored | numbers | others))
    except (KeyError, TypeError, ValueError, AttributeError):
        key = None
    if key is None or key.name != path.stem:
        raise InputError(
            f"{path} is damaged: its key does not match its name. Delete it; it is fitted again when needed."
        )
    return key, attributes


def read_entry(path: Path) -> Weighting:
    key, _ = read_key(path)
    cap, *quality = StoredArray(path / "figures").expect_shape(4).read().tolist()
    return Weighting(key, cap, StoredArray(path / "series").read(), Quality(*quality))


def is_newer(path: Path) -> bool:
    """Whether a later release wrote this entry, which must then be left alone."""
    try:
        version = group_attributes(path).get("format_version")
    except InputError:
        return False
    return isinstance(version, int) and version > header("weights")["format_version"]


def publish(library: Path, weighting: Weighting, probe_name: str, replace: bool = False) -> None:
    """Add a weighting function to the library. Raises OSError if the library cannot be written.

    With `replace`, a damaged entry of the same name is removed first.
    """
    place = entry_path(library, weighting.key)
    draft = library / f".{uuid.uuid4().hex}.partial"
    damaged = library / f".{uuid.uuid4().hex}.damaged"
    make_folder(library)
    try:
        _write_entry(draft, weighting, probe_name)
        if replace:
            _rename_if_first(place, damaged)
        _rename_if_first(draft, place)
    finally:
        for leftover in (draft, damaged):
            delete_tree(leftover)


def _write_entry(path: Path, weighting: Weighting, probe_name: str) -> None:
    create_group(path, {"key": weighting.key.stored(), "probe_name": probe_name})
    write_array(path / "series", "out in term", weighting.series, units="1")
    figures = np.array([weighting.cap, *astuple(weighting.quality)])
    write_array(path / "figures", "figure", figures, units="degree, dB, dB, dB")
    update_group(path, header("weights"))
    sync_metadata(path)


def _rename_if_first(source: Path, target: Path) -> None:
    """Rename a folder, unless another job was quicker to remove the source or to make the target."""
    try:
        source.rename(target)
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.ESTALE, errno.ENOTEMPTY, errno.EEXIST):
            raise
