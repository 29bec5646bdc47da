"""The changes that the holder of a lock makes to a store, in such a way that a former holder cannot make them.

Each holder has a folder of its own. To replace, publish or delete anything, it renames it out of that folder or into
it. Whoever takes the lock over removes the folder, so the file server refuses all that the former holder tries later,
however long it was suspended or cut off.
"""

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from hpcnf.durable import drafting_in, fresh, sync
from hpcnf.errors import Damaged, RankFailure
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.store.trees import delete_together, delete_tree

GONE = (errno.ENOENT, errno.ESTALE)
"""The errors of a file or folder that has been removed. NFS gives the second if another node removed it."""

# How the names in a holder's folder begin. The old and the new store lie there only in the midst of publishing.
_OLD, _NEW, _TRASH = "old", "new-", "trash-"


def beside(path: Path, role: str) -> Path:
    """The hidden neighbour of `path` that has this `role`, such as ".scan.zarr.lock" for "scan.zarr"."""
    place = path.resolve()
    return place.with_name(f".{place.name}.{role}")


def draft_store(target: Path, name: str) -> Path:
    """Where the store `target` is built. Each try at it has a random `name`."""
    return beside(target, "partial") / name / "store"


def names_in(folder: Path) -> list[str]:
    """What a folder holds at this moment. One that is gone holds nothing."""
    try:
        return sorted(path.name for path in fresh(folder).iterdir())
    except OSError as error:
        if error.errno not in GONE:
            raise
        return []


@dataclass(frozen=True)
class Fence:
    """The `folder` of one holder of a lock on the store `target`. It may be sent to the holder's other ranks."""

    folder: Path
    target: Path

    @contextmanager
    def guarding(self, *neighbours: Path) -> Iterator[None]:
        """Within this block, write to the unfinished store and to these `neighbours` only while the lock is held."""
        if self.target.is_symlink():  # The folder may then be on another file system than the neighbours.
            neighbours = ()
        try:
            with drafting_in(self.folder, [beside(self.target, "partial"), *neighbours]):
                yield
        except (OSError, Damaged):
            self.check()
            raise

    def check(self) -> None:
        """Raise an error if the lock has been taken over."""
        if not fresh(self.folder).exists():
            raise RankFailure(
                f"another hpcnf has taken over {self.target}, because this one was suspended, cut off or requeued. "
                "This one has changed nothing since, and its finished work is kept. Wait for the other."
            ) from None

    def publish(self, store: Path) -> None:
        """Rename a finished `draft_store` to the target, and discard what that replaces."""
        place = self.target.resolve()
        new = fresh(store).rename(self.folder / (_NEW + store.parent.name))
        if fresh(place).exists():
            place.rename(self.folder / _OLD)
        new.rename(place)
        sync(place.parent)
        self.discard(self.folder / _OLD)

    def discard(self, path: Path) -> None:
        """Take a file or a folder away at once, if it exists. It is deleted by `empty_trash`, or when the lock ends."""
        if not os.path.lexists(fresh(path)):
            return
        try:
            path.rename(self.folder / f"{_TRASH}{uuid.uuid4().hex[:12]}")
        except OSError as error:
            if error.errno != errno.EXDEV:
                raise
            self.check()  # It is the neighbour of a link to the store.
            path.unlink()

    def empty_trash(self, group: RankGroup) -> None:
        """Delete what has been discarded. The ranks of `group` share the work."""
        delete_together(self.folder, f"{_TRASH}*", group)

    def shut_out(self, former: "Fence") -> None:
        """Remove the folder of a `former` holder. It may still be acting, and others may be removing the folder too."""
        while True:
            for name in names_in(former.folder):
                if not former.put_back(name):
                    self._discard_if_first(former.folder / name)
            try:
                former.folder.rmdir()
                return
            except OSError as error:
                if error.errno in GONE:
                    return
                if error.errno not in (errno.ENOTEMPTY, errno.EEXIST):
                    raise

    def put_back(self, name: str) -> bool:
        """Return the store of this `name`, which `publish` left in the folder, to its place, if that is still free."""
        if name == _OLD:
            origin = self.target.resolve()
        elif name.startswith(_NEW):
            origin = draft_store(self.target, name.removeprefix(_NEW))
        else:
            return False
        try:
            fresh(self.folder / name).rename(fresh(origin))
        except OSError as error:
            if error.errno not in (*GONE, errno.ENOTEMPTY, errno.EEXIST):
                raise
            return False
        return True

    def _discard_if_first(self, path: Path) -> None:
        try:
            self.discard(path)
        except OSError as error:
            if error.errno not in GONE:
                raise
            self.check()

    def give_up(self) -> None:
        """End the lock, and delete the folder. A store that was left half published goes back to where it was."""
        claims = self.folder.parent
        with suppress(OSError):  # What remains is cleared by the next holder.
            for name in names_in(self.folder):
                self.put_back(name)
            self.folder.rename(claims / f"ended-{uuid.uuid4().hex[:12]}")
        with suppress(OSError):
            for name in names_in(claims):
                if name.startswith("ended-"):
                    delete_tree(claims / name)
            claims.rmdir()
