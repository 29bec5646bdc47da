"""What identifies a store: its kind, its format and its content."""

import hashlib
from collections.abc import Container, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, TypeAlias

from hpcnf import __version__
from hpcnf.errors import Damaged, InputError
from hpcnf.model.issues import ScanIssue
from hpcnf.store.arrays import StoredArray, group_attributes
from hpcnf.store.journal import is_unfinished

_NEWEST_FORMAT = {"scan": 2, "result": 1, "weights": 1}
"""An archive's version 2 adds shards. One without them is marked 1, so that earlier releases open it too."""

Content: TypeAlias = Literal["scan", "result", "weights"]


def header(content: Content, sharded: bool = False) -> dict[str, Any]:
    """Written last, so that a store without it is known to be unfinished."""
    return {"hpcnf_content": content, "format_version": 1 + sharded, "hpcnf_version": __version__}


def read_header(path: Path, expected: Content | None = None) -> dict[str, Any]:
    """The root attributes of a finished store that this release can read."""
    makers = "'hpcnf import' makes a scan archive from range files, and 'hpcnf run' makes a result."
    if not (path / "zarr.json").exists() and is_unfinished(path):
        raise InputError(
            f"{path} is not finished, so it cannot be read. 'hpcnf inspect' shows how far it is, and the command that "
            "began it continues it."
        )
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path; {makers}")
    if not (path / "zarr.json").is_file():
        raise InputError(f"{path} is not an hpcnf archive or result: it has no zarr.json. {makers}")
    attributes = group_attributes(path)
    content, version = attributes.get("hpcnf_content"), attributes.get("format_version")
    if content is None:
        raise InputError(f"{path} was not written by hpcnf, or was never finished. {makers}")
    if version not in range(1, (newest := _NEWEST_FORMAT.get(content, 1)) + 1):
        raise InputError(f"{path} has format version {version}, and this release reads up to {newest}. Upgrade hpcnf.")
    if expected and content != expected:
        raise InputError(f"{path} holds a {content}, but a {expected} is needed here. {makers}")
    return attributes


def stored_issues(attributes: dict[str, Any]) -> list[ScanIssue]:
    return [ScanIssue(**entry) for entry in attributes["warnings"]]


def stored_failures(attributes: dict[str, Any]) -> dict[int, str]:
    """Why a result holds nothing at the frequencies of these indices."""
    return {index: entry["failure"] for index, entry in enumerate(attributes["diagnostics"]) if "failure" in entry}


def arrays_in(path: Path) -> list[StoredArray]:
    """Every array of a store, at its root or in a group."""
    nodes = [file.parent for depth in ("*", "*/*") for file in path.glob(f"{depth}/zarr.json")]
    return [StoredArray(node) for node in sorted(nodes) if not any(other.parent == node for other in nodes)]


def fingerprints(path: Path) -> dict[str, Any]:
    """What identifies a store's content, without reading its values: the `fingerprint` of the whole, and for an archive
    those of `each_frequency` and of `the_rest`. One that lacks a chunk is None."""
    attributes = read_header(path)
    whole = hashlib.sha256((repr(attributes.get("antenna")) + str(attributes.get("spiral", ""))).encode())
    rest, each = whole.copy(), []
    for array in arrays_in(path):
        if array.path.name == "field" and array.chunks[0] == 1:
            each = [_checksums_at(array, index) for index in range(array.shape[0])]
            digest = array.digest(b"".join(checksums or b"lost" for checksums in each))
        else:
            rest.update(array.path.name.encode() + (digest := array.digest()))
        whole.update(array.path.name.encode() + digest)
    return {
        "fingerprint": None if None in each else whole.hexdigest(),
        "each_frequency": [checksums and hashlib.sha256(checksums).hexdigest()[:16] for checksums in each],
        "the_rest": rest.hexdigest(),
    }


def _checksums_at(array: StoredArray, index: int) -> bytes | None:
    with suppress(Damaged):
        return array.checksums(index)
    return None


def same_input(stored: Mapping[str, Any], now: Mapping[str, Any], damaged: Container[int] = ()) -> bool:
    """Whether two sets of `fingerprints` agree. A frequency that was `damaged` may have been restored since."""
    if "the_rest" not in stored:
        return stored.get("fingerprint") == now["fingerprint"]
    pairs = enumerate(zip(stored["each_frequency"], now["each_frequency"], strict=False))
    return stored["the_rest"] == now["the_rest"] and all(
        old == new or None in (old, new) or index in damaged for index, (old, new) in pairs
    )


def content_digest(path: Path) -> str:
    """Of a store, which must be whole, or of a plain file."""
    if not path.is_dir():
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    if (digest := fingerprints(path)["fingerprint"]) is None:
        StoredArray(path / "field").checksums()  # Names what is lost.
    return str(digest)
