"""Locks on the bytes of an empty file. The system drops them when their holder dies, so none needs clearing.

They are `fcntl` locks, which parallel file systems honour between nodes more widely than `flock`, and belong to the
open file, so they also keep two threads of one process apart.
"""

import errno
import fcntl
import logging
import os
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcnf.errors import InputError

PATIENCE_SECONDS = 2.0
"""How long to wait for a holder that may be dying. A requeued job's last attempt gets sixty times that."""

_RANGE = struct.Struct("hhqqi")  # Kind, origin, start, length, process. A length of zero has no end.
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)


class Lock:
    """Guards the store `target`, through the file `path`."""

    def __init__(self, path: Path, target: Path) -> None:
        self._path, self._target, self._warned = path, target, False
        self._file = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)

    def take(self, start: int, length: int = 1, kind: int = fcntl.F_WRLCK, wait: bool = False) -> bool:
        try:
            command = fcntl.F_OFD_SETLKW if wait else fcntl.F_OFD_SETLK
            fcntl.fcntl(self._file, command, _RANGE.pack(kind, os.SEEK_SET, start, length, 0))
        except (BlockingIOError, PermissionError):
            return False
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
            if not self._warned:
                message = "the file system of %s has no locks, so nothing keeps a second run from writing there too."
                logging.getLogger("hpcnf").warning(message, self._target)
            self._warned = True
        return True

    def insist(self, attempt: Callable[[], bool]) -> None:
        """Repeat `attempt` for a while, and then refuse."""
        deadline = time.monotonic() + PATIENCE_SECONDS * (60 if "SLURM_RESTART_COUNT" in os.environ else 1)
        while not attempt():
            if time.monotonic() > deadline:
                raise InputError(f"another hpcnf is writing {self._target}. Wait for it, or choose another path.")
            time.sleep(0.05)

    def is_current(self) -> bool:
        """False if the file's last holder has removed it meanwhile. It is then opened anew."""
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(self._file), self._path.stat()):
                return True
        stale, self._file = self._file, os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        os.close(stale)
        return False

    def close(self) -> None:
        os.close(self._file)


@contextmanager
def locked(path: Path, target: Path, places: list[int] | None = None) -> Iterator[Lock]:
    """Hold the bytes at `places`; by default all, and then the file is removed afterwards."""
    lock = Lock(path, target)
    try:
        spans = [(0, 0)] if places is None else [(place, 1) for place in places]
        lock.insist(lambda: all(lock.take(*span) for span in spans) and lock.is_current())
        try:
            yield lock
        finally:
            if places is None:
                path.unlink(missing_ok=True)
    finally:
        lock.close()


def is_held(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            answer = fcntl.fcntl(file, fcntl.F_OFD_GETLK, _RANGE.pack(fcntl.F_WRLCK, os.SEEK_SET, 0, 0, 0))
    except OSError:
        return False
    return bool(_RANGE.unpack(answer)[0] != fcntl.F_UNLCK)
