"""An unfinished result, and the record of the work in it. docs/stored-data.md gives the layout.

A frequency counts as finished only through its line here, which is written after its data is on the disk. Each file
has one writer, and each line a checksum, so a line that a crash tore is as good as unwritten.
"""

import json
import os
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from hpcnf.durable import check_writer, fresh, make_folder, naming, replacing, sync, write_file
from hpcnf.errors import DAMAGED, FAULT
from hpcnf.model.issues import ScanIssue, failed_as
from hpcnf.store.fence import Fence, beside, draft_store, names_in
from hpcnf.store.staging import discard_unfinished, random_name
from hpcnf.store.trees import sync_metadata

_STATE = "state.json"


@dataclass(frozen=True)
class Outcome:
    """How the work on one frequency ended. If it failed, the `diagnostics` have the key "failure"."""

    diagnostics: dict[str, Any]
    issues: list[ScanIssue]

    @property
    def failed(self) -> bool:
        return "failure" in self.diagnostics

    @property
    def is_final(self) -> bool:
        """Whether another try would end the same way."""
        return not failed_as(self.issues, DAMAGED, FAULT)


def _as_stored(outcome: Outcome) -> dict[str, Any]:
    return {"diagnostics": outcome.diagnostics, "findings": [asdict(issue) for issue in outcome.issues]}


def _checksummed_line(content: object) -> bytes:
    """Encode `content` as a line: a CRC-32 in eight hexadecimal digits, a blank, and JSON."""
    text = json.dumps(content, default=lambda number: number.item()).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _intact_lines(path: Path) -> Iterator[Any]:
    """Yield the content of each line whose checksum holds. A missing file has no lines."""
    with suppress(FileNotFoundError), fresh(path).open("rb") as file:
        for line in file:
            if line[:8] == b"%08x" % zlib.crc32(line[9:-1]):
                yield json.loads(line[9:])


@dataclass(frozen=True)
class Journal:
    """The folder in which a result is built, with the record of which frequencies are finished.

    `folder` has a random name, so that a rank which outlives its run cannot write into another job's.
    `state` says what is being made.
    """

    folder: Path
    state: dict[str, Any]

    @classmethod
    def find(cls, result: Path) -> "Journal | None":
        """The journal of the unfinished result at this path, if there is one."""
        partial = beside(result, "partial")
        if not fresh(partial).is_dir():
            return None
        for state in _intact_lines(partial / _STATE):
            journal = cls(partial / state["folder"], state)
            if fresh(journal.store).is_dir():
                return journal
        return None

    @classmethod
    def new(cls, fence: Fence, state: dict[str, Any]) -> "Journal":
        """Start a journal in place of any earlier one. `find` sees it only once it is saved."""
        discard_unfinished(fence)
        journal = cls(draft_store(fence.target, random_name()).parent, state)
        make_folder(journal.folder / "journal")
        return journal

    @property
    def store(self) -> Path:
        return self.folder / "store"

    def checkpoints(self, index: int) -> Path:
        return self.folder / f"checkpoint-{index}"

    @property
    def holds_work(self) -> bool:
        """Whether discarding the journal would lose a finished frequency or a checkpoint."""
        has_finished = any(not outcome.failed for outcome in self.outcomes().values())
        checkpoints = [name for name in names_in(self.folder) if name.startswith("checkpoint-")]
        return has_finished or any(names_in(self.folder / name) for name in checkpoints)

    def save(self, with_store: bool = False) -> None:
        """Write the state to the disk. `with_store` first syncs the store's folders and metadata."""
        if with_store:
            sync_metadata(self.store)
            sync(self.folder)
        write_file(self.folder.with_name(_STATE), _checksummed_line(self.state | {"folder": self.folder.name}))
        sync(self.folder.parents[1])

    def new_attempt(self) -> int:
        """Start an attempt, and return its number, which is above all earlier ones. One run at a time may call this."""
        earlier = [int(path.name[:6]) for path in self._files(".log", ".progress")]
        attempt = max(earlier, default=0) + 1
        self.note_progress(attempt, {})
        return attempt

    def record(self, attempt: int, writer: int, outcomes: dict[int, Outcome | None]) -> None:
        """Append `outcomes`, by frequency index, to this writer's log, and wait until they are on the disk.

        None withdraws an earlier outcome. Later attempts prevail, and within one attempt the higher `writer`.
        """
        path = self.folder / "journal" / f"{attempt:06}-{writer:06}.log"
        check_writer(path)
        is_new = not path.exists()
        with naming(path), path.open("ab") as file:
            for index, outcome in outcomes.items():
                entry = None if outcome is None else _as_stored(outcome)
                file.write(_checksummed_line([index, entry]))
            file.flush()
            os.fsync(file.fileno())
        if is_new:
            sync(path.parent)

    def outcomes(self) -> dict[int, Outcome]:
        """The prevailing outcome of each frequency that has one, by its index."""
        last = {index: entry for log in self._files(".log") for index, entry in _intact_lines(log)}
        return {
            index: Outcome(entry["diagnostics"], [ScanIssue(**issue) for issue in entry["findings"]])
            for index, entry in sorted(last.items())
            if entry
        }

    def note_progress(self, attempt: int, note: dict[str, Any]) -> None:
        """Replace this attempt's note of its progress. Only `inspect` reads it, so it need not be durable."""
        path = self.folder / "journal" / f"{attempt:06}.progress"
        with replacing(path, synced=False) as file:
            file.write(_checksummed_line(note))

    def progress(self) -> list[dict[str, Any]]:
        """Each attempt's last note."""
        return [note for path in self._files(".progress") for note in _intact_lines(path) if note]

    def _files(self, *suffixes: str) -> list[Path]:
        """The files of these kinds that any node has written so far, in the order of their attempts and writers."""
        folder = self.folder / "journal"
        return [folder / name for name in names_in(folder) if name[:6].isdecimal() and name.endswith(suffixes)]


def is_unfinished(path: Path) -> bool:
    """Whether a run has begun the result at `path`."""
    return bool(path.resolve().name) and Journal.find(path) is not None
