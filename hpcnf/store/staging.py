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
    """The folder in which the ranks of `group` build the store that then becomes `path`."""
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
    """Keep other writers from `path`, or from some `places` of its lock."""
    beside(path, "lock").parent.mkdir(parents=True, exist_ok=True)
    with locked(beside(path, "lock"), path, places) as lock:
        yield lock


def recover(path: Path) -> None:
    """Mend what a writer left that was killed in `publish`."""
    replaced = beside(path, "replaced")
    if replaced.exists() and not path.exists():
        replaced.rename(path.resolve())
    shutil.rmtree(replaced, ignore_errors=True)


def publish(folder: Path, path: Path) -> None:
    place, replaced = path.resolve(), beside(path, "replaced")
    for draft in list(folder.rglob(f"*{UNFINISHED}")):
        draft.unlink()
    sync_tree(folder, "zarr.json")  # Chunks are synced by their writers.
    if place.exists():
        place.rename(replaced)
    folder.rename(place)
    sync(place.parent)
    shutil.rmtree(replaced, ignore_errors=True)
