"""Progress of all ranks, shown by rank 0: a bar on a terminal, or lines in a log."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hpcnf.parallel.rank_grid import no_progress
from hpcnf.parallel.rank_group import RankGroup

log = logging.getLogger("hpcnf")

_LOG_SECONDS = 60.0  # The longest silence while work is being finished.


def say(group: RankGroup, message: str, level: int = logging.INFO) -> None:
    """Log a message once, however many ranks call this."""
    if group.is_root:
        log.log(level, "%s", message)


@contextmanager
def progress(
    group: RankGroup, label: str, bar: bool, note: Callable[[float], None] = no_progress
) -> Iterator[Callable[[float], None]]:
    """Show the progress of all ranks for the length of the block, whose end waits for all of them.

    Yields a function that takes each share of the whole as this rank finishes it. Rank 0 gives each total to `note`.
    """
    if not group.is_root:
        yield group.send_progress
        list(group.wait_for_progress())
        return
    with _bar(label) if bar else _lines(label) as show:
        done = 0.0

        def advance(share: float) -> None:
            nonlocal done
            done += share + sum(group.received_progress())
            show(done)
            note(done)

        note(done)
        yield advance
        for share in group.wait_for_progress():
            advance(share)


@contextmanager
def _bar(label: str) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(force_terminal=True)
    with Progress(*Progress.get_default_columns(), TimeElapsedColumn(), console=console) as display:
        console.show_cursor()  # An abort would leave it hidden.
        task = display.add_task(label, total=1 - 1e-9)
        yield lambda done: display.update(task, completed=done)


@contextmanager
def _lines(label: str) -> Iterator[Callable[[float], None]]:
    """Log a line at each tenth of the work, or after a long silence."""
    started = last_time = time.monotonic()
    last_tenth = 0

    def show(done: float) -> None:
        nonlocal last_time, last_tenth
        now = time.monotonic()
        tenth = int(10 * done + 1e-6)
        if tenth > last_tenth or now - last_time > _LOG_SECONDS:
            log.info("%s: %.0f%% after %.1f s", label, 100 * done, now - started)
            last_time = now
            last_tenth = tenth

    yield show
