"""The positions of a table that has none, from `--grid` and `--snake`."""

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.reading import Hints
from hpcnf.formats.samples import FileSamples
from hpcnf.model.arrays import Real
from hpcnf.model.long_array import LongArray


def on_stated_grid(samples: FileSamples, hints: Hints) -> FileSamples:
    """Give the rows the positions that `--grid` and `--snake` describe."""
    count = len(samples.field(0))
    axes = hints.grid_axes()
    given_twice = set(axes) & set(samples.coordinates)
    if given_twice:
        raise InputError(f"{samples.name} has a column for {min(given_twice)}. Leave out --grid.")
    slow_name, fast_name = axes
    slow = np.asarray(axes[slow_name])
    fast = np.asarray(axes[fast_name])
    if not slow.ndim or not fast.ndim:
        raise InputError(
            f"--grid: the rows of {samples.name} do not show its shape. Give START:STOP:STEP for each axis."
        )
    if slow.size * fast.size != count:
        raise InputError(
            f"{samples.name} has {count:,} rows up to {samples.locate(count - 1)}, but --grid has {slow.size} × "
            f"{fast.size} points. Correct it or, if the file is cut short, copy it again."
        )

    def slow_values(rows: slice) -> Real:
        return slow[np.arange(rows.start, rows.stop) // fast.size]

    def fast_values(rows: slice) -> Real:
        line, place = np.divmod(np.arange(rows.start, rows.stop), fast.size)
        runs_backwards = hints.snake & (line % 2 == 1)
        return fast[np.where(runs_backwards, fast.size - 1 - place, place)]

    grid = {slow_name: LongArray(count, slow_values), fast_name: LongArray(count, fast_values)}
    return samples.with_coordinates(grid)
