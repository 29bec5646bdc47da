"""What the user is told about the elements: the outliers, and how far their fit can be trusted."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcnf.analysis.excitations.array import NARROW
from hpcnf.analysis.excitations.fit import ArrayFit
from hpcnf.model.arrays import Index, Real
from hpcnf.model.elements import Elements
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import counted, decibels

FIT_FIGURES = ("element_cone_deg", "element_misfit_db", "element_uncertainty_db", "element_uncertainty_deg")

_MOST_NAMED = 8
_NARROWEST_CONE = 10.0
_MISFIT_LIMIT = 0.1
_LIKENESS_LIMIT = 0.75
_EDGE_LIMIT = 0.3
_CUT_BEAM_MISFIT = 0.02  # A beam at the cone's edge does no harm if it is fitted better than this.
_CROWDED = 2.8  # An error of so many times the median marks a cluster of faults that others could imitate.
_SIGMAS = 2.0  # An uncertainty is so many standard errors, which is 95 %.
_IMAGE_INSTEAD = "The excitations are the image's mean fields instead, which under-read single faults."


def outliers_issue(elements: Elements, departure: Real, flagged: Index, limits: tuple[float, float]) -> ScanIssue:
    amplitude, phase = departure
    named = _named(elements, flagged, lambda each: f"{amplitude[each]:+z.1f} dB, {phase[each]:+z.0f}°")
    message = (
        f"{counted(flagged.size, 'element')} out of line (limits {limits[0]:g} dB, {limits[1]:g}°): "
        f"{named}. See excitations.csv."
    )
    return ScanIssue("outliers", message, flagged.size)


def review_panels(elements: Elements, wavelength: float) -> list[ScanIssue]:
    """Say so if some elements that could not be fitted are too narrow for the image."""
    narrow = np.count_nonzero(np.minimum(elements.width, elements.height) < NARROW * wavelength)
    if not narrow or elements.x.size == 1:
        return []
    message = (
        f"{counted(int(narrow), 'element')} under {NARROW:g} λ wide cannot be resolved, since the list's sizes are "
        f"mixed or too large for one pattern to be fitted. {_IMAGE_INSTEAD} List each radiator, or state their pattern."
    )
    return [ScanIssue("unresolved_elements", message, float(narrow))]


@dataclass(frozen=True, eq=False)
class ElementReview:
    """The doubts about a fit of `elements` out to θ = `cone`. `is_stated` tells whether their pattern was given."""

    elements: Elements
    limits: tuple[float, float]
    cone: float
    is_stated: bool

    def figures(self, fit: ArrayFit) -> dict[str, float]:
        typical = np.median(_uncertainty(fit), axis=1).tolist()
        values = self.cone, decibels(math.sqrt(fit.misfit)), *typical
        # A fit that is not used has no uncertainty.
        return dict(zip(FIT_FIGURES, values[:2] if self.of_misfit(fit) else values, strict=False))

    def of_cone(self) -> list[ScanIssue]:
        if self.cone >= _NARROWEST_CONE:
            return []
        cause = f"their pattern is valid only to θ = {self.cone:.0f}° (limit {_NARROWEST_CONE:.0f}°)."
        return [self._none_resolved(f"{cause} {_IMAGE_INSTEAD} Scan further beyond the array's edge.")]

    def of_misfit(self, fit: ArrayFit) -> list[ScanIssue]:
        if fit.misfit <= _MISFIT_LIMIT:
            return []
        stated = ", and their stated pattern" if self.is_stated else ""
        message = (
            f"the listed elements leave {fit.misfit:.0%} of the pattern's power unexplained "
            f"(limit {_MISFIT_LIMIT:.0%}). {_IMAGE_INSTEAD} Check that the list is whole, its places and the "
            f"plane's z{stated}."
        )
        return [ScanIssue("element_misfit", message, fit.misfit)]

    def of_resolution(self, fit: ArrayFit) -> list[ScanIssue]:
        if fit.edge_level > _EDGE_LIMIT and fit.misfit > _CUT_BEAM_MISFIT and self.cone < 90:
            cause = f"a beam lies at or beyond θ = {self.cone:.0f}°, where their pattern stops being valid."
            return [self._none_resolved(f"{cause} Scan a wider angle, or steer the beam nearer to broadside.")]
        if fit.likeness > _LIKENESS_LIMIT:
            cause = (
                f"out to θ = {self.cone:.0f}° the patterns of two neighbours are {fit.likeness:.0%} alike "
                f"(limit {_LIKENESS_LIMIT:.0%}), so faults may be missed or put on the wrong element."
            )
            remedy = "Scan a wider angle, or list" if self.cone < 70 else "List"
            return [self._none_resolved(f"{cause} {remedy} groups of elements as panels.")]

        in_db, in_degrees = uncertainty = _uncertainty(fit)
        share_of_limit = (uncertainty / np.array(self.limits)[:, None]).max(axis=0)
        is_crowded = (fit.error > _CROWDED * np.median(fit.error)) & (share_of_limit > 1 / 3)
        doubtful = np.flatnonzero((share_of_limit > 1) | is_crowded)
        if not doubtful.size:
            return []
        worst_first = doubtful[np.argsort(-share_of_limit[doubtful].round(4), kind="stable")]
        named = _named(self.elements, worst_first, lambda each: f"±{in_db[each]:.1f} dB, ±{in_degrees[each]:.0f}°")
        message = (
            f"{counted(doubtful.size, 'element')} cannot be resolved from the noise or from faulty neighbours, so "
            f"flags there may be wrong: {named}. Check the list, and scan a wider angle or with less noise."
        )
        return [ScanIssue("unresolved_elements", message, doubtful.size)]

    def _none_resolved(self, why: str) -> ScanIssue:
        return ScanIssue("unresolved_elements", f"the elements cannot be resolved: {why}", self.elements.x.size + 1)


def _uncertainty(fit: ArrayFit) -> Real:
    """In dB and in degrees, with shape (2, element). The complex error is shared equally between the two."""
    intended = np.abs(fit.split.smooth + fit.split.lines).clip(min=1e-9)
    return np.outer([20 / math.log(10), 180 / math.pi], _SIGMAS * fit.error / math.sqrt(2) / intended)


def _named(elements: Elements, chosen: Index, describe: Callable[[int], str]) -> str:
    named = [f"{elements.names[each]} ({describe(each)})" for each in chosen[:_MOST_NAMED]]
    return ", ".join([*named, "…"] if chosen.size > _MOST_NAMED else named)
