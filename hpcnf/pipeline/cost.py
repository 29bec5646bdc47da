"""What a whole job costs at its highest frequency: its method's share, and that of what it stores."""

import math
from collections.abc import Sequence

from hpcnf.corrections.apply import Corrections
from hpcnf.model.arrays import Real
from hpcnf.model.units import wavenumber_of
from hpcnf.parallel.cost import LEAST_IMAGE_BYTES, Cost
from hpcnf.pipeline.frequency import Solver
from hpcnf.pipeline.outputs.aperture import PIXEL_BYTES
from hpcnf.store.result import GroupLayout

_REPORT_BYTES = 150e6
_POSITION_BYTES = 150  # For each sample, in the picture of an irregular scan's positions.
_CORRECTION_BYTES = 160  # For each sample.
_PROBE_SECONDS = 1.5e-7  # For each direction.
_FIGURE_SECONDS = 0.03
_WAVE_SECONDS = 1.2e-6  # To spread one plane wave onto the aperture.


def _points(part: GroupLayout) -> int:
    return math.prod(values.size for values, _ in part.axes.values())


def _nodes(across: float) -> float:
    """Of an integral over the forward directions, for `across` radians of phase."""
    return (0.4 * across + 20) * (across + 40)


def job_cost(solver: Solver, standard: Solver | None, parts: Sequence[GroupLayout], report: bool) -> Cost:
    scan, wavenumber = solver.scan, wavenumber_of(solver.scan.frequency[-1])
    size = wavenumber * scan.geometry.reach
    if not scan.geometry.is_planar:
        size = min(size, scan.geometry.highest_degree, wavenumber * scan.antenna.radius + 30 if scan.antenna else size)
    survey = _nodes(2 * size) * (1 if scan.geometry.is_planar else 4)
    cost, directions = Cost(), 0.0
    for part in parts:
        cost += Cost(written=16 * len(part.arrays) * _points(part))
        if part.name == "cuts":
            directions += survey
            cost += Cost(serial=_FIGURE_SECONDS)
        elif part.name in ("aperture", "elements"):
            x, y = (abs(part.axes[axis][0]).max() if axis in part.axes else scan.geometry.reach / 2 for axis in "xy")
            waves = _nodes(size + wavenumber * math.hypot(x, y))
            directions += waves
            cost += _image_cost(part, waves)
        else:
            directions += _points(part)
    for each, count in [(solver, directions), *([(standard, survey)] if standard else [])]:
        geometry = each.scan.geometry
        cost += each.method.cost(geometry, wavenumber, count) + Cost(read=32 * geometry.size)
    if solver.receiver.probe:
        cost += Cost(shared=_PROBE_SECONDS * directions)
    if solver.corrections != Corrections() or solver.receiver.gain:
        cost += Cost(samples=_CORRECTION_BYTES * scan.geometry.size)
    if report:
        is_displaced = scan.departure is not None or scan.geometry.is_irregular
        cost += Cost(at_end=_REPORT_BYTES + _POSITION_BYTES * scan.geometry.size * is_displaced)
    return cost


def table_cost(theta: Real, phi: Real, image: GroupLayout) -> Cost:
    """Of back-projecting a stored far field, all of which each rank holds."""
    table = theta.size * phi.size
    own = Cost(whole=400 * table, at_end=_REPORT_BYTES, read=32 * table, serial=1e-6 * table, swept=5e-7 * table)
    return own + _image_cost(image, table) + Cost(written=32 * _points(image))


def _image_cost(part: GroupLayout, waves: float) -> Cost:
    image, sweep = PIXEL_BYTES * _points(part), _WAVE_SECONDS * waves
    return Cost(
        whole=min(image, LEAST_IMAGE_BYTES), shared=sweep, serial=2e-7 * _points(part), image=image, sweep=sweep
    )
