"""Writing files so that they outlive a killed process and a lost node, and reading what another node has written.

A node remembers names, sizes and the absence of names on a shared file system for up to a minute. So pass a path
through `fresh` before looking at it, if another node may have made, changed or removed it.
"""

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

UNFINISHED = ".partial"
"""The suffix of a file that is still being written. Zarr uses the same one."""

_draft_folders: list[tuple[Path, Sequence[Path]]] = []


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Add `path` to an OSError that names no file, as that of a full disk does not."""
    try:
        yield
    except OSError as error:
        if error.errno and not error.filename:
            error.filename = str(path)
        raise


def fresh(path: Path) -> Path:
    """Make this node forget what it remembers of the name `path` and of its size, and return `path`.

    That takes one call if the name exists. It changes nothing on the disk, and needs no right to write.
    """
    try:
        # No folder can be linked, so this always fails. But first the system asks the server whether the name is free.
        os.link("/proc", path)
    except FileExistsError:
        return path
    except FileNotFoundError:
        if path.parent != path:
            fresh(path.parent)
            with suppress(OSError):
                os.link("/proc", path)
    except ValueError:  # No file can have this name.
        return path
    except OSError:
        pass
    with suppress(OSError):  # NFS forgets that a name was absent when it opens the folder, and finds it changed.
        os.close(os.open(path.parent, os.O_RDONLY | os.O_DIRECTORY))
    return path


def make_folder(path: Path) -> None:
    """Make a folder and its parents, unless they exist. Other nodes may be making them at the same time."""
    if fresh(path).is_dir():
        return
    check_writer(path)
    if path.parent != path:
        make_folder(path.parent)
    try:
        path.mkdir()
    except FileExistsError:
        if not fresh(path).is_dir():
            raise


@contextmanager
def drafting_in(folder: Path, paths: Sequence[Path]) -> Iterator[None]:
    """Within this block, keep in `folder` the drafts of all files at or below these `paths`.

    Deleting `folder` then clears all that a killed writer left, and stops one that lives from replacing any file.
    """
    entry = folder, paths
    _draft_folders.append(entry)
    try:
        yield
    finally:
        _draft_folders.remove(entry)


def check_writer(path: Path) -> None:
    """Raise an OSError if `path` is drafted in a folder that has been deleted. Call this before any other change."""
    if folder := _draft_folder_of(path):
        fresh(folder).stat()


def _draft_folder_of(path: Path) -> Path | None:
    for folder, paths in _draft_folders[::-1]:
        if any(path.is_relative_to(each) for each in paths):
            return folder
    return None


def drop_from_cache(descriptor: int) -> None:
    """Start writing a file back, and drop what is written from the cache, where it would count as the job's memory."""
    with suppress(OSError):
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        with naming(path):
            os.fsync(descriptor)
            drop_from_cache(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def drafted(path: Path, synced: bool = True) -> Iterator[Path]:
    """Yield a path to write to, which replaces `path` once the file is whole and, if `synced`, on the disk.

    The new name outlives a crash only once its folder is synced too.
    """
    folder = _draft_folder_of(path) or path.parent
    draft = folder / f".{path.name}.{uuid.uuid4().hex[:12]}{UNFINISHED}"
    try:
        yield draft
        if synced:
            sync(draft)
        draft.replace(path)
    except BaseException as error:
        with suppress(OSError):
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
        drop_from_cache(file.fileno())


def write_file(path: Path, content: bytes) -> None:
    """Replace a file whole, and wait until its content and its name are on the disk."""
    with replacing(path) as file:
        file.write(content)
    sync(path.parent)
