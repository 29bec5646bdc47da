"""Writing files so that they outlive a killed process and a lost node, and errors that name the file."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

UNFINISHED = ".partial"
"""Ends the name of a file that is still being written, here and in zarr."""


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """A full disk is reported without a file's name. This adds it."""
    try:
        yield
    except OSError as error:
        if error.errno and not error.filename:
            error.filename = str(path)
        raise


def _release(descriptor: int) -> None:
    """Start writing a file back, and drop what is written from the cache, where it would count as the job's memory."""
    with suppress(OSError):
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        with naming(path):
            os.fsync(descriptor)
            _release(descriptor)
    finally:
        os.close(descriptor)


def sync_tree(folder: Path, pattern: str = "*") -> None:
    """Every folder in `folder`, and the files whose names match."""
    for parent, _, names in os.walk(folder):
        for name in names:
            if Path(name).match(pattern):
                sync(Path(parent, name))
        sync(Path(parent))


@contextmanager
def drafted(path: Path, synced: bool = True) -> Iterator[Path]:
    """A file to write, which takes the place of `path` once it is whole and, if `synced`, on the disk.

    The new name lasts once its folder is synced.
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
    """As `drafted`, already open."""
    with drafted(path, synced) as draft, draft.open("wb") as file:
        yield file
        file.flush()
        _release(file.fileno())


def write_file(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)
    sync(path.parent)
