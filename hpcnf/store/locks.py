"""Keeping two writers from one store, on any nodes, whether or not the file system has locks.

A writer claims a store by making a folder in `.NAME.claims`, whose name is its record as a `Holder`. Then it lists the
claims, and withdraws if it finds a rival. Of two writers, the later one always finds the earlier.

A holder renames a file in its folder every few seconds. One that is known to be dead, or that a rival has watched stay
silent for long, is shut out: see `Fence`. No clocks are compared.
"""

import errno
import fcntl
import itertools
import logging
import os
import random
import struct
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hpcnf.durable import fresh, make_folder
from hpcnf.errors import InputError
from hpcnf.parallel import stop
from hpcnf.store.fence import GONE, Fence, beside, names_in
from hpcnf.store.holder import Holder

HEARTBEAT_SECONDS = 2.0
SILENCE_SECONDS = 30.0
"""How long a holder on another node must be silent before its lock is taken over."""
PATIENCE_SECONDS = 2.0
"""How long to wait for a holder that is alive, and may be about to end."""

# The parts of a store that can be locked. Any other name stands for some of its frequencies.
WHOLE = "all"
SETTING_UP = "setup"
"""This is held only briefly, so writers queue for it, and are not refused."""

# C's `struct flock` for reading a whole file: kind, origin, start, length, process.
_READ_LOCK = struct.pack("hhqqi", fcntl.F_RDLCK, os.SEEK_SET, 0, 0, 0)
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)

_own_tokens: set[str] = set()  # Of the claims that this process has not ended.


@contextmanager
def locked(target: Path, part: str = WHOLE, overlaps: Callable[[str], bool] = lambda other: True) -> Iterator[Fence]:
    """Lock a `part` of the store `target` within this block. `overlaps` tells which other parts it cannot share with.

    Raises an `InputError` if a living writer is in the way.
    """
    make_folder(beside(target, "claims").parent)
    rivals = _Rivals(target, part, overlaps)
    while True:
        rivals.wait_until_none_lives()
        with ExitStack() as held:
            holder = Holder.this_process(part)
            fence = held.enter_context(_claim(target, holder))
            if rivals.give_way_to(holder):
                for name in rivals.names:
                    fence.shut_out(Fence(fence.folder.with_name(name), target))
                held.enter_context(_earlier_releases_kept_out(fence, removes_file=part == WHOLE))
                yield fence
                return
        rivals.pause()


def was_locked(target: Path) -> bool:
    """Whether a writer is at work on this store, or one has left before it was finished."""
    return any(fresh(beside(target, role)).exists() for role in ("claims", "lock"))


def is_held(target: Path) -> bool:
    """Whether a living writer has locked any part of this store. One on another node is watched for a few seconds."""
    rivals = _Rivals(target, WHOLE, overlaps=lambda other: True)
    while watches := rivals.look():
        if any(watch.is_alive for watch in watches):
            return True
        if rivals.waited > 2.5 * HEARTBEAT_SECONDS:
            break
        rivals.pause()
    with suppress(OSError), fresh(beside(target, "lock")).open("rb") as file:
        kind, *_ = struct.unpack_from("h", fcntl.fcntl(file, fcntl.F_OFD_GETLK, _READ_LOCK))
        return bool(kind != fcntl.F_UNLCK)
    return False


@contextmanager
def _claim(target: Path, holder: Holder) -> Iterator[Fence]:
    """Make the holder's folder, and keep its heart beating, within this block."""
    fence = Fence(beside(target, "claims") / holder.name, target)
    ended = threading.Event()
    heart = threading.Thread(target=_beat, args=(fence.folder, ended), daemon=True)
    with ExitStack() as cleanup:
        _own_tokens.add(holder.token)
        cleanup.callback(_own_tokens.discard, holder.token)
        cleanup.callback(fence.give_up)
        with suppress(FileExistsError):
            fence.folder.parent.mkdir()
        try:
            fresh(fence.folder).mkdir(exist_ok=True)
        except OSError as error:
            if error.errno not in GONE:  # The last holder has just removed the claims, so this one will not be listed.
                raise
        heart.start()
        cleanup.callback(heart.join)
        cleanup.callback(ended.set)
        yield fence


def _beat(folder: Path, ended: threading.Event) -> None:
    """Give a file a new name at each beat. A listing shows that at once, where a file's time may be remembered."""
    for count in itertools.count():
        if ended.wait(HEARTBEAT_SECONDS):
            return
        beat = folder / f"beat-{count + 1}"
        with suppress(OSError):
            try:
                (folder / f"beat-{count}").rename(beat)
            except FileNotFoundError:
                beat.touch()


class _Watch:
    """What one writer has seen of a rival `holder`, whose folder is `folder`. Times are the seconds it has waited."""

    def __init__(self, holder: Holder, folder: Path, now: float) -> None:
        self.holder = holder
        self.first_seen = now
        self.last_change = now
        self.is_alive: bool | None = None
        self._folder = folder
        self._content = names_in(folder)

    def update(self, asker: Holder, now: float, queueing: bool) -> None:
        """Look again. A writer that is `queueing` is never refused, so it must not wait for a suspended process."""
        content = names_in(self._folder)
        if content != self._content:
            self._content, self.last_change, self.is_alive = content, now, True
        known = self.holder.is_alive(asker)
        if known and self.holder.pid == asker.pid:
            known = self.holder.token in _own_tokens
        if known is False or (known and not queueing):
            self.is_alive = known
        elif now - self.last_change > SILENCE_SECONDS:
            self.is_alive = False


class _Rivals:
    """The claims that stand in the way of locking a `part` of the store `target`."""

    def __init__(self, target: Path, part: str, overlaps: Callable[[str], bool]) -> None:
        self._target = target
        self._claims = beside(target, "claims")
        self._asker = Holder.this_process(part)
        self._overlaps = overlaps
        self._watches: dict[str, _Watch] = {}
        self._listing: list[str] = []
        self.waited = 0.0  # Only pauses count, so that a stall of this process or of the server condemns nobody.

    @property
    def names(self) -> list[str]:
        return list(self._watches)

    def look(self, own_name: str = "") -> list[_Watch]:
        """List the claims, and return those of the rivals that may be alive."""
        self._listing = names_in(self._claims)
        watches = {}
        for name in self._listing:
            holder = Holder.named(name)
            if holder and name != own_name and (holder.part == WHOLE or self._overlaps(holder.part)):
                watches[name] = self._watches.get(name) or _Watch(holder, self._claims / name, self.waited)
                watches[name].update(self._asker, self.waited, self._queues_behind(holder))
        self._watches = watches
        return [watch for watch in watches.values() if watch.is_alive is not False]

    def give_way_to(self, holder: Holder) -> bool:
        """Whether the claim that `holder` has just made is listed, and all its rivals are dead."""
        return not self.look(holder.name) and holder.name in self._listing

    def wait_until_none_lives(self) -> None:
        has_told = False
        while watches := self.look():
            for watch in watches:
                watched = self.waited - watch.first_seen
                if watch.is_alive and watched > PATIENCE_SECONDS and not self._queues_behind(watch.holder):
                    raise InputError(
                        f"another hpcnf is writing {self._target}: {watch.holder.describe()}. "
                        "Wait for it, stop it, or choose another path."
                    )
                if watch.is_alive is None and watched > 2 * HEARTBEAT_SECONDS and not has_told:
                    message = "%s is locked by %s. That is silent, so this run takes over in about %.0f s"
                    left = SILENCE_SECONDS - watched
                    logging.getLogger("hpcnf").info(message, self._target, watch.holder.describe(), left)
                    has_told = True
            self.pause()

    def pause(self) -> None:
        """Wait for a random time, so that writers which came together part. It grows, to spare the server."""
        stop.check()
        longest = min(0.05 + self.waited / 4, HEARTBEAT_SECONDS)
        seconds = random.SystemRandom().uniform(0, longest)
        time.sleep(seconds)
        self.waited += seconds

    def _queues_behind(self, holder: Holder) -> bool:
        return holder.part == self._asker.part == SETTING_UP


@contextmanager
def _earlier_releases_kept_out(fence: Fence, removes_file: bool) -> Iterator[None]:
    """Earlier releases know no claims, and lock `.NAME.lock` for writing. So lock it for reading, if that can be done.

    Such locks do not hinder each other, so one that the server keeps for a lost node blocks no run of this release.
    """
    path = beside(fence.target, "lock")
    is_requeued = "SLURM_RESTART_COUNT" in os.environ
    deadline = time.monotonic() + (60 if is_requeued else 1) * PATIENCE_SECONDS
    while (descriptor := _lock_for_reading(path)) is None:
        if time.monotonic() > deadline:
            raise InputError(
                f"another hpcnf is writing {fence.target}: one of an earlier release. Wait for it, or choose another "
                f"path. If its node has been lost, delete {path}."
            )
        stop.check()
        time.sleep(0.05)
    try:
        yield
    finally:
        try:
            if removes_file:
                with suppress(OSError):
                    fence.discard(path)
        finally:
            os.close(descriptor)


def _lock_for_reading(path: Path) -> int | None:
    """Open and lock the file. Returns None if a writer holds it, or has just removed it."""
    with ExitStack() as on_failure:
        descriptor = os.open(fresh(path), os.O_RDWR | os.O_CREAT, 0o666)
        on_failure.callback(os.close, descriptor)
        try:
            fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, _READ_LOCK)
            if not os.path.samestat(os.fstat(descriptor), path.stat()):
                return None
        except (BlockingIOError, PermissionError, FileNotFoundError):
            return None
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
        on_failure.pop_all()
    return descriptor
