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
    geometry, rows = samples.geometry, samples.rows
    starts = geometry.offsets[rows.start : rows.stop + 1] - geometry.offsets[rows.start]
    breaks = np.searchsorted(starts[:-1], np.arange(0, starts[-1], _RUN_SAMPLES)).tolist()
    runs = [
        Samples(geometry, rows[first:last], samples.frequency, samples.field[:, starts[first] : starts[last]])
        for first, last in pairwise(sorted({*breaks, len(rows)}))
    ]
    return Levels.combined(threads.each(_levels_in, runs))


def _levels_in(samples: Samples[Geometry]) -> Levels:
    geometry, rows = samples.geometry, samples.rows
    power = (samples.field.real**2 + samples.field.imag**2).sum(axis=0)
    on_edge = geometry.edge_distances(rows).min(axis=0) == 0
    return Levels(
        peak=math.sqrt(power.max()),
        edge=math.sqrt(power[on_edge].max(initial=0)),
        top_modes=geometry.top_mode_level(rows, samples.field, samples.wavenumber),
    )
