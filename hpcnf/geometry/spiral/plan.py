"""Planning a spiral scan, and checking that a file followed the plan."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hpcnf.errors import InputError
from hpcnf.geometry.layout import Layout
from hpcnf.geometry.plan import GeometryFields, PlanRequest, Positive
from hpcnf.geometry.planar.plan import ROUNDING_LIMIT, PlanarPlan
from hpcnf.geometry.planar.rounding import is_rounding
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.model.arrays import Real
from hpcnf.model.issues import POSITION_LIMIT_DB
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import decibels, format_length

# The far-field error of the interpolation, fitted to `benchmarks/spiral.py`: so many dB below the peak, and so many
# more for each retained sample at the paper's oversampling.
_BASE_DB = 13.0
_DB_PER_SAMPLE = 6.3
_OVERSAMPLING = 1.2

FURTHEST_MISS = 0.25
"""The wavelengths by which a sample may miss its point, and still be corrected."""


class _SpiralFields(GeometryFields):
    kind: Literal["spiral"]
    frequency: Positive
    aut_radius: Positive
    aut_depth: Annotated[float, Field(ge=0)]
    distance: Positive
    scan_radius: Positive
    excess_bandwidth: Annotated[float, Field(ge=1, le=100)]
    oversampling: Annotated[float, Field(gt=1, le=4)]
    retained: Annotated[int, Field(ge=2, le=40)]
    pole_intervals: Annotated[int, Field(ge=2)]
    pole_factor: Annotated[int, Field(ge=1, le=99)]


class SpiralPlan(PlanarPlan[Spiral]):
    """The plan of a non-redundant planar spiral."""

    geometry_type = Spiral
    stored_fields = _SpiralFields
    names = ("spiral",)
    options = ("excess_bandwidth", "oversampling", "retained", "pole_intervals", "pole_factor")
    takes_position_tolerance = True
    widest_pair = 0.2

    @classmethod
    def design(cls, request: PlanRequest) -> Spiral:
        oversampling = request.oversampling or _OVERSAMPLING
        wanted_db = -request.accuracy
        db_per_sample = _DB_PER_SAMPLE * ((1 - 1 / oversampling) / (1 - 1 / _OVERSAMPLING)) ** 0.65
        enough_retained = math.ceil((wanted_db - _BASE_DB) / db_per_sample)
        retained = request.retained or min(max(enough_retained, 3), 40)

        # The field's orders outrun its band by their cube root, so a small antenna needs more excess.
        band = 4 * request.aut_radius / request.wavelength
        enough_excess = 1 + 1.5 * (wanted_db / 20 / band) ** (2 / 3)
        excess = request.excess_bandwidth or round(max(enough_excess, 1.1), 2)
        samples_for_disc = np.pi / 4 * (excess * oversampling * band) ** 2
        request.check_size(samples_for_disc * (1 + request.aut_depth / request.aut_radius))

        # The pole need be no better than the rest. The paper's is enough for 60 dB; beyond that it is too short, but
        # need not be so dense.
        pole_db = min(wanted_db, _BASE_DB + db_per_sample * retained) if request.retained else wanted_db
        if pole_db <= 60:
            intervals = 32
            factor = 11
        else:
            intervals = 32 + 2 * math.ceil(1.6 * (pole_db - 60))
            factor = 7
        return Spiral(
            frequency=request.frequency,
            aut_radius=request.aut_radius,
            aut_depth=request.aut_depth,
            distance=request.distance,
            scan_radius=request.scan_radius,
            excess_bandwidth=excess,
            oversampling=oversampling,
            retained=retained,
            pole_intervals=request.pole_intervals or intervals,
            pole_factor=request.pole_factor or factor,
        )

    def positioner_coordinates(self, rows: range) -> dict[str, Real]:
        rho, phi = self.geometry.polar(self.geometry.samples_in(rows))
        return {"rho": rho, "phi": np.degrees(phi)}

    def facts(self) -> dict[str, Any]:
        return {"guarded_radius_m": self.geometry.guarded_radius}

    def remarks(self) -> list[str]:
        spiral = self.geometry
        return [
            f"χ′ = {spiral.excess_bandwidth:g}, χ = {spiral.oversampling:g}, p = q = {spiral.retained}; "
            f"{spiral.pole_intervals} intervals at the pole divided by {spiral.pole_factor}",
            f"every guard sample is there within {format_length(spiral.guarded_radius, 3)} of the axis",
        ]

    def marked_circles(self) -> dict[str, float]:
        return {"guarded": self.geometry.guarded_radius, "last whole turn": self.geometry.middle_to_edge}

    def why_nothing_is_valid(self) -> str:
        return "its last whole turn lies over the antenna. Raise --distance, and if need be --scan-radius"

    def is_consistent(self) -> bool:
        spiral = self.geometry
        if (spiral.frequency, spiral.aut_radius) != (self.frequency, self.aut_radius):
            return False
        return spiral.aut_depth <= 2 * spiral.aut_radius and spiral.across.sampled <= 1e5

    def match(self, file: NearFieldFile, wavelength: float, recognise: Callable[[], Layout], allowed: float) -> Layout:
        """Samples are taken as on their points if they miss by rounding, or by what the user has `allowed`."""
        order = self.pair_samples(file, wavelength)
        largest, description = self.largest_miss(file, order)
        stated = file.position[order]
        azimuth = None if file.azimuth is None else file.azimuth[order]
        is_close = largest <= ROUNDING_LIMIT * wavelength
        is_rounded = is_close and is_rounding(stated, self.points, polar=True, azimuth=azimuth, fitted=False)

        level = decibels(2 * np.pi * largest / wavelength)
        if level <= POSITION_LIMIT_DB or is_rounded or largest <= allowed:
            return Layout(self.geometry, order)

        limit = FURTHEST_MISS * wavelength
        if np.ptp(stated[:, 2]) == 0 and abs(stated[0, 2] - self.geometry.distance) > limit:
            raise InputError(
                f"{file.name} is at z = {format_length(stated[0, 2])}, but {self.name} is for "
                f"{format_length(self.geometry.distance)}. If the file's z is wrong, give the plan's with --distance. "
                "If the scan was made there, plan and measure again."
            )
        if largest > limit:
            raise InputError(
                f"{description}. A spiral's samples can be corrected only within {format_length(limit, 3)} of their "
                "points. Check that this is the right plan and distance, and measure such points again."
            )
        return Layout(self.geometry, order, missed=True)
