"""The threads of one rank. Work is divided so that its result does not depend on their number."""

import contextvars
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")
R = TypeVar("R")

_SWITCH_SECONDS = 1e-4  # A thread that leaves a kernel waits this long for Python's lock, and kernels are short.

# The pool, and how many of its threads help the calling one. The pool's own threads see the default, so work that they
# are given is not divided again.
_helpers: contextvars.ContextVar[tuple[ThreadPoolExecutor | None, int]] = contextvars.ContextVar(
    "helpers", default=(None, 0)
)


@contextmanager
def using(threads: int) -> Iterator[None]:
    """Let `each` use this many threads within the block. BLAS keeps to one, since it is called from several."""
    with threadpool_limits(1), ThreadPoolExecutor(max(threads - 1, 1)) as pool:
        before = _helpers.set((pool, threads - 1))
        interval = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_SECONDS if threads > 1 else interval)
        try:
            yield
        finally:
            sys.setswitchinterval(interval)
            _helpers.reset(before)


def count() -> int:
    """The number of threads that `each` may use here, including the calling one."""
    return 1 + _helpers.get()[1]


def each(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Apply `function` to every item, and return the results in order. Each thread takes the next item when free."""
    pool, helpers = _helpers.get()
    helpers = min(helpers, len(items) - 1)
    if pool is None or helpers <= 0:
        return [function(item) for item in items]
    remaining = enumerate(items)
    results = {}

    def work() -> None:
        try:
            for place, item in remaining:
                results[place] = function(item)
        finally:
            deque(remaining, maxlen=0)  # Use up the iterator, so that after an error the other threads take no more.

    others = [pool.submit(work) for _ in range(helpers)]
    before = _helpers.set((None, 0))
    try:
        work()
    finally:
        _helpers.reset(before)
        for other in others:
            other.result()
    return [results[place] for place in range(len(items))]
