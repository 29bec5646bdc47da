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

# C's `struct flock`: kind, origin, start, length, process. A length of zero has no end.
_FLOCK = struct.Struct("hhqqi")
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)


class Lock:
    """An open lock file `path`, whose bytes are locked to guard the store `target`."""

    def __init__(self, path: Path, target: Path) -> None:
        self._path = path
        self._target = target
        self._warned = False
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)

    def take(self, start: int, length: int = 1, kind: int = fcntl.F_WRLCK, wait: bool = False) -> bool:
        """Lock, or with F_UNLCK unlock, `length` bytes from `start`. Returns False if another holder is in the way.

        On a file system without locks this warns once, and succeeds.
        """
        try:
            command = fcntl.F_OFD_SETLKW if wait else fcntl.F_OFD_SETLK
            fcntl.fcntl(self._descriptor, command, _FLOCK.pack(kind, os.SEEK_SET, start, length, 0))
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
        """Repeat `attempt` until it succeeds. If that takes too long, raise an `InputError`."""
        is_requeued = "SLURM_RESTART_COUNT" in os.environ
        patience = 60 * PATIENCE_SECONDS if is_requeued else PATIENCE_SECONDS
        deadline = time.monotonic() + patience
        while not attempt():
            if time.monotonic() > deadline:
                raise InputError(f"another hpcnf is writing {self._target}. Wait for it, or choose another path.")
            time.sleep(0.05)

    def is_current(self) -> bool:
        """Whether the open file is still the one at `path`. If its last holder has removed it, it is opened anew."""
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(self._descriptor), self._path.stat()):
                return True
        stale = self._descriptor
        self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        os.close(stale)
        return False

    def close(self) -> None:
        os.close(self._descriptor)


@contextmanager
def locked(path: Path, target: Path, places: list[int] | None = None) -> Iterator[Lock]:
    """Lock the bytes at `places` within this block. By default lock the whole file, and remove it afterwards."""
    lock = Lock(path, target)
    try:
        spans = [(0, 0)] if places is None else [(place, 1) for place in places]
        lock.insist(lambda: all(lock.take(start, length) for start, length in spans) and lock.is_current())
        try:
            yield lock
        finally:
            if places is None:
                path.unlink(missing_ok=True)
    finally:
        lock.close()


def is_held(path: Path) -> bool:
    """Whether anyone holds a lock on any byte of this file."""
    try:
        with path.open("rb") as file:
            answer = fcntl.fcntl(file, fcntl.F_OFD_GETLK, _FLOCK.pack(fcntl.F_WRLCK, os.SEEK_SET, 0, 0, 0))
    except OSError:
        return False
    kind, *_ = _FLOCK.unpack(answer)
    return bool(kind != fcntl.F_UNLCK)
