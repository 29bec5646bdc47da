"""How far an unfinished result is, as plain data."""

import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from hpcnf.model.issues import is_failure, summarise
from hpcnf.store.journal import Journal
from hpcnf.store.locks import is_held
from hpcnf.store.staging import beside


def describe_unfinished(path: Path) -> dict[str, Any] | None:
    """None if no run has begun a result at `path`, or the last one has ended with it."""
    if not path.resolve().name or (journal := Journal.find(path)) is None:
        return None
    frequency, outcomes = journal.state["frequency_hz"], journal.outcomes()
    issues = [issue for outcome in outcomes.values() for issue in outcome.issues]
    return {
        "path": str(path),
        "content": "unfinished result",
        "running": is_held(beside(path, "lock")),
        "method": journal.state["method"],
        "frequency_hz": frequency,
        "done_hz": [frequency[index] for index, outcome in outcomes.items() if not outcome.failed],
        "failed_hz": [frequency[index] for index, outcome in outcomes.items() if outcome.failed],
        "pending_hz": [each for index, each in enumerate(frequency) if index not in outcomes],
        "attempts": [_attempt(note) for note in journal.progress()],
        "warnings": summarise(sorted(issues, key=lambda issue: not is_failure(issue))),
    }


def _attempt(note: dict[str, Any]) -> dict[str, Any]:
    return note | {
        "started": datetime.fromtimestamp(note["started"], UTC).isoformat(timespec="seconds"),
        "updated": datetime.fromtimestamp(note["updated"], UTC).isoformat(timespec="seconds"),
        "seconds": note["updated"] - note["started"],
        "seconds_ago": max(time.time() - note["updated"], 0.0),
    }
