"""What a whole job costs at its highest frequency: the pipeline's part, the outputs' and the report's."""

from collections.abc import Sequence

from hpcnf.model.units import wavenumber_of
from hpcnf.parallel.cost import REPORT_BYTES, Cost
from hpcnf.pipeline.frequency import Pipeline
from hpcnf.pipeline.outputs.output import Output

_POSITION_BYTES = 150  # For each sample, in the picture of an irregular scan's positions.
_CORRECTION_BYTES = 8e6  # For the run of samples that is being corrected.
_PROBE_SECONDS = 1.5e-7  # For each direction.


def job_cost(pipeline: Pipeline, outputs: Sequence[Output], report: bool) -> Cost:
    """The cost with each frequency in memory."""
    scan = pipeline.scan
    cost = transform_cost(pipeline, scan.frequency[-1], _direction_count(pipeline, outputs))
    if _changes_samples(pipeline):
        cost += Cost(samples=32 * scan.geometry.size, whole=_CORRECTION_BYTES)
    return cost + _outputs_cost(pipeline, outputs, report)


def streamed_job_cost(pipeline: Pipeline, outputs: Sequence[Output], report: bool) -> Cost | None:
    """The cost with each frequency streamed, or None if the method cannot do that."""
    geometry, wavenumber = pipeline.scan.geometry, wavenumber_of(pipeline.scan.frequency[-1])
    cost = pipeline.method.estimate_streamed(geometry, wavenumber, _direction_count(pipeline, outputs))
    if cost is None:
        return None
    cost += Cost(read=2 * 32 * geometry.size)  # Once more, to judge the sampling.
    if _changes_samples(pipeline):
        cost += Cost(whole=2 * _CORRECTION_BYTES)
    return cost + _outputs_cost(pipeline, outputs, report)


def _direction_count(pipeline: Pipeline, outputs: Sequence[Output]) -> float:
    return sum(output.direction_count(pipeline.scan) for output in outputs)


def _changes_samples(pipeline: Pipeline) -> bool:
    return any(correction.changes_samples for correction in pipeline.corrections)


def _outputs_cost(pipeline: Pipeline, outputs: Sequence[Output], report: bool) -> Cost:
    scan = pipeline.scan
    cost = Cost()
    if pipeline.probe:
        cost += Cost(shared=_PROBE_SECONDS * _direction_count(pipeline, outputs))
    for output in outputs:
        cost += output.estimate(scan) + Cost(written=16 * len(output.layout.arrays) * output.layout.points)
    if report:
        cost += Cost(at_end=REPORT_BYTES)
        if scan.departure or scan.geometry.is_irregular:
            cost += Cost(at_end=_POSITION_BYTES * scan.geometry.size)
    return cost


def transform_cost(pipeline: Pipeline, frequency: float, directions: float) -> Cost:
    """The cost of reading one frequency, transforming it, and evaluating its pattern in so many `directions`."""
    geometry, wavenumber = pipeline.scan.geometry, wavenumber_of(frequency)
    cost = Cost(read=32 * geometry.size) + pipeline.method.estimate(geometry, wavenumber, directions)
    if pipeline.scan.departure:
        cost += pipeline.method.estimate_departure(geometry, wavenumber)
    return cost
