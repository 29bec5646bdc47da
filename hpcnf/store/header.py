"""What identifies a store: its kind, its format and its content."""

import hashlib
from pathlib import Path
from typing import Any, Literal, TypeAlias

from hpcnf import __version__
from hpcnf.errors import InputError
from hpcnf.model.findings import Finding
from hpcnf.store.arrays import StoredArray, group_attributes

FORMAT_VERSION = 1

Content: TypeAlias = Literal["scan", "result", "weights"]


def header(content: Content) -> dict[str, Any]:
    """Written last, so that a store without it is known to be unfinished."""
    return {"hpcnf_content": content, "format_version": FORMAT_VERSION, "hpcnf_version": __version__}


def read_header(path: Path, expected: Content | None = None) -> dict[str, Any]:
    """The root attributes of a finished store that this release can read."""
    makers = "'hpcnf import' makes a scan archive from range files, and 'hpcnf run' makes a result."
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path; {makers}")
    if not (path / "zarr.json").is_file():
        raise InputError(f"{path} is not an hpcnf archive or result: it has no zarr.json. {makers}")
    attributes = group_attributes(path)
    content, version = attributes.get("hpcnf_content"), attributes.get("format_version")
    if content is None:
        raise InputError(f"{path} was not written by hpcnf, or was never finished. {makers}")
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads version {FORMAT_VERSION}. Upgrade hpcnf."
        )
    if expected and content != expected:
        raise InputError(f"{path} holds a {content}, but a {expected} is needed here. {makers}")
    return attributes


def stored_findings(attributes: dict[str, Any]) -> list[Finding]:
    return [Finding(**entry) for entry in attributes["warnings"]]


def stored_failures(attributes: dict[str, Any]) -> dict[int, str]:
    """Why a result holds nothing at the frequencies of these indices."""
    return {index: entry["failure"] for index, entry in enumerate(attributes["diagnostics"]) if "failure" in entry}


def arrays_in(path: Path) -> list[StoredArray]:
    """Every array of a store, at its root or in a group."""
    nodes = [file.parent for depth in ("*", "*/*") for file in path.glob(f"{depth}/zarr.json")]
    return [StoredArray(node) for node in sorted(nodes) if not any(other.parent == node for other in nodes)]


def fingerprint(path: Path) -> str:
    """Identifies a store's content, without reading its values."""
    attributes = read_header(path)
    digest = hashlib.sha256((repr(attributes.get("antenna")) + str(attributes.get("spiral", ""))).encode())
    for array in arrays_in(path):
        digest.update(array.path.name.encode() + array.digest())
    return digest.hexdigest()


def content_digest(path: Path) -> str:
    """Of a store or of a plain file."""
    return fingerprint(path) if path.is_dir() else hashlib.sha256(path.read_bytes()).hexdigest()
