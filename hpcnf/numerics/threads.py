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

# The pool's own threads see the default, so work that they are given is not divided again.
_helpers: contextvars.ContextVar[tuple[ThreadPoolExecutor | None, int]] = contextvars.ContextVar(
    "helpers", default=(None, 0)
)


@contextmanager
def using(threads: int) -> Iterator[None]:
    """BLAS keeps to one, since it is called from several."""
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
    return 1 + _helpers.get()[1]


def each(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """`function` of every item. Each thread takes the next item when it is free."""
    pool, helpers = _helpers.get()
    if pool is None or min(helpers, len(items) - 1) <= 0:
        return [function(item) for item in items]
    left, results = enumerate(items), {}

    def work() -> None:
        try:
            for place, item in left:
                results[place] = function(item)
        finally:
            deque(left, 0)  # After an error the others take no more.

    others = [pool.submit(work) for _ in range(min(helpers, len(items) - 1))]
    before = _helpers.set((None, 0))
    try:
        work()
    finally:
        _helpers.reset(before)
        for other in others:
            other.result()
    return [results[place] for place in range(len(items))]
