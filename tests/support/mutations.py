"""Seeded damage to a file, for property tests: a reader gives a result or an `InputError`, and nothing else.

Work is bounded by counting function calls rather than by a clock, so that a busy machine changes no verdict.
"""

import re
import sys
import tracemalloc
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from hpcnf.errors import InputError

NUMBER = re.compile(rb"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?")
ODD_NUMBERS = b"0 -1 1 2 0.5 1e-320 1e-12 99999 4000000000 1e18 1e308 -1e308 1e999 nan inf x".split()
ODD_NUMBERS += [b"", b"9" * 5000]


def _place(rng, count):
    """An index, half of the time near the start, where headers are."""
    reach = count if rng.random() < 0.5 else max(count // 8, min(count, 12))
    return int(rng.integers(reach))


def _truncated(rng, data):
    return data[: _place(rng, len(data))]


def _with_changed_byte(rng, data):
    at = _place(rng, len(data))
    return data[:at] + bytes([rng.integers(256)]) + data[at + 1 :]


def _without_bytes(rng, data):
    at = _place(rng, len(data))
    return data[:at] + data[at + int(rng.integers(1, 40)) :]


def _with_changed_line(rng, data):
    """Drop a line, repeat it, or end the file before it."""
    lines = data.splitlines(keepends=True)
    at = _place(rng, len(lines))
    choices = (lines[:at] + lines[at + 1 :], lines[: at + 1] + lines[at:], lines[:at])
    return b"".join(choices[rng.integers(3)])


def _with_odd_number(rng, data):
    numbers = list(NUMBER.finditer(data))
    if not numbers:
        return _with_changed_byte(rng, data)
    found = numbers[_place(rng, len(numbers))]
    return data[: found.start()] + ODD_NUMBERS[rng.integers(len(ODD_NUMBERS))] + data[found.end() :]


KINDS = (_truncated, _with_changed_byte, _without_bytes, _with_changed_line, _with_odd_number, _with_odd_number)


def mutations(data, count, seed=0):
    """Yield `count` damaged copies of some bytes. The same seed gives the same ones."""
    for number in range(count):
        yield KINDS[number % len(KINDS)](np.random.default_rng([seed, number]), data)


class TooMuchWork(BaseException):
    """No handler in a reader catches this."""


@contextmanager
def _at_most_calls(most):
    calls = 0

    def count(frame, event, argument):
        nonlocal calls
        calls += 1
        if calls > most:
            raise TooMuchWork(f"the reader made over {most:,} calls")

    earlier = sys.gettrace()
    sys.settrace(count)
    try:
        yield
    finally:
        sys.settrace(earlier)


def check_mutations(path, read, count=60, seed=0, most_bytes=200e6, most_calls=5_000_000):
    """Damage the small, good file at `path` in `count` ways, and call `read(path)` on each. Then restore it.

    `read` must use all the file's values. Each call must return or raise an `InputError`, within limits that are far
    above a small file's needs. Returns the results and the messages of the refusals.
    """
    path = Path(path)
    good = path.read_bytes()
    read(path)  # This also imports what the reader needs.
    results, refusals = [], []
    tracemalloc.start()
    try:
        for number, damaged in enumerate(mutations(good, count, seed)):
            path.write_bytes(damaged)
            tracemalloc.reset_peak()
            try:
                with _at_most_calls(most_calls):
                    results.append(read(path))
            except InputError as error:
                refusals.append(str(error))
            except (Exception, TooMuchWork) as error:
                error.add_note(f"Mutation {number} of seed {seed} is left in {path.resolve()}.")
                raise
            peak = tracemalloc.get_traced_memory()[1]
            assert peak < most_bytes, f"mutation {number} of seed {seed} took {peak:,} bytes: {path.resolve()}"
    finally:
        tracemalloc.stop()
    path.write_bytes(good)
    return results, refusals
