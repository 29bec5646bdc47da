"""The excitation of each listed panel or element, with outliers flagged."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hpcnf.methods.back_projection import back_project_to_points
from hpcnf.methods.method import Transformed
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions, LazyDirections
from hpcnf.model.elements import Elements
from hpcnf.model.fields import Bounded, Pattern, Plane
from hpcnf.model.issues import ScanIssue
from hpcnf.model.scan import Scan
from hpcnf.model.units import wavelength_of, wavenumber_of
from hpcnf.parallel.cost import Cost
from hpcnf.parallel.rank_grid import Advance
from hpcnf.patterns.tabulated import TabulatedPattern
from hpcnf.pipeline.outputs.aperture import image_cost, pattern_to_image
from hpcnf.pipeline.outputs.output import Output, Rows
from hpcnf.pipeline.outputs.sizes import plane_wave_count
from hpcnf.store.layout import GroupLayout, RowRuns

if TYPE_CHECKING:  # The fit's libraries are slow to load, so it is imported only by a job that lists elements.
    from hpcnf.analysis.excitations.array import ElementArray
    from hpcnf.analysis.excitations.fit import ArrayFit


@dataclass(frozen=True, eq=False)
class _Behind:
    """A `pattern` in the directions that mirror the given ones in the x-y plane."""

    pattern: Pattern

    def far_field(self, directions: Directions) -> Complex:
        return self.pattern.far_field(Directions(180 - directions.theta, directions.phi))


@dataclass(frozen=True, eq=False, kw_only=True)
class ElementTable(Output):
    """The excitation of each element in the plane at `z`, and its departure from what is expected.

    Equal, small elements are fitted to the pattern out to `max_theta`, or else out to the `valid_angle`. Their own
    `pattern` is a kind's name, or is given for each frequency. Others take the image's mean field over their area.
    The `limits` on a departure are in dB and in degrees.
    """

    elements: Elements
    z: float
    limits: tuple[float, float]
    max_theta: float | None
    valid_angle: float
    pattern: str | Callable[[float], TabulatedPattern]

    @property
    def layout(self) -> GroupLayout:
        elements = self.elements
        axes = {"element": (np.arange(elements.x.size, dtype=np.float64), "1")}
        arrays = {"excitation": "V/m", "amplitude_departure": "dB", "phase_departure": "degree", "flagged": "1"}
        places = {name: getattr(elements, name).tolist() for name in ("x", "y", "width", "height")}
        attributes = places | {"names": elements.names, "z": self.z, "limits": self.limits}
        return GroupLayout("elements", axes, arrays, shared=False, attributes=attributes)

    def direction_count(self, scan: Scan) -> float:
        return plane_wave_count(scan, scan.geometry.reach / 2, scan.geometry.reach / 2)

    def estimate(self, scan: Scan) -> Cost:
        image = image_cost(self.layout.points, self.direction_count(scan))
        return image + self.fit_cost(scan.frequency, scan.geometry.reach)

    def fit_cost(self, frequency: Real, reach: float) -> Cost:
        """The cost of the fit, at the highest of these frequencies at which the elements are small enough for it."""
        arrays = (self._array(each) for each in np.sort(frequency)[::-1])
        return next((array.cost(reach) for array in arrays if array.can_be_fitted), Cost())

    def input_issues(self) -> list[ScanIssue]:
        return [ScanIssue("file", caution) for caution in self.elements.cautions]

    def compute(self, transformed: Transformed, runs: RowRuns, advance: Advance) -> Rows:
        from hpcnf.analysis.elements import departures, dominant, split_of
        from hpcnf.analysis.excitations.review import FIT_FIGURES, outliers_issue, review_panels

        everyone = transformed.ranks.everyone
        transformed.diagnostics.update(dict.fromkeys(("flagged_elements", *FIT_FIGURES)))
        array = self._array(transformed.frequency)
        if not array.can_be_fitted:
            transformed.issues.extend(review_panels(self.elements, array.wavelength))
        if array.can_be_fitted and (fitted := self._fit(array, transformed)):
            fields, fit = fitted
            excitation, fitted_split = dominant(fields), fit.split
            advance(1 / everyone.size)
        else:
            excitation, fitted_split = dominant(self._mean_fields(transformed, advance)), None
        split = split_of(self.elements, excitation, array.wavelength, fitted_split)
        departure, flagged = departures(self.elements, split, self.limits)

        transformed.diagnostics["flagged_elements"] = int(flagged.sum())
        if flagged.any():
            transformed.issues.append(outliers_issue(self.elements, departure, np.flatnonzero(flagged), self.limits))
        if everyone.is_root:
            yield np.arange(excitation.size), [excitation, *departure, np.where(flagged, 1.0, 0.0)]

    def _array(self, frequency: float) -> "ElementArray":
        from hpcnf.analysis.excitations.array import ElementArray

        pattern = self.pattern if isinstance(self.pattern, str) else self.pattern(frequency)
        return ElementArray(self.elements, self.z, wavelength_of(frequency), pattern)

    def _fit(self, array: "ElementArray", transformed: Transformed) -> "tuple[Complex, ArrayFit] | None":
        """Evaluate the pattern on all ranks, and fit it on the first. It is None if the fit cannot be used."""
        from hpcnf.analysis.excitations.review import ElementReview

        ranks = transformed.ranks
        pattern, source = pattern_to_image(transformed, transformed.quickest, self.max_theta)
        cone = min(source.max_theta, self.max_theta or self.valid_angle, 90.0)
        if isinstance(array.pattern, TabulatedPattern):
            cone = min(cone, array.pattern.max_theta)
        review = ElementReview(self.elements, self.limits, cone, is_stated=self.pattern != "auto")
        if issues := review.of_cone():
            transformed.issues.extend(issues)
            return None

        u, v = array.axes(source.reach, cone)
        sides = [Bounded(pattern, cone)]
        # What the elements radiate backwards is a second look at them, with other noise.
        if min(source.max_theta, self.valid_angle) == 180 and self.pattern == "auto":
            sides.append(Bounded(_Behind(pattern), cone))
        field = np.zeros((2 * len(sides), v.size, u.size), dtype=np.complex128)
        for side, part in zip(sides, np.split(field, len(sides)), strict=True):
            for rows, values in ranks.sweep(side, LazyDirections(Directions.uv, u, v)):
                part[:, rows] = values
        field = ranks.everyone.allreduce_sum(field)
        fitted = ranks.everyone.on_root(lambda: array.fit(u, v, field, cone))
        if fitted is None:
            return None
        _, fit = fitted
        transformed.diagnostics.update(review.figures(fit))
        misfit = review.of_misfit(fit)
        transformed.issues.extend(misfit or review.of_resolution(fit))
        return None if misfit else fitted

    def _mean_fields(self, transformed: Transformed, advance: Advance) -> Complex:
        """The image's mean (Ex, Ey) over each element."""
        from hpcnf.analysis.elements import mean_rule

        ranks, frequency = transformed.ranks, transformed.frequency
        rule = mean_rule(self.elements, wavenumber_of(frequency))
        pattern, source = pattern_to_image(transformed, transformed.quickest, self.max_theta)
        own_field = back_project_to_points(pattern, frequency, source, Plane(rule.x, rule.y, self.z), ranks, advance)
        return ranks.everyone.allreduce_sum(rule.means(own_field))
