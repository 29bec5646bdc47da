"""What hpcnf raises and warns with."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input or usage. The message names the place and the remedy."""


class ScanWarning(UserWarning):
    """A reason to doubt a result, such as undersampling or a truncated scan."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(names)}."


def describe_failure(error: BaseException) -> tuple[str, int]:
    """The message and exit status for an exception that ends a command."""
    if isinstance(error, InputError):
        return f"error: {error}", 2
    if isinstance(error, KeyboardInterrupt):
        return "error: interrupted", 1
    if isinstance(error, OSError):
        return f"error: {error}. Check the path, its permissions and the free space.", 1
    if isinstance(error, MemoryError):
        return f"error: out of memory. Ask for a smaller grid, or split the rings over ranks. {error}", 1
    import traceback

    return "".join(traceback.format_exception(error)) + "error: this is a fault in hpcnf", 1
