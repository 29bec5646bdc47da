"""Starting an attempt at a result: lock it, open or begin its journal, and find the frequencies that are left."""

import logging
import operator
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

from hpcnf import __version__
from hpcnf.errors import Damaged
from hpcnf.parallel.rank_grid import RankGrid
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.runner.earlier_work import EarlierWork, find_earlier_work
from hpcnf.runner.plan import RunPlan
from hpcnf.runner.progress import say
from hpcnf.runner.resolved_job import ResolvedJob
from hpcnf.runner.share import FrequencyShare, indices_in
from hpcnf.store.fence import Fence
from hpcnf.store.journal import Journal
from hpcnf.store.layout import plan_files
from hpcnf.store.locks import SETTING_UP, locked, was_locked
from hpcnf.store.result import FinishedResult, create_result
from hpcnf.store.result_files import ResultFiles
from hpcnf.store.staging import discard_unfinished, recover, wait_until_visible
from hpcnf.store.trees import link_together


@dataclass(frozen=True)
class Attempt:
    """One run's turn at a result. It has a `number` in the journal, and is to do the `pending` frequency indices.

    Every rank writes under the guard of the `fence`.
    """

    journal: Journal
    number: int
    pending: list[int]
    fence: Fence


@dataclass(frozen=True)
class _Start:
    """What rank 0 has set up. The journal is saved, unless it `needs_copy` of the published result as its store.

    `set_up_fence` is that of the lock under which the journal may be changed. Only a share's is not the attempt's.
    """

    attempt: Attempt
    set_up_fence: Fence
    needs_copy: bool


@contextmanager
def start_attempt(
    job: ResolvedJob, plan: RunPlan, share: FrequencyShare | None, group: RankGroup
) -> Iterator[Attempt | None]:
    """Keep other runs from the result, or from this `share` of it, for the length of the block.

    Yields None if the result is complete already. A new result gets chunks that suit the `plan`.
    """
    indices = indices_in(share, job.frequency)
    with ExitStack() as held:
        with ExitStack() as held_briefly:
            start = group.on_root(lambda: _lock_and_set_up(job, plan, share, held, held_briefly))
            if start:
                _finish_setting_up(job, start, group)
        if start:
            with group.failing_together(), start.attempt.fence.guarding():
                yield _with_damaged_pending(start.attempt, indices, group)
            return
    for message in _find_damage(FinishedResult(job.result), indices, group).values():
        raise Damaged(message)
    with group.failing_together():
        yield None


def _lock_and_set_up(
    job: ResolvedJob, plan: RunPlan, share: FrequencyShare | None, held: ExitStack, held_briefly: ExitStack
) -> _Start | None:
    """Take the locks, and continue the journal of an earlier attempt or begin one. Shares do so one at a time."""
    if not was_locked(job.result) and find_earlier_work(job).is_complete:
        return None  # Without writing, so the folder may be read-only.
    if share is None:
        set_up_fence = held.enter_context(locked(job.result))
    else:
        set_up_fence = held_briefly.enter_context(locked(job.result, SETTING_UP, lambda other: other == SETTING_UP))

    with set_up_fence.guarding():
        recover(set_up_fence)
        earlier = find_earlier_work(job)
        if earlier.is_complete:
            if not Journal.find(job.result):
                discard_unfinished(set_up_fence)
            return None
        fence = set_up_fence
        if share:
            fence = held.enter_context(_share_locked(job, share, alone=earlier.journal is None))
        journal = _open_journal(job, plan, earlier, set_up_fence)
        if share is None:
            held.enter_context(_discarded_if_empty(fence))
        final = {index for index, outcome in journal.outcomes().items() if outcome.is_final}
        pending = [index for index in indices_in(share, job.frequency) if index not in final]
        attempt = Attempt(journal, journal.new_attempt(), pending, fence)
    return _Start(attempt, set_up_fence, needs_copy=earlier.journal is None and earlier.published is not None)


def _share_locked(job: ResolvedJob, share: FrequencyShare, alone: bool) -> AbstractContextManager[Fence]:
    """Lock a share's frequencies. One that begins the journal must be `alone`, since it discards the others' work."""
    own_indices = set(indices_in(share, job.frequency))

    def overlaps(part: str) -> bool:
        if part == SETTING_UP:
            return False
        other = FrequencyShare.parse(part)
        if alone or other.count == share.count:
            return alone or other == share
        return not own_indices.isdisjoint(indices_in(other, job.frequency))

    return locked(job.result, f"{share.number}/{share.count}", overlaps)


def _open_journal(job: ResolvedJob, plan: RunPlan, earlier: EarlierWork, fence: Fence) -> Journal:
    """The earlier journal, or a new one. That has an empty store, or the outcomes of the published result."""
    state = {
        "job_fingerprint": job.record.get("job_fingerprint"),
        "method": job.record.get("method"),
        "input": job.record.get("input", {}),
        "hpcnf_version": __version__,
        "frequency_hz": job.frequency.tolist(),
    }
    if earlier.journal:
        return _with_current_input(earlier.journal, state)
    journal = Journal.new(fence, state)
    if earlier.published:
        journal.record(0, 0, dict(earlier.published))
    else:
        _create_store(job, plan, journal)
        journal.save(with_store=True)
    return journal


def _create_store(job: ResolvedJob, plan: RunPlan, journal: Journal) -> None:
    layouts = [output.layout for output in job.outputs]
    batch = RankGrid(spare=job.planner.spare(plan)).batch
    files = plan_files(layouts, job.frequency.size, writers=plan.grid_size, grids=plan.frequencies, batch=batch)
    create_result(journal.store, job.frequency, layouts, files, job.encoding)


def _finish_setting_up(job: ResolvedJob, start: _Start, group: RankGroup) -> None:
    """Do on all ranks the steps that touch every file of a store."""
    journal, fence = start.attempt.journal, start.set_up_fence
    with group.failing_together(), fence.guarding():
        wait_until_visible(job.result, start.attempt.fence.folder, journal.folder)
        fence.empty_trash(group)
        if start.needs_copy:
            link_together(job.result, journal.store, group)
            group.on_root(lambda: journal.save(with_store=True))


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
    failed = group.on_root(lambda: {index for index, each in attempt.journal.outcomes().items() if each.failed})
    finished = sorted(set(indices) - set(attempt.pending) - failed)
    damaged = _find_damage(ResultFiles(attempt.journal.store), finished, group)
    for message in damaged.values():
        cause = message.partition(": this chunk")[0]
        say(group, f"{cause}, so its frequency is done again.", logging.WARNING)
    if damaged:
        group.on_root(lambda: attempt.journal.record(attempt.number, 0, dict.fromkeys(damaged)))
    return replace(attempt, pending=sorted([*attempt.pending, *damaged]))


def _find_damage(files: FinishedResult | ResultFiles, indices: list[int], group: RankGroup) -> dict[int, str]:
    """What is wrong with the stored data, at each of these frequencies that is damaged. The ranks share the reading."""
    own_indices = indices[group.rank :: group.size]
    found = {}
    for index in own_indices:
        try:
            files.verify(index)
        except Damaged as error:
            found[index] = str(error)
    return dict(sorted(group.combine(found, operator.or_).items()))


@contextmanager
def _discarded_if_empty(fence: Fence) -> Iterator[None]:
    """After an error, discard a journal that holds no finished work. It would stand in the way of the mended job."""
    try:
        yield
    except Exception:
        with suppress(OSError):  # The lock may have been taken over, and the journal be another's.
            journal = Journal.find(fence.target)
            if journal and not journal.holds_work:
                discard_unfinished(fence)
        raise
