"""What a run has left to do on a result, and the right to do it."""

import fcntl
import logging
import os
import re
import shutil
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcnf import __version__
from hpcnf.errors import DAMAGED, Damaged, InputError
from hpcnf.model.arrays import Real
from hpcnf.model.issues import ScanIssue, failed_as
from hpcnf.parallel.partition import balanced_shares
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.runner.progress import say
from hpcnf.store.header import read_header, same_input, stored_issues
from hpcnf.store.journal import Journal, Outcome, discard
from hpcnf.store.locks import Lock
from hpcnf.store.result import StoredGroup, groups_of
from hpcnf.store.staging import beside, check_replaceable, guarded, recover

# The bytes of a result's lock: held while setting up, shared while working, and one for each frequency.
_SETTING_UP, _WORKING, _FIRST_FREQUENCY = range(3)


@dataclass(frozen=True)
class FrequencyShare:
    """Share `number` of `count`, from one, of a job's frequencies. Shares may run at the same time."""

    number: int
    count: int

    @classmethod
    def parse(cls, text: str) -> "FrequencyShare":
        if (found := re.fullmatch(r"(\d{1,6})/(\d{1,6})", text)) and 1 <= int(found[1]) <= int(found[2]):
            return cls(int(found[1]), int(found[2]))
        raise InputError(f"--share: '{text}' is not a share. Write K/N, with K from 1 to N, as in 2/8.")

    def indices(self, frequency: Real) -> list[int]:
        return balanced_shares(frequency, self.count)[self.number - 1]


@dataclass(frozen=True)
class Work:
    """The frequencies at the `pending` indices are this `attempt`'s to do."""

    journal: Journal
    attempt: int
    pending: list[int]


@dataclass(frozen=True, eq=False)
class Goal:
    """A result at `path`. Its `record` tells it from others by "input" and "job_fingerprint"; without those it is never
    resumed. `lay_out` creates its empty store."""

    path: Path
    frequency: Real
    record: Mapping[str, Any]
    overwrite: bool
    lay_out: Callable[[Path], None]

    def difference(self, stored: Mapping[str, Any], outcomes: Mapping[int, Outcome]) -> str | None:
        """What sets stored work apart from this goal's."""
        damaged = {index for index, outcome in outcomes.items() if failed_as(outcome.issues, DAMAGED)}
        if "job_fingerprint" not in self.record:
            return "job"
        if not same_input(stored.get("input", {}), self.record["input"], damaged):
            return "scan"
        return "job" if stored.get("job_fingerprint") != self.record["job_fingerprint"] else None

    def survey(self) -> tuple[Journal | None, dict[int, Outcome] | None]:
        """The unfinished work to continue, and the outcomes of a finished result to keep. Refuses what is in the
        way."""
        kept, journal = None, Journal.find(self.path)
        check_replaceable(self.path, self.overwrite or "job_fingerprint" in self.record)
        if self.path.exists() and (not self.overwrite or self._was_made_by_this_slurm_job()):
            stored = read_header(self.path, "result")
            if differs := self.difference(stored, kept := _outcomes_in(stored)):
                raise InputError(
                    f"{self.path} already exists, and was made from a different {differs}. "
                    "Choose another output path, or replace it with --overwrite."
                )
            if all(outcome.is_final for outcome in kept.values()):
                return None, kept
        if journal is None:
            return None, kept
        differs = self.difference(journal.state, journal.outcomes())
        if not (differs := differs or "release of hpcnf" * (journal.state["hpcnf_version"] != __version__)):
            return journal, kept
        if not self.overwrite and journal.state["job_fingerprint"]:
            raise InputError(
                f"{self.path} is unfinished, and was begun with a different {differs}. Put that back to continue it, "
                "choose another output path, or start again with --overwrite."
            )
        return None, kept

    def _was_made_by_this_slurm_job(self) -> bool:
        """A requeued job repeats its --overwrite, which must not undo its own earlier attempts."""
        try:
            stored = read_header(self.path, "result")
        except InputError:
            return False
        requeued = "SLURM_RESTART_COUNT" in os.environ and stored.get("slurm_job") == os.environ.get("SLURM_JOB_ID")
        return requeued and not self.difference(stored, _outcomes_in(stored))


@contextmanager
def claimed(goal: Goal, share: FrequencyShare | None, group: RankGroup) -> Iterator[Work | None]:
    """Keeps other runs from the goal, or from this share of it. None says that it is reached already."""
    indices = share.indices(goal.frequency) if share else list(range(goal.frequency.size))
    with ExitStack() as held:

        def claim() -> Work | None:
            if not beside(goal.path, "lock").exists() and _is_reached(*goal.survey()):
                return None  # Without writing, so the folder may be read-only.
            places = [_FIRST_FREQUENCY + index for index in indices] if share else None
            lock = held.enter_context(guarded(goal.path, places))
            if not share:
                work = _set_up(goal, indices, lock)
                held.enter_context(_cleared_if_vain(goal.path))
                return work
            lock.take(_SETTING_UP, wait=True)
            work = _set_up(goal, indices, lock)
            lock.take(_WORKING, kind=fcntl.F_RDLCK)
            lock.take(_SETTING_UP, kind=fcntl.F_UNLCK)
            return work

        work = group.on_root(claim)
        if work is None:
            for message in _damage(goal.path, indices, group).values():
                raise Damaged(message)
        with group.failing_together():
            yield work and _with_lost(work, indices, group)


def _with_lost(work: Work, indices: list[int], group: RankGroup) -> Work:
    """Adds the finished frequencies whose data has been damaged since."""
    lost = _damage(work.journal.store, sorted(set(indices) - set(work.pending)), group)
    for message in lost.values():
        say(group, f"{message.partition(': this chunk')[0]}, so its frequency is done again.", logging.WARNING)
    if lost:
        group.on_root(lambda: work.journal.record(work.attempt, 0, dict.fromkeys(lost)))
    return Work(work.journal, work.attempt, sorted([*work.pending, *lost]))


def _is_reached(journal: Journal | None, kept: dict[int, Outcome] | None) -> bool:
    return kept is not None and all(outcome.is_final for outcome in kept.values())


def _set_up(goal: Goal, indices: list[int], lock: Lock) -> Work | None:
    recover(goal.path)
    journal, kept = goal.survey()
    if _is_reached(journal, kept):
        if not Journal.find(goal.path):
            discard(goal.path)
        return None
    state: dict[str, Any] = {name: goal.record.get(name) for name in ("job_fingerprint", "method")}
    state |= {
        "input": goal.record.get("input", {}),
        "hpcnf_version": __version__,
        "frequency_hz": goal.frequency.tolist(),
    }
    if journal is None:
        lock.insist(lambda: lock.take(_WORKING))
        journal = Journal.new(goal.path, state)
        if kept:  # Only what failed is done again. Files are replaced and never changed, so links are safe.
            shutil.copytree(goal.path, journal.store, copy_function=_link_or_copy)
            journal.record(0, 0, dict(kept))
        else:
            goal.lay_out(journal.store)
        journal.save(with_store=True)
    elif journal.state["input"] != state["input"]:  # A chunk was lost, or has been restored.
        known = zip(*(each["input"].get("each_frequency", ()) for each in (state, journal.state)), strict=True)
        state["input"] = state["input"] | {"each_frequency": [new or old for new, old in known]}
        (journal := Journal(journal.folder, state)).save()
    final = {index for index, outcome in journal.outcomes().items() if outcome.is_final}
    return Work(journal, journal.new_attempt(), [index for index in indices if index not in final])


@contextmanager
def _cleared_if_vain(path: Path) -> Iterator[None]:
    """An error that leaves no finished work leaves no trace, and so does not stand in the way of the mended job."""
    try:
        yield
    except Exception:
        if (journal := Journal.find(path)) and not journal.holds_work:
            discard(path)
        raise


def _damage(store: Path, indices: Iterable[int], group: RankGroup) -> dict[int, str]:
    """What is wrong with the stored data at each of these frequencies. The ranks share the reading."""
    found, ours = {}, list(indices)[group.rank :: group.size]
    arrays = [array for name in groups_of(store) for array in StoredGroup(store, name).arrays.values()] if ours else []
    for index in ours:
        try:
            for array in arrays:
                array.verify(index)
        except Damaged as error:
            found[index] = str(error)
    return dict(sorted(item for part in group.allgather(found) for item in part.items()))


def _outcomes_in(attributes: dict[str, Any]) -> dict[int, Outcome]:
    issues: dict[float | None, list[ScanIssue]] = defaultdict(list)
    for issue in stored_issues(attributes):
        issues[issue.frequency].append(issue)
    return dict(enumerate(Outcome(entry, issues[entry["frequency_hz"]]) for entry in attributes["diagnostics"]))


def _link_or_copy(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
