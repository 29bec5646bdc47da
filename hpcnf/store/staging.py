"""Publishing a store whole or not at all.

A store is built in a hidden folder beside its final place, and renamed when it is finished. What it
replaces stays until then. A lock keeps a second writer out; the system drops it when its holder
dies, and the next writer clears what that one left.
"""

import errno
import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hpcnf.errors import InputError
from hpcnf.parallel.team import Team


def check_replaceable(path: Path, overwrite: bool) -> None:
    if not os.path.lexists(path):
        return
    if not (path / "zarr.json").is_file():
        raise InputError(f"{path} exists and is not a zarr store, so hpcnf will not replace it. Choose another path.")
    if not overwrite:
        raise InputError(f"{path} already exists. Choose another path, or replace it with --overwrite.")


@contextmanager
def staged(path: Path, overwrite: bool, team: Team) -> Iterator[Path]:
    """The folder in which the ranks of `team` build the store that then becomes `path`."""
    with ExitStack() as held:
        folder = team.on_root(lambda: held.enter_context(_claimed(path, overwrite)))
        with team.failing_together():
            yield folder
        team.on_root(lambda: _publish(folder, path.resolve()))


@contextmanager
def _claimed(path: Path, overwrite: bool) -> Iterator[Path]:
    check_replaceable(path, overwrite)
    place = path.resolve()
    place.parent.mkdir(parents=True, exist_ok=True)
    folder = _beside(place, "partial")
    with _locked(_beside(place, "lock"), path):
        if _beside(place, "replaced").exists() and not place.exists():  # Killed between the two renames.
            _beside(place, "replaced").rename(place)
        check_replaceable(path, overwrite)  # Another writer may have finished meanwhile.
        if folder.exists():
            shutil.rmtree(folder)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _locked(lock: Path, target: Path) -> Iterator[None]:
    busy = InputError(f"another hpcnf is writing {target}. Wait for it, or choose another path.")
    with lock.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise busy from None
        except OSError as error:  # Some parallel file systems are mounted without locks.
            if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                raise
        if not lock.exists() or not os.path.samestat(os.fstat(file.fileno()), lock.stat()):
            raise busy  # The file was its last holder's, and has been removed.
        try:
            yield
        finally:
            lock.unlink(missing_ok=True)


def _publish(folder: Path, place: Path) -> None:
    replaced = _beside(place, "replaced")
    shutil.rmtree(replaced, ignore_errors=True)
    if place.exists():
        place.rename(replaced)
    folder.rename(place)
    shutil.rmtree(replaced, ignore_errors=True)


def _beside(place: Path, role: str) -> Path:
    return place.with_name(f".{place.name}.{role}")
