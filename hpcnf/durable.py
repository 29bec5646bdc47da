"""Writing files so that they outlive a killed process and a lost node, and errors that name the file."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

UNFINISHED = ".partial"
"""The suffix of a file that is still being written. Zarr uses the same one."""


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Add `path` to an OSError that names no file, as that of a full disk does not."""
    try:
        yield
    except OSError as error:
        if error.errno and not error.filename:
            error.filename = str(path)
        raise


def _drop_from_cache(descriptor: int) -> None:
    """Start writing a file back, and drop what is written from the cache, where it would count as the job's memory."""
    with suppress(OSError):
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        with naming(path):
            os.fsync(descriptor)
            _drop_from_cache(descriptor)
    finally:
        os.close(descriptor)


def sync_tree(folder: Path, pattern: str = "*") -> None:
    """Sync `folder`, every folder within it, and those of their files whose names match `pattern`."""
    for parent, _, names in os.walk(folder):
        for name in names:
            if Path(name).match(pattern):
                sync(Path(parent, name))
        sync(Path(parent))


@contextmanager
def drafted(path: Path, synced: bool = True) -> Iterator[Path]:
    """Yield a path to write to, which replaces `path` once the file is whole and, if `synced`, on the disk.

    The new name outlives a crash only once its folder is synced too.
    """
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}{UNFINISHED}")
    try:
        yield draft
        if synced:
            sync(draft)
        draft.replace(path)
    except BaseException as error:
        if draft.exists():
            draft.unlink()
        if isinstance(error, OSError) and error.errno and error.filename in (None, str(draft)):
            error.filename = str(path)
        raise


@contextmanager
def replacing(path: Path, synced: bool = True) -> Iterator[BinaryIO]:
    """Yield the draft of `drafted` as an open binary file."""
    with drafted(path, synced) as draft, draft.open("wb") as file:
        yield file
        file.flush()
        _drop_from_cache(file.fileno())


def write_file(path: Path, content: bytes) -> None:
    """Replace a file whole, and wait until its content and its name are on the disk."""
    with replacing(path) as file:
        file.write(content)
    sync(path.parent)
