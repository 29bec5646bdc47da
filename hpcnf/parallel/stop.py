"""Stopping on USR1 or TERM. The handler only takes note; the work stops at its next `check`."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from hpcnf.errors import Stopped

_requests: list[str] = []
_listeners = 0


def request(cause: str) -> None:
    """Note that the signal named `cause` asks for a stop. It is ignored outside `listening`."""
    if _listeners:
        _requests.append(cause)


def requested() -> str | None:
    """The name of the first signal that asked for a stop, if any did."""
    return _requests[0] if _requests else None


def check() -> None:
    """Raise `Stopped` if a stop has been requested."""
    if cause := requested():
        raise Stopped(f"stopped by {cause}")


def _on_signal(number: int, frame: object) -> None:
    request(signal.Signals(number).name)


@contextmanager
def listening() -> Iterator[None]:
    """Take USR1 and TERM as requests to stop within this block, and restore the program's own handlers afterwards.

    Only the main thread can handle signals. In any other, this does nothing.
    """
    global _listeners
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    _listeners += 1
    before = {number: signal.signal(number, _on_signal) for number in (signal.SIGUSR1, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _listeners -= 1
        if not _listeners:
            _requests.clear()
