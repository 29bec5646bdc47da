"""Publishing a store whole or not at all.

A store is built in a hidden folder beside its final place, and renamed when it is finished and on the disk. What it
replaces stays until then. A lock keeps a second writer out, and the next writer clears what a dead one left.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hpcnf.durable import UNFINISHED, sync, sync_tree
from hpcnf.errors import InputError
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.store.locks import Lock, locked


def beside(path: Path, role: str) -> Path:
    """The hidden neighbour of `path` that has this `role`, such as ".scan.zarr.lock" for "scan.zarr"."""
    place = path.resolve()
    return place.with_name(f".{place.name}.{role}")


def check_replaceable(path: Path, overwrite: bool) -> None:
    if not os.path.lexists(path):
        return
    if not (path / "zarr.json").is_file():
        raise InputError(f"{path} exists and is not a zarr store, so hpcnf will not replace it. Choose another path.")
    if not overwrite:
        raise InputError(f"{path} already exists. Choose another path, or replace it with --overwrite.")


@contextmanager
def staged(path: Path, overwrite: bool, group: RankGroup) -> Iterator[Path]:
    """Yield the folder in which the ranks of `group` build a store. It becomes `path` if all of them succeed."""
    folder = beside(path, "partial")
    with ExitStack() as held:

        def claim() -> None:
            check_replaceable(path, overwrite)
            held.enter_context(guarded(path))
            recover(path)
            check_replaceable(path, overwrite)  # Another writer may have finished meanwhile.
            if folder.exists():
                shutil.rmtree(folder)
            held.callback(shutil.rmtree, folder, ignore_errors=True)

        group.on_root(claim)
        with group.failing_together():
            yield folder
        group.on_root(lambda: publish(folder, path))


@contextmanager
def guarded(path: Path, places: list[int] | None = None) -> Iterator[Lock]:
    """Keep other writers from `path` within this block. With `places`, lock only those bytes of its lock file."""
    lock_file = beside(path, "lock")
    lock_file.parent.mkdir(parents=True, exist_ok=True)
    with locked(lock_file, path, places) as lock:
        yield lock


def recover(path: Path) -> None:
    """Clean up after a writer that was killed in `publish`. The old store returns if the new one is not in place."""
    replaced = beside(path, "replaced")
    if replaced.exists() and not path.exists():
        replaced.rename(path.resolve())
    shutil.rmtree(replaced, ignore_errors=True)


def publish(folder: Path, path: Path) -> None:
    """Sync the finished store in `folder`, and rename it to `path` in place of any old one."""
    place = path.resolve()
    replaced = beside(path, "replaced")
    for draft in list(folder.rglob(f"*{UNFINISHED}")):
        draft.unlink()
    sync_tree(folder, "zarr.json")  # Chunks are synced by their writers.
    if place.exists():
        place.rename(replaced)
    folder.rename(place)
    sync(place.parent)
    shutil.rmtree(replaced, ignore_errors=True)
