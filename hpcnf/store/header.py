"""What identifies a store: its kind, its format and its content."""

import hashlib
from collections.abc import Container, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, TypeAlias

from hpcnf import __version__
from hpcnf.durable import fresh
from hpcnf.errors import Damaged, InputError
from hpcnf.model.issues import ScanIssue
from hpcnf.store.arrays import StoredArray, group_attributes
from hpcnf.store.journal import is_unfinished

_NEWEST_FORMAT = {"scan": 2, "result": 1, "weights": 1}
"""An archive's version 2 adds shards. One without them is marked 1, so that earlier releases open it too."""

Content: TypeAlias = Literal["scan", "result", "weights"]


def header(content: Content, sharded: bool = False) -> dict[str, Any]:
    """The attributes that mark a store as hpcnf's. They are written last, so a store without them is unfinished."""
    return {"hpcnf_content": content, "format_version": 2 if sharded else 1, "hpcnf_version": __version__}


def read_header(path: Path, expected: Content | None = None) -> dict[str, Any]:
    """The root attributes of a finished store that this release can read."""
    makers = "'hpcnf import' makes a scan archive from range files, and 'hpcnf run' makes a result."
    fresh(path)
    if not fresh(path / "zarr.json").exists() and is_unfinished(path):
        raise InputError(
            f"{path} is not finished, so it cannot be read. 'hpcnf inspect' shows how far it is, and the command that "
            "began it continues it."
        )
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path; {makers}")
    if not (path / "zarr.json").is_file():
        raise InputError(f"{path} is not an hpcnf archive or result: it has no zarr.json. {makers}")
    attributes = group_attributes(path)
    content = attributes.get("hpcnf_content")
    if content is None:
        raise InputError(f"{path} was not written by hpcnf, or was never finished. {makers}")
    version = attributes.get("format_version")
    newest = _NEWEST_FORMAT.get(content, 1)
    if version not in range(1, newest + 1):
        raise InputError(f"{path} has format version {version}, and this release reads up to {newest}. Upgrade hpcnf.")
    if expected and content != expected:
        raise InputError(f"{path} holds a {content}, but a {expected} is needed here. {makers}")
    return attributes


def stored_issues(attributes: dict[str, Any]) -> list[ScanIssue]:
    return [ScanIssue(**entry) for entry in attributes["warnings"]]


def stored_failures(attributes: dict[str, Any]) -> dict[int, str]:
    """The reason for each failed frequency of a result, by the frequency's index."""
    return {index: entry["failure"] for index, entry in enumerate(attributes["diagnostics"]) if "failure" in entry}


def arrays_in(path: Path) -> list[StoredArray]:
    """Every array of a store, at its root or in a group. No array's folder is listed, since it may be huge."""
    groups = [path / name for name in group_attributes(path).get("parts", ())] or [path]
    nodes = [node for group in groups for node in fresh(group).iterdir() if fresh(node / "zarr.json").is_file()]
    return [StoredArray(node) for node in sorted(nodes)]


def fingerprints(path: Path) -> dict[str, Any]:
    """Digests that identify a store's content. They come from its checksums, so no values are read.

    "fingerprint" covers the whole store. For an archive, "each_frequency" covers the field at each frequency, and
    "the_rest" all but the field. A digest is None if a chunk that it covers is missing.
    """
    attributes = read_header(path)
    described = repr(attributes.get("antenna")) + str(attributes.get("spiral", ""))
    whole = hashlib.sha256(described.encode())
    rest = whole.copy()
    by_frequency: list[bytes | None] = []
    for array in arrays_in(path):
        name = array.path.name.encode()
        if array.path.name == "field" and array.chunks[0] == 1:
            by_frequency = [_checksums_at(array, index) for index in range(array.shape[0])]
            digest = array.digest(b"".join(checksums or b"lost" for checksums in by_frequency))
        else:
            digest = array.digest()
            rest.update(name + digest)
        whole.update(name + digest)
    return {
        "fingerprint": None if None in by_frequency else whole.hexdigest(),
        "each_frequency": [checksums and hashlib.sha256(checksums).hexdigest()[:16] for checksums in by_frequency],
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
    if stored["the_rest"] != now["the_rest"]:
        return False
    pairs = zip(stored["each_frequency"], now["each_frequency"], strict=False)
    return all(old == new or None in (old, new) or index in damaged for index, (old, new) in enumerate(pairs))


def content_digest(path: Path) -> str:
    """The SHA-256 of a plain file, or the fingerprint of a store. Raises `Damaged` if the store lacks a chunk."""
    if not fresh(path).is_dir():
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    digest = fingerprints(path)["fingerprint"]
    if digest is None:
        StoredArray(path / "field").checksums()  # Raises the error that names the missing chunk.
    return str(digest)
