"""Noticing samples that were put on a stated grid in the wrong order.

A field changes little from one line of a scan to the next. Cut into lines of the wrong length, or with every second
line the wrong way round, it does not.
"""

from dataclasses import replace

import numpy as np

from hpcnf.formats.reading import Hints
from hpcnf.model.arrays import Complex
from hpcnf.model.long_array import RUN_SAMPLES
from hpcnf.model.near_field_file import NearFieldFile

_FEWEST_LINES = 4
_NOTICEABLE = 0.01  # Lines that are more alike than this are right, or so symmetric that it does not matter.
_CLEARLY_BETTER = 0.4


def _unlikeness(field: Complex, length: int, snake: bool) -> float:
    """From 0 if each line of this `length` is the one before it times a factor, to 1 if they are unrelated."""
    count = len(field) // length
    lines = field[: count * length].reshape(count, length, -1).copy()
    if snake:
        lines[1::2] = lines[1::2, ::-1]
    norms = np.sqrt((np.abs(lines) ** 2).sum(axis=(1, 2)))
    products = np.abs((lines[1:] * lines[:-1].conj()).sum(axis=(1, 2)))
    most = norms[1:] @ norms[:-1]
    return float(1 - products.sum() / most) if most else 0.0


def with_order_reviewed(file: NearFieldFile, hints: Hints) -> NearFieldFile:
    """Add a caution to a file whose samples follow `--grid`, if they are much smoother in another order."""
    (slow_name, slow), (fast_name, fast) = ((name, np.size(axis)) for name, axis in hints.grid_axes().items())
    if slow * fast != file.size or min(slow, fast) < _FEWEST_LINES:
        return file
    field = np.asarray(file.field(int(file.frequency.argmin()))[:RUN_SAMPLES], dtype=np.complex128)
    peak = np.abs(field).max()
    if not 0 < peak < np.inf:
        return file

    orders = [(length, snake) for length in (fast, slow) for snake in (hints.snake, not hints.snake)]
    stated, *others = (_unlikeness(field / peak, *order) for order in orders)
    best = min(others)
    if stated < _NOTICEABLE or best > _CLEARLY_BETTER * stated:
        return file
    length, snake = next(order for order, each in zip(orders[1:], others, strict=True) if each <= 1.1 * best + 1e-9)
    with_snake = "with --snake" if snake else "without --snake"
    if length == fast:
        caution = (
            f"every second line of the --grid looks reversed: the field is much smoother {with_snake}. Import it so."
        )
    else:
        caution = (
            f"the axes of --grid look swapped: the field is much smoother if {slow_name} changes faster than "
            f"{fast_name}. Give {fast_name} first{f', {with_snake}' if snake != hints.snake else ''}."
        )
    return replace(file, cautions=(*file.cautions, caution))
