"""What a whole job costs at its highest frequency: the pipeline's part, the outputs' and the report's."""

from collections.abc import Sequence

from hpcnf.model.units import wavenumber_of
from hpcnf.parallel.cost import REPORT_BYTES, Cost
from hpcnf.pipeline.frequency import Pipeline
from hpcnf.pipeline.outputs.output import Output

_POSITION_BYTES = 150  # For each sample, in the picture of an irregular scan's positions.
_CORRECTION_BYTES = 160  # For each sample.
_PROBE_SECONDS = 1.5e-7  # For each direction.


def job_cost(pipeline: Pipeline, outputs: Sequence[Output], report: bool) -> Cost:
    scan = pipeline.scan
    directions = sum(output.direction_count(scan) for output in outputs)
    cost = transform_cost(pipeline, scan.frequency[-1], directions)
    if pipeline.probe:
        cost += Cost(shared=_PROBE_SECONDS * directions)
    if any(correction.changes_samples for correction in pipeline.corrections):
        cost += Cost(samples=_CORRECTION_BYTES * scan.geometry.size)
    for output in outputs:
        cost += output.estimate(scan) + Cost(written=16 * len(output.layout.arrays) * output.layout.points)
    if report:
        cost += Cost(at_end=REPORT_BYTES)
        if scan.departure or scan.geometry.is_irregular:
            cost += Cost(at_end=_POSITION_BYTES * scan.geometry.size)
    return cost


def transform_cost(pipeline: Pipeline, frequency: float, directions: float) -> Cost:
    """The cost of reading one frequency, transforming it, and evaluating its pattern in so many `directions`."""
    geometry = pipeline.scan.geometry
    return Cost(read=32 * geometry.size) + pipeline.method.estimate(geometry, wavenumber_of(frequency), directions)
