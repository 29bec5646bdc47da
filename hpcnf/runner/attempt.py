"""Starting an attempt at a result: lock it, open or begin its journal, and find the frequencies that are left."""

import fcntl
import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hpcnf import __version__
from hpcnf.errors import Damaged
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.runner.earlier_work import find_earlier_work
from hpcnf.runner.plan import RunPlan
from hpcnf.runner.progress import say
from hpcnf.runner.resolved_job import ResolvedJob
from hpcnf.runner.share import FrequencyShare, indices_in
from hpcnf.store.journal import Journal, Outcome, discard
from hpcnf.store.locks import Lock
from hpcnf.store.result import StoredGroup, create_result, groups_of
from hpcnf.store.staging import beside, guarded, recover

# The bytes of a result's lock file: one held while setting up, one shared while working, and one for each frequency.
_SETTING_UP, _WORKING, _FIRST_FREQUENCY = range(3)


@dataclass(frozen=True)
class Attempt:
    """One run's turn at a result. It has a `number` in the journal, and is to do the `pending` frequency indices."""

    journal: Journal
    number: int
    pending: list[int]


@contextmanager
def start_attempt(
    job: ResolvedJob, plan: RunPlan, share: FrequencyShare | None, group: RankGroup
) -> Iterator[Attempt | None]:
    """Keep other runs from the result, or from this `share` of it, for the length of the block.

    Yields None if the result is complete already. A new result gets chunks that suit the `plan`.
    """
    indices = indices_in(share, job.frequency)
    with ExitStack() as held:

        def lock_and_set_up() -> Attempt | None:
            if not beside(job.result, "lock").exists() and find_earlier_work(job).is_complete:
                return None  # Without writing, so the folder may be read-only.
            if share is None:
                lock = held.enter_context(guarded(job.result, None))
                attempt = _set_up(job, plan, indices, lock)
                held.enter_context(_discarded_if_empty(job.result))
                return attempt
            lock = held.enter_context(guarded(job.result, [_FIRST_FREQUENCY + index for index in indices]))
            lock.take(_SETTING_UP, wait=True)
            attempt = _set_up(job, plan, indices, lock)
            lock.take(_WORKING, kind=fcntl.F_RDLCK)
            lock.take(_SETTING_UP, kind=fcntl.F_UNLCK)
            return attempt

        attempt = group.on_root(lock_and_set_up)
        if attempt is None:
            for message in _find_damage(job.result, indices, group).values():
                raise Damaged(message)
        with group.failing_together():
            yield None if attempt is None else _with_damaged_pending(attempt, indices, group)


def _set_up(job: ResolvedJob, plan: RunPlan, indices: list[int], lock: Lock) -> Attempt | None:
    """Continue the journal of an earlier attempt, or begin one."""
    recover(job.result)
    earlier = find_earlier_work(job)
    if earlier.is_complete:
        if not Journal.find(job.result):
            discard(job.result)
        return None

    state = {
        "job_fingerprint": job.record.get("job_fingerprint"),
        "method": job.record.get("method"),
        "input": job.record.get("input", {}),
        "hpcnf_version": __version__,
        "frequency_hz": job.frequency.tolist(),
    }
    if earlier.journal is None:
        lock.insist(lambda: lock.take(_WORKING))
        journal = _begin_journal(job, plan, state, earlier.published)
    else:
        journal = _with_current_input(earlier.journal, state)
    final = {index for index, outcome in journal.outcomes().items() if outcome.is_final}
    return Attempt(journal, journal.new_attempt(), [index for index in indices if index not in final])


def _begin_journal(
    job: ResolvedJob, plan: RunPlan, state: dict[str, Any], published: dict[int, Outcome] | None
) -> Journal:
    """Begin with an empty store, or with a copy of the `published` result, whose failures are then tried again."""
    journal = Journal.new(job.result, state)
    if published:
        # Files are replaced and never changed, so the copy may be made of links.
        shutil.copytree(job.result, journal.store, copy_function=_link_or_copy)
        journal.record(0, 0, dict(published))
    else:
        layouts = [output.layout for output in job.outputs]
        batch = RankGrid(spare=job.planner.spare(plan)).batch
        create_result(journal.store, job.frequency, layouts, plan.grid_size, batch)
    journal.save(with_store=True)
    return journal


def _with_current_input(journal: Journal, state: dict[str, Any]) -> Journal:
    """Update the scan's fingerprints, if a chunk of it has been lost or restored. A lost one's fingerprint is kept."""
    current, recorded = state["input"], journal.state["input"]
    if current == recorded:
        return journal
    pairs = zip(current.get("each_frequency", ()), recorded.get("each_frequency", ()), strict=True)
    merged = current | {"each_frequency": [new or old for new, old in pairs]}
    journal = Journal(journal.folder, state | {"input": merged})
    journal.save()
    return journal


def _with_damaged_pending(attempt: Attempt, indices: list[int], group: RankGroup) -> Attempt:
    """Add to the pending frequencies those finished ones whose data has been damaged since."""
    finished = sorted(set(indices) - set(attempt.pending))
    damaged = _find_damage(attempt.journal.store, finished, group)
    for message in damaged.values():
        cause = message.partition(": this chunk")[0]
        say(group, f"{cause}, so its frequency is done again.", logging.WARNING)
    if damaged:
        group.on_root(lambda: attempt.journal.record(attempt.number, 0, dict.fromkeys(damaged)))
    return replace(attempt, pending=sorted([*attempt.pending, *damaged]))


def _find_damage(store: Path, indices: list[int], group: RankGroup) -> dict[int, str]:
    """What is wrong with the stored data, at each of these frequencies that is damaged. The ranks share the reading."""
    own_indices = indices[group.rank :: group.size]
    names = groups_of(store) if own_indices else []
    arrays = [array for name in names for array in StoredGroup(store, name).arrays.values()]
    found = {}
    for index in own_indices:
        try:
            for array in arrays:
                array.verify(index)
        except Damaged as error:
            found[index] = str(error)
    return dict(sorted(item for part in group.allgather(found) for item in part.items()))


@contextmanager
def _discarded_if_empty(result: Path) -> Iterator[None]:
    """After an error, discard a journal that holds no finished work. It would stand in the way of the mended job."""
    try:
        yield
    except Exception:
        journal = Journal.find(result)
        if journal and not journal.holds_work:
            discard(result)
        raise


def _link_or_copy(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
