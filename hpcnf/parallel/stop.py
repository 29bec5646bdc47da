"""Stopping on USR1 or TERM. The handler only takes note; the work stops at its next `check`."""

import atexit
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from hpcnf.errors import Stopped

_SIGNALS = (signal.SIGUSR1, signal.SIGTERM)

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


def ignore_while_exiting() -> None:
    """Let this process end with its own status, now that its work is over.

    When the first rank has ended with a status other than 0, srun sends TERM to the rest. A death by that signal would
    outrank the status, and a job that stopped cleanly would not be requeued.
    """
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN)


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
    before = {number: signal.signal(number, _on_signal) for number in _SIGNALS}
    try:
        yield
    except Stopped:
        atexit.register(ignore_while_exiting)
        raise
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _listeners -= 1
        if not _listeners:
            _requests.clear()
