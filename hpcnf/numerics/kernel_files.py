"""The files that hold compiled kernels, which any number of nodes may read and write at once.

A file is named SLOT-SOURCE.kernel. The slot says which kernel it is, and for which arguments, processor and libraries.
The rest is the digest of its source. So all who write one name write the same code, and there is no index and no lock.
"""

import hashlib
import os
import uuid
from contextlib import suppress
from pathlib import Path

_CHECKSUM_BYTES = 32
_MOST_FILES = 1000  # One processor and one set of libraries need some dozens.


def cache_folders() -> list[Path]:
    """The folders to read, in order. The first that can be written takes new kernels."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "hpcnf-kernels")]
    folders = [Path(__file__).parent / "__pycache__" / "kernels"]
    with suppress(RuntimeError):  # The user has no home.
        folders.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "hpcnf-kernels"))
    return folders


def read_kernel(slot: str, source: str) -> bytes | None:
    """The stored code, or None if no folder has a sound copy."""
    name = _file_name(slot, source)
    for folder in cache_folders():
        with suppress(OSError):
            content = (folder / name).read_bytes()
            checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == _checksum(name, code):  # A lost node can leave a file in part.
                return code
    return None


def write_kernel(slot: str, source: str, code: bytes) -> None:
    """Store the code, if any folder takes it. Otherwise the next process compiles it again."""
    name = _file_name(slot, source)
    for folder in cache_folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            _publish(folder / name, _checksum(name, code) + code)
            with suppress(OSError):  # Another process may be removing the same files.
                _remove_outdated(folder / name, slot)
            return


def _file_name(slot: str, source: str) -> str:
    return f"{slot}-{source}.kernel"


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


def _publish(path: Path, content: bytes) -> None:
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _remove_outdated(newest: Path, slot: str) -> None:
    """Remove the slot's code from other source. From a crowded folder, remove the older half of the files too."""
    others = [path for path in newest.parent.iterdir() if path != newest]
    outdated = [path for path in others if path.name.startswith(f"{slot}-")]
    if len(others) >= _MOST_FILES:
        outdated += sorted(others, key=lambda path: path.stat().st_mtime)[: len(others) // 2]
    for path in outdated:
        path.unlink(missing_ok=True)
