"""Stopping on USR1 or TERM. The handler only takes note; the work stops at its next `check`."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from hpcnf.errors import Stopped

_requests: list[str] = []
_listeners = 0


def request(cause: str) -> None:
    if _listeners:
        _requests.append(cause)


def requested() -> str | None:
    return _requests[0] if _requests else None


def check() -> None:
    if cause := requested():
        raise Stopped(f"stopped by {cause}")


@contextmanager
def listening() -> Iterator[None]:
    """Only a program's main thread can listen. Its own handlers return afterwards."""
    global _listeners
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    _listeners += 1
    before = {
        number: signal.signal(number, lambda number, _: request(signal.Signals(number).name))
        for number in (signal.SIGUSR1, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _listeners -= 1
        if not _listeners:
            _requests.clear()
