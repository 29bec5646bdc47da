"""Measuring the levels by which a geometry judges its sampling."""

import math
from itertools import pairwise

import numpy as np

from hpcnf.model.geometry import Geometry
from hpcnf.model.levels import Levels
from hpcnf.model.scan import Samples
from hpcnf.numerics import threads

_RUN_SAMPLES = 1 << 15


def measure_levels(samples: Samples[Geometry]) -> Levels:
    """The levels in some rows of a scan. Threads take runs of rows that are short enough to stay in the cache."""
    rows = samples.rows
    offsets = samples.geometry.offsets
    row_starts = offsets[rows.start : rows.stop + 1] - offsets[rows.start]
    first_rows = np.searchsorted(row_starts[:-1], np.arange(0, row_starts[-1], _RUN_SAMPLES)).tolist()
    runs = []
    for first, stop in pairwise(sorted({*first_rows, len(rows)})):
        field = samples.field[:, row_starts[first] : row_starts[stop]]
        runs.append(Samples(samples.geometry, rows[first:stop], samples.frequency, field))
    return Levels.combined(threads.each(_levels_in, runs))


def _levels_in(samples: Samples[Geometry]) -> Levels:
    geometry = samples.geometry
    rows = samples.rows
    power = (samples.field.real**2 + samples.field.imag**2).sum(axis=0)
    on_edge = geometry.edge_distances(rows).min(axis=0) == 0
    return Levels(
        peak=math.sqrt(power.max()),
        edge=math.sqrt(power[on_edge].max(initial=0)),
        top_modes=geometry.top_mode_level(rows, samples.field, samples.wavenumber),
    )
