"""What identifies a store: its kind and its format."""

from pathlib import Path
from typing import Any, Literal, TypeAlias

from hpcnf import __version__
from hpcnf.durable import fresh
from hpcnf.errors import InputError
from hpcnf.model.issues import ScanIssue
from hpcnf.store.arrays import StoredArray, group_attributes
from hpcnf.store.journal import is_unfinished

_NEWEST_FORMAT = {"scan": 3, "result": 3, "weights": 1}
"""The format that this release writes. It reads all earlier ones. docs/stored-data.md says how they differ."""

Content: TypeAlias = Literal["scan", "result", "weights"]


def header(content: Content) -> dict[str, Any]:
    """The attributes that mark a store as hpcnf's. They are written last, so a store without them is unfinished."""
    return {"hpcnf_content": content, "format_version": _NEWEST_FORMAT[content], "hpcnf_version": __version__}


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
    entries = attributes.get("diagnostics", ())
    return {index: entry["failure"] for index, entry in enumerate(entries) if "failure" in entry}


def arrays_in(path: Path) -> list[StoredArray]:
    """Every array of a store, at its root or in a group. No array's folder is listed, since it may be huge."""
    groups = [path / name for name in group_attributes(path).get("parts", ())] or [path]
    nodes = [node for group in groups for node in fresh(group).iterdir() if fresh(node / "zarr.json").is_file()]
    return [StoredArray(node) for node in sorted(nodes)]
