"""Digests that identify a store's content. They come from its chunks' checksums, so no values are read.

Stored results hold them, so their recipe must not change.
"""

import hashlib
from collections.abc import Container, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcnf.durable import fresh
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.store.arrays import StoredArray
from hpcnf.store.header import arrays_in, read_header, stored_failures

_ALONE = RankGroup()
_UNKNOWN = -1  # In place of the checksum of a chunk that is missing, or was not looked at.


def fingerprints(path: Path, group: RankGroup = _ALONE, only: Container[int] | None = None) -> dict[str, Any]:
    """The digests of a store. All ranks of `group` call this together, and each visits a share of the files.

    "fingerprint" covers the whole store. For an archive, "each_frequency" covers the field at each frequency, and
    "the_rest" all but the field. A digest is None if a chunk that it covers is missing, or if it covers a frequency
    whose index is not among the `only` ones.
    """
    attributes = read_header(path)
    arrays = arrays_in(path)
    described = repr(attributes.get("antenna")) + str(attributes.get("spiral", ""))
    whole = hashlib.sha256(described.encode())
    rest = whole.copy()
    each_frequency: list[str | None] = []
    for array, checksums in zip(arrays, _checksums(arrays, group, only), strict=True):
        entry = array.path.name.encode() + hashlib.sha256(repr(array.shape).encode() + _as_stored(checksums)).digest()
        whole.update(entry)
        if _is_by_frequency(array):
            each_frequency = [_short_digest(at_frequency) for at_frequency in checksums]
        else:
            _refuse_missing(array, checksums, stored_failures(attributes))
            rest.update(entry)
    return {
        "fingerprint": None if None in each_frequency else whole.hexdigest(),
        "each_frequency": each_frequency,
        "the_rest": rest.hexdigest(),
    }


def _is_by_frequency(array: StoredArray) -> bool:
    return array.path.name == "field" and array.chunks[0] == 1


def _checksums(arrays: Sequence[StoredArray], group: RankGroup, only: Container[int] | None) -> list[NDArray[np.int64]]:
    """For each array, the checksums of its grid of chunks."""
    grids = [np.zeros(-np.floor_divide(np.negative(array.shape), array.chunks), np.int64) for array in arrays]
    files = []
    for array, grid in zip(arrays, grids, strict=True):
        places = array.file_places()
        if only is not None and _is_by_frequency(array) and array.files[0] == 1:
            places = [place for place in places if place[0] in only]
        files += [(array, grid, place) for place in places]

    # A rank counts up from _UNKNOWN, so that the sum over the ranks keeps what any one of them has found.
    for array, grid, place in files[group.rank :: group.size]:
        for chunk, checksum in array.checksums_in(place).items():
            grid[chunk] = int.from_bytes(checksum, "little") - _UNKNOWN
    return [group.allreduce_sum(grid) + _UNKNOWN for grid in grids]


def _as_stored(checksums: NDArray[np.int64]) -> bytes:
    return checksums.astype("<u4").tobytes()


def _short_digest(checksums: NDArray[np.int64]) -> str | None:
    return None if _UNKNOWN in checksums else hashlib.sha256(_as_stored(checksums)).hexdigest()[:16]


def _refuse_missing(array: StoredArray, checksums: NDArray[np.int64], failed: Container[int]) -> None:
    """Raise the error that names a missing chunk. A result has none at the frequencies that `failed`."""
    for chunk in np.argwhere(checksums == _UNKNOWN):
        first = (chunk * array.chunks).tolist()
        if len(first) == 1 or first[0] not in failed:
            array.verify(*first)


def same_input(stored: Mapping[str, Any], now: Mapping[str, Any], damaged: Container[int] = ()) -> bool:
    """Whether two sets of `fingerprints` agree. A frequency that was `damaged` may have been restored since."""
    if "the_rest" not in stored:
        return stored.get("fingerprint") == now["fingerprint"]
    if stored["the_rest"] != now["the_rest"]:
        return False
    pairs = zip(stored["each_frequency"], now["each_frequency"], strict=False)
    return all(old == new or None in (old, new) or index in damaged for index, (old, new) in enumerate(pairs))


def content_digest(path: Path, group: RankGroup = _ALONE) -> str:
    """The SHA-256 of a plain file, or the fingerprint of a store. Raises `Damaged` if the store lacks a chunk."""
    if not group.on_root(lambda: fresh(path).is_dir()):
        return group.on_root(lambda: _file_digest(path))
    digests = fingerprints(path, group)
    if digests["fingerprint"] is None:
        StoredArray(path / "field").verify(digests["each_frequency"].index(None))
    return str(digests["fingerprint"])


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
