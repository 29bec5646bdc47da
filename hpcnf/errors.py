"""What hpcnf raises and warns with."""

import difflib
import traceback
from collections.abc import Iterable
from typing import Any

_WRONG_PATH = (FileExistsError, IsADirectoryError, NotADirectoryError)


class InputError(ValueError):
    """Bad input or usage. The message names the place and the remedy."""


class Damaged(InputError):
    """Stored data is missing or corrupt. Restoring it mends that."""


class Stopped(SystemExit):
    """A signal has stopped the work, and it can be resumed. A script that does not catch this ends with status 75."""

    STATUS = 75

    def __init__(self, message: str = "") -> None:
        super().__init__(self.STATUS)
        self.message = message

    def __str__(self) -> str:
        return self.message


class ScanWarning(UserWarning):
    """A reason to doubt a result, such as undersampling or a truncated scan."""


class RankFailure(RuntimeError):
    """What every rank raises when one has failed for a reason other than bad input."""

    def __init__(self, message: str, status: int = 1) -> None:
        super().__init__(message)
        self.status = status


class AnotherFailed(Exception):
    """Another rank has failed or stopped. Raising this ends the wait for it."""


class FrequencyFailed(Exception):
    """One frequency has no result, for a reason of this `kind`. All ranks that share the frequency raise it."""

    def __init__(self, kind: str, message: str, diagnostics: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.kind = kind
        self.diagnostics = diagnostics or {}

    def __reduce__(self) -> tuple[Any, ...]:
        return FrequencyFailed, (self.kind, str(self), self.diagnostics)


# The kinds of `FrequencyFailed` that are worth another try.
DAMAGED = "damaged"  # After the data is restored.
FAULT = "fault"  # After hpcnf is mended.


def as_frequency_failure(error: Exception) -> FrequencyFailed | None:
    """What an error means for the frequency at hand, or None if no other frequency would fare better."""
    if isinstance(error, FrequencyFailed):
        return error
    if isinstance(error, InputError):
        kind = DAMAGED if isinstance(error, Damaged) else "input"
        return FrequencyFailed(kind, str(error))
    if isinstance(error, OSError | MemoryError | RankFailure | AnotherFailed):
        return None
    message, _ = describe_failure(error)
    return FrequencyFailed(FAULT, message)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(names)}."


def describe_failure(error: BaseException) -> tuple[str, int]:
    """The message and exit status for an exception that ends a command."""
    if isinstance(error, InputError):
        return str(error), 2
    if isinstance(error, RankFailure):
        return str(error), error.status
    if isinstance(error, Stopped):
        return str(error), Stopped.STATUS
    if isinstance(error, KeyboardInterrupt):
        return "interrupted", 1
    if isinstance(error, OSError):
        status = 2 if isinstance(error, _WRONG_PATH) else 1
        return f"{error}. Check the path, its permissions and the free space.", status
    if isinstance(error, MemoryError):
        return f"out of memory. Set a lower memory under [parallel], or give each rank more. {error}", 1
    return "this is a fault in hpcnf.\n" + "".join(traceback.format_exception(error)).rstrip(), 1
