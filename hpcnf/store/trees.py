"""Syncing, deleting and copying whole stores, without any one rank visiting all their files."""

import fnmatch
import json
import os
import shutil
from contextlib import suppress
from pathlib import Path

from hpcnf.durable import UNFINISHED, fresh, sync
from hpcnf.parallel.rank_group import RankGroup


def sync_metadata(node: Path) -> None:
    """Sync the metadata and the folder of a Zarr group or array, and of all below it. Writers sync their own chunks."""
    metadata = fresh(node / "zarr.json")
    if json.loads(metadata.read_bytes())["node_type"] == "group":
        for member in node.iterdir():
            if member.name.endswith(UNFINISHED):  # Zarr was killed while it wrote the metadata.
                fresh(member).unlink()
            elif fresh(member).is_dir():
                sync_metadata(member)
    sync(metadata)
    sync(node)


def delete_together(folder: Path, pattern: str, group: RankGroup) -> None:
    """Delete the members of `folder` whose names match `pattern`, as far as that can be done."""

    def divide() -> tuple[list[str], list[str]]:
        with suppress(OSError):
            if group.size == 1:
                return [], [member.name for member in folder.glob(pattern)]
            return _divide(folder, pattern)
        return [], []

    trunk, branches = group.on_root(divide)
    if not trunk and not branches:
        return
    with group.failing_together():
        for branch in branches[group.rank :: group.size]:
            delete_tree(folder / branch)
    if group.is_root:
        for name in reversed(trunk):
            delete_tree(folder / name)


def link_together(source: Path, copy: Path, group: RankGroup) -> None:
    """Copy a store as hard links, where the file system has them. Its files are only ever replaced, never changed."""

    def make_trunk() -> tuple[list[str], list[str]]:
        trunk, branches = _divide(source, "*")
        for name in ["", *trunk]:
            (copy / name).mkdir()
        return trunk, branches

    _, branches = group.on_root(make_trunk)
    with group.failing_together():
        own_branches = branches[group.rank :: group.size]
        for branch in own_branches:
            _link(source / branch, copy / branch)
        for folder in {(copy / branch).parent for branch in own_branches}:
            sync(folder)


def _divide(folder: Path, pattern: str) -> tuple[list[str], list[str]]:
    """Divide the members of `folder` that match `pattern` into a trunk and branches, as paths from `folder`.

    The branches are files, and the numbered folders of chunks, which are not entered. The trunk is the folders above.
    """
    trunk: list[str] = []
    branches: list[str] = []
    with os.scandir(fresh(folder)) as listing:
        members = sorted((member.name, member.is_dir(follow_symlinks=False)) for member in listing)
    for name, is_folder in members:
        if not fnmatch.fnmatchcase(name, pattern):
            continue
        if is_folder and not name.isdecimal():
            folders, ends = _divide(folder / name, "*")
            trunk += [name, *(f"{name}/{each}" for each in folders)]
            branches += [f"{name}/{each}" for each in ends]
        else:
            branches.append(name)
    return trunk, branches


def delete_tree(path: Path) -> None:
    """Delete a file or a folder on this rank alone, as far as that can be done."""
    with suppress(OSError):
        if not fresh(path).is_dir() or path.is_symlink():
            path.unlink()
            return
        shutil.rmtree(path, ignore_errors=True)
        for member in path.iterdir():  # Any that are left, this node took to be absent.
            delete_tree(member)
        path.rmdir()


def _link(source: Path, copy: Path) -> None:
    if fresh(source).is_dir():
        copy.mkdir()
        for member in source.iterdir():
            _link(member, copy / member.name)
        sync(copy)
        return
    try:
        os.link(source, copy)
    except OSError:
        shutil.copyfile(source, copy)
        sync(copy)
