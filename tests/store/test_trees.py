"""No one rank visits all the files of a store."""

import os
from pathlib import Path

from support.resuming import RESULT
from support.reuse import contents

from hpcnf.parallel.rank_group import RankGroup
from hpcnf.store.trees import delete_together, link_together


class OneOfFour(RankGroup):
    """Stands in for one of four ranks. They take their turns one after another, and share rank 0's `answers`."""

    size = 4

    def __init__(self, rank, answers):
        self.rank, self._answers = rank, answers

    def on_root(self, action):
        if not self._answers:
            self._answers.append(action())
        return self._answers[0]


def test_publishing_lists_no_array(cli, job, monkeypatch):
    listed = []

    def watching(original):
        return lambda path=".": listed.append(path) or original(path)

    for name in ("scandir", "listdir"):
        monkeypatch.setattr(os, name, watching(getattr(os, name)))
    cli("run", job).ok()
    folders = {Path(path).name for path in listed if not isinstance(path, int)}
    assert "far_field" in folders
    assert folders.isdisjoint({"e_theta", "e_phi", "e_x", "e_y"})


def test_ranks_share_the_copying_and_the_deleting_of_a_store(cli, job):
    store, copy = Path("whole", RESULT.name), Path("copy")
    files = {path.relative_to(store): data for path, data in contents(store).items()}
    answers = []
    for rank in range(4):
        before = len(contents(copy))
        link_together(store, copy, OneOfFour(rank, answers))
        assert 0 < len(contents(copy)) - before < len(files) / 2
    assert {path.relative_to(copy): data for path, data in contents(copy).items()} == files

    answers = []
    for rank in (3, 2, 1, 0):
        before = len(contents(copy))
        delete_together(Path(), "copy", OneOfFour(rank, answers))
        assert 0 < before - len(contents(copy)) < len(files) / 2
    assert not copy.exists()
    assert len(contents(store)) == len(files)
