"""From a job's [elements] table, or the same options of `backproject`, to the table of excitations."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.elements import read_elements
from hpcnf.job.reading import job_path
from hpcnf.job.schema import ApertureTable, ElementsTable, JobFile
from hpcnf.model.arrays import Real
from hpcnf.model.elements import Elements
from hpcnf.model.extent import Extent
from hpcnf.model.geometry import Geometry
from hpcnf.model.scan import Scan
from hpcnf.model.units import format_frequency, format_length
from hpcnf.patterns.tabulated import TabulatedPattern
from hpcnf.pipeline.outputs.elements import ElementTable

_SAME_FREQUENCY = 1e-3  # An element's pattern changes slowly.


def element_table(job: JobFile, folder: Path, scan: Scan) -> ElementTable:
    """The output that a job's [elements] asks for. `folder` is the job file's."""
    table, aperture = job.elements, job.aperture or ApertureTable()
    assert table is not None
    elements = read_elements_within(job_path(folder, table.file), scan.geometry.reach, "the scan's")
    valid_angle = _valid_angle(scan.geometry, elements, aperture.z, job.corrections.edge_taper)
    return ElementTable(
        elements=elements,
        z=aperture.z,
        limits=(table.amplitude_limit, table.phase_limit),
        max_theta=aperture.max_theta,
        valid_angle=valid_angle,
        pattern=stated_pattern(table, folder, scan.frequency),
    )


def read_elements_within(path: Path, limit: float, whose: str) -> Elements:
    """Read a list, and refuse one that reaches beyond `whose` `limit`."""
    elements = read_elements(path)
    reach = np.maximum(np.hypot(elements.x, elements.y), np.hypot(elements.width, elements.height) / 2)
    if reach.max() > limit:
        raise InputError(
            f"{path}: element '{elements.names[reach.argmax()]}' reaches {format_length(reach.max())} from the axis, "
            f"beyond {whose} {format_length(limit)}. A bare number is metres: put any other unit "
            "in the column's title, as in 'x (mm)'."
        )
    return elements


def stated_pattern(table: ElementsTable, folder: Path, frequency: Real) -> str | Callable[[float], TabulatedPattern]:
    """The name of the elements' pattern, or a function that gives the file's at each `frequency`."""
    if table.pattern_file is None:
        return table.pattern
    if table.pattern != "auto":
        raise InputError("elements.pattern and elements.pattern_file both state the elements' pattern. Keep one.")
    from hpcnf.formats.far_fields import open_far_field

    path = job_path(folder, table.pattern_file)
    with open_far_field(path) as far:
        stored = far.whole()

    def pattern_at(wanted: float) -> TabulatedPattern:
        index = int(np.abs(stored.frequency - wanted).argmin())
        try:
            return TabulatedPattern(stored.theta, stored.phi, np.stack([stored.e_theta[index], stored.e_phi[index]]))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    for wanted in frequency if stored.frequency.size > 1 else ():  # A single pattern serves every frequency.
        if not (np.abs(stored.frequency / wanted - 1) <= _SAME_FREQUENCY).any():
            raise InputError(
                f"{path} holds several patterns, but states none to be at {format_frequency(wanted)}. Give a file "
                "with every frequency, or with a single pattern for all."
            )
    pattern_at(frequency[0])  # Refuses a grid that cannot be interpolated, before any work is done.
    return pattern_at


def _valid_angle(geometry: Geometry, elements: Elements, z: float, taper: float) -> float:
    """The θ within which the rays from all elements, in the plane at `z`, cross the scan."""
    x, y = np.abs(elements.x) + elements.width / 2, np.abs(elements.y) + elements.height / 2
    radius = float(np.hypot(x, y).max())
    if not geometry.is_planar:
        return geometry.valid_angle(Extent.disc(math.hypot(radius, z)), taper) or 0.0
    angle = geometry.valid_angle(Extent(radius, float(x.max()), float(y.max())), taper) or 0.0
    height = geometry.heights[1]
    if height <= z:
        return 90.0
    # The geometry's angle is from z = 0. A scan in that very plane gives none, and is taken as a square.
    margin = height * math.tan(math.radians(angle)) if height > 0 else geometry.reach / math.sqrt(2) - radius
    return math.degrees(math.atan2(max(margin, 0.0), height - z))
