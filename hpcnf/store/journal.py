"""An unfinished result, and the record of the work in it. docs/stored-data.md gives the layout.

A frequency counts as finished only through its line here, which is written after its data is on the disk. Each file
has one writer, and each line a checksum, so a line that a crash tore is as good as unwritten.
"""

import json
import os
import shutil
import uuid
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from hpcnf.durable import naming, sync, sync_tree, write_file
from hpcnf.errors import DAMAGED, FAULT
from hpcnf.model.issues import ScanIssue, failed_as
from hpcnf.store.staging import beside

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
    with suppress(FileNotFoundError), path.open("rb") as file:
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
        if not partial.is_dir():
            return None
        for state in _intact_lines(partial / _STATE):
            journal = cls(partial / state["folder"], state)
            if journal.store.is_dir():
                return journal
        return None

    @classmethod
    def new(cls, result: Path, state: dict[str, Any]) -> "Journal":
        """Start a journal in place of any earlier one. `find` sees it only once it is saved."""
        discard(result)
        journal = cls(beside(result, "partial") / uuid.uuid4().hex[:12], state)
        (journal.folder / "journal").mkdir(parents=True)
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
        return has_finished or any(self.folder.glob("checkpoint-*/*"))

    def save(self, with_store: bool = False) -> None:
        """Write the state to the disk. `with_store` first syncs the store's folders and metadata."""
        if with_store:
            sync_tree(self.folder, "zarr.json")
        write_file(self.folder.with_name(_STATE), _checksummed_line(self.state | {"folder": self.folder.name}))
        sync(self.folder.parents[1])

    def new_attempt(self) -> int:
        """Start an attempt, and return its number, which is above all earlier ones. One run at a time may call this."""
        earlier = [int(path.name[:6]) for path in (self.folder / "journal").glob("[0-9]*")]
        attempt = max(earlier, default=0) + 1
        self.note_progress(attempt, {})
        return attempt

    def record(self, attempt: int, writer: int, outcomes: dict[int, Outcome | None]) -> None:
        """Append `outcomes`, by frequency index, to this writer's log, and wait until they are on the disk.

        None withdraws an earlier outcome. Later attempts prevail, and within one attempt the higher `writer`.
        """
        path = self.folder / "journal" / f"{attempt:06}-{writer:06}.log"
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
        logs = sorted((self.folder / "journal").glob("*.log"))
        last = {index: entry for log in logs for index, entry in _intact_lines(log)}
        return {
            index: Outcome(entry["diagnostics"], [ScanIssue(**issue) for issue in entry["findings"]])
            for index, entry in sorted(last.items())
            if entry
        }

    def note_progress(self, attempt: int, note: dict[str, Any]) -> None:
        """Replace this attempt's note of its progress. Only `inspect` reads it, so it need not be durable."""
        path = self.folder / "journal" / f"{attempt:06}.progress"
        with naming(path):
            path.write_bytes(_checksummed_line(note))

    def progress(self) -> list[dict[str, Any]]:
        """Each attempt's last note."""
        paths = sorted((self.folder / "journal").glob("*.progress"))
        return [note for path in paths for note in _intact_lines(path) if note]


def is_unfinished(path: Path) -> bool:
    """Whether a run has begun the result at `path`."""
    return bool(path.resolve().name) and Journal.find(path) is not None


def discard(result: Path) -> None:
    """Delete the unfinished work on the result at this path."""
    partial = beside(result, "partial")
    if partial.is_dir():
        (partial / _STATE).unlink(missing_ok=True)  # First, so that what a kill leaves is not taken for work.
        shutil.rmtree(partial, ignore_errors=True)
