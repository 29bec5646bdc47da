"""How far an unfinished result is, as plain data."""

import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from hpcnf.model.issues import is_failure, summarise
from hpcnf.store.journal import Journal
from hpcnf.store.locks import is_held


def describe_unfinished(path: Path) -> dict[str, Any] | None:
    """The progress of the result at `path`. None if no run has begun one there, or the last run finished it."""
    if not path.resolve().name:  # The root folder, beside which there can be no journal.
        return None
    journal = Journal.find(path)
    if journal is None:
        return None
    frequency = journal.state["frequency_hz"]
    outcomes = journal.outcomes()
    issues = [issue for outcome in outcomes.values() for issue in outcome.issues]
    return {
        "path": str(path),
        "content": "unfinished result",
        "running": is_held(path),
        "method": journal.state["method"],
        "frequency_hz": frequency,
        "done_hz": [frequency[index] for index, outcome in outcomes.items() if not outcome.failed],
        "failed_hz": [frequency[index] for index, outcome in outcomes.items() if outcome.failed],
        "pending_hz": [each for index, each in enumerate(frequency) if index not in outcomes],
        "attempts": [_describe_attempt(attempt) for attempt in journal.progress()],
        "warnings": summarise(sorted(issues, key=lambda issue: not is_failure(issue)), len(frequency)),
    }


def _describe_attempt(attempt: dict[str, Any]) -> dict[str, Any]:
    """The journal's record of one run, with its times made readable."""
    started = attempt["started"]
    updated = attempt["updated"]
    return attempt | {
        "started": datetime.fromtimestamp(started, UTC).isoformat(timespec="seconds"),
        "updated": datetime.fromtimestamp(updated, UTC).isoformat(timespec="seconds"),
        "seconds": updated - started,
        "seconds_ago": max(time.time() - updated, 0.0),
    }
