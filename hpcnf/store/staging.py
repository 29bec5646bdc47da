"""Publishing a store whole or not at all.

A store is built in a hidden folder beside its final place, and renamed when it is finished and on the disk. What it
replaces stays until then. A lock keeps a second writer out, and the next writer clears what a dead one left.
"""

import os
import platform
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hpcnf.durable import fresh, make_folder
from hpcnf.errors import InputError
from hpcnf.parallel import stop
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.store.fence import Fence, beside, draft_store
from hpcnf.store.locks import locked
from hpcnf.store.trees import sync_metadata

VISIBLE_SECONDS = 70.0
"""How long a rank waits to see what rank 0 has made. By default NFS remembers an absence for 60 s at most."""


def check_replaceable(path: Path, overwrite: bool) -> None:
    if not os.path.lexists(fresh(path)):
        return
    if not fresh(path / "zarr.json").is_file():
        raise InputError(f"{path} exists and is not a zarr store, so hpcnf will not replace it. Choose another path.")
    if not overwrite:
        raise InputError(f"{path} already exists. Choose another path, or replace it with --overwrite.")


@contextmanager
def staged(path: Path, overwrite: bool, group: RankGroup) -> Iterator[Path]:
    """Yield the folder in which the ranks of `group` build a store. It becomes `path` if all of them succeed."""
    with ExitStack() as held:

        def claim() -> tuple[Fence, Path]:
            check_replaceable(path, overwrite)
            fence = held.enter_context(locked(path))
            with fence.guarding():
                recover(fence)
                check_replaceable(path, overwrite)  # Another writer may have finished meanwhile.
                discard_unfinished(fence)
                held.callback(_discard_leavings, fence)
                folder = draft_store(path, random_name())
                make_folder(folder.parent)
            return fence, folder

        fence, folder = group.on_root(claim)
        with group.failing_together(), fence.guarding():
            wait_until_visible(path, fence.folder, folder.parent)
            fence.empty_trash(group)
            yield folder
        group.on_root(lambda: publish(folder, fence))
        with group.failing_together():
            fence.empty_trash(group)


def _discard_leavings(fence: Fence) -> None:
    with suppress(OSError):  # The lock may have been taken over, and the unfinished store be another's.
        discard_unfinished(fence)


def random_name() -> str:
    """A name that no node can remember anything of."""
    return uuid.uuid4().hex[:12]


def wait_until_visible(target: Path, *paths: Path) -> None:
    """Wait until this node sees the `paths` that rank 0 has made for the store `target`. As a rule it does at once."""
    deadline = time.monotonic() + VISIBLE_SECONDS
    while not all(fresh(path).exists() for path in paths):
        if time.monotonic() > deadline:
            raise InputError(
                f"{platform.node()} cannot see what rank 0 writes beside {target}. "
                "Put the output on a file system that all the nodes share."
            )
        stop.check()
        time.sleep(0.2)


def recover(fence: Fence) -> None:
    """Clean up after an earlier release that was killed in publishing, with the old store in `.NAME.replaced`."""
    replaced = fresh(beside(fence.target, "replaced"))
    if replaced.exists() and not fresh(fence.target).exists():
        replaced.rename(fence.target.resolve())
    fence.discard(replaced)


def discard_unfinished(fence: Fence) -> None:
    fence.discard(beside(fence.target, "partial"))


def publish(folder: Path, fence: Fence) -> None:
    """Sync the finished store in `folder`, and make it the fence's target in place of any old one."""
    with fence.guarding():
        sync_metadata(folder)
        fence.publish(folder)
        discard_unfinished(fence)
