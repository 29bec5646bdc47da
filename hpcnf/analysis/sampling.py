"""Measuring the levels by which a geometry judges its sampling."""

import math

from hpcnf.model.geometry import Geometry
from hpcnf.model.levels import Levels
from hpcnf.model.scan import Samples, runs_of_rows
from hpcnf.numerics import threads

_RUN_SAMPLES = 1 << 15


def measure_levels(samples: Samples[Geometry]) -> Levels:
    """The levels in some rows of a scan. Threads take runs of rows that are short enough to stay in the cache."""
    runs = runs_of_rows(samples.geometry, samples.rows, _RUN_SAMPLES)
    return Levels.combined(threads.each(_levels_in, [samples.part(run) for run in runs]))


def _levels_in(samples: Samples[Geometry]) -> Levels:
    geometry = samples.geometry
    rows = samples.rows
    power = (samples.field.real**2 + samples.field.imag**2).sum(axis=0)
    on_edge = geometry.edge_distances(rows).min(axis=0) == 0
    return Levels(
        peak=math.sqrt(power.max()),
        edge=math.sqrt(power[on_edge].max(initial=0)),
        top_modes=geometry.top_mode_level(rows, samples.field, samples.wavenumber),
        rows=geometry.row_levels(rows, samples.field),
    )
