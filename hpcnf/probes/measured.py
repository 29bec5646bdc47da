"""A probe whose pattern is tabulated at one or more frequencies."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.fields import FarField
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import SAME_FREQUENCY, decibels, format_band, format_frequency
from hpcnf.patterns.tabulated import TabulatedPattern, distinct_angles, makes_full_turn
from hpcnf.probes.probe import Probe

_HIGHER_ORDER_WARNING_DB = -50.0
_HIGHER_ORDER_REFUSAL_DB = -20.0
_LEAST_CORRELATION = 0.3
_FULL_TURN = np.arange(0, 360, 45.0)


@dataclass(frozen=True, eq=False)
class MeasuredProbe:
    """A probe whose pattern `table` was read from the file `name`. `doubts` are the issues with that file.

    The probe is mounted turned by `rotation` degrees about its own boresight. If it `turns` with φ, and the method
    cannot allow for that, it is taken as first-order.
    """

    name: str
    table: FarField
    rotation: float
    turns: bool
    doubts: tuple[ScanIssue, ...] = ()

    def check_band(self, frequency: Real) -> None:
        low, high = self.table.frequency.min(), self.table.frequency.max()
        outside = frequency[(frequency < low * (1 - SAME_FREQUENCY)) | (frequency > high * (1 + SAME_FREQUENCY))]
        if outside.size:
            raise InputError(
                f"the probe file {self.name} holds {format_band(low, high)}, and does not cover the scan's "
                f"{format_frequency(outside[0])}. Use a probe file that does."
            )

    def at(self, frequency: float) -> Probe:
        with self._naming_file():
            return self._probe(frequency)

    def is_higher_order(self, frequency: Real) -> bool:
        """Whether the pattern shows that it is not first-order, at any of these frequencies."""
        theta, phi = self.table.theta, self.table.phi + self.rotation
        if not makes_full_turn(theta, phi):
            return False
        with self._naming_file():
            fields = (self._field(each, phi)[0] for each in frequency)
            return any(_has_higher_orders(theta, phi, field) for field in fields)

    @contextmanager
    def _naming_file(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"the probe file {self.name}: {error}") from None

    def _probe(self, frequency: float) -> Probe:
        theta = self.table.theta
        phi = self.table.phi + self.rotation
        field, issues = self._field(frequency, phi)
        issues += self.doubts
        first_order = self.turns or not makes_full_turn(theta, phi)
        if first_order:
            theta, field, misfit = _fit_first_order(theta, phi, field)
            phi = _FULL_TURN
            issues += self._check_first_order(misfit)
        pattern = TabulatedPattern(theta, phi, field)
        issues += pattern.issues(f"the probe file {self.name}")
        return Probe(pattern, first_order, min(pattern.max_theta, 90.0), issues)

    def _field(self, frequency: float, phi: Real) -> tuple[Complex, list[ScanIssue]]:
        """The normalised pattern (2, theta, phi) at `frequency`, interpolated linearly if the file lacks that one."""
        known = self.table.frequency
        nearest = int(np.abs(known - frequency).argmin())
        if abs(known[nearest] / frequency - 1) <= SAME_FREQUENCY:
            return self._normalised(nearest, phi), []
        below = int(np.where(known < frequency, known, -np.inf).argmax())
        above = int(np.where(known > frequency, known, np.inf).argmin())
        lower = self._normalised(below, phi)
        upper = self._normalised(above, phi)
        forward = np.abs(self.table.theta) <= 90
        change = decibels(np.abs(upper - lower)[:, forward].max())
        message = (
            f"the probe's pattern is interpolated between {format_frequency(known[below])} and "
            f"{format_frequency(known[above])} of {self.name}, which differ by up to {change:.0f} dB of the peak. "
            "A pattern at this frequency would be safer."
        )
        share = (frequency - known[below]) / (known[above] - known[below])
        return lower + share * (upper - lower), [ScanIssue("probe_interpolated", message, change)]

    def _normalised(self, index: int, phi: Real) -> Complex:
        """The pattern at the file's frequency `index`, scaled to the ideal probe's response on boresight."""
        theta = self.table.theta
        field = np.stack([self.table.e_theta[index], self.table.e_phi[index]])
        pole = int(np.abs(theta).argmin())
        if abs(theta[pole]) > 1e-4:
            raise InputError(f"its θ nearest to boresight is {theta[pole]:g}°. Give a pattern that includes θ = 0.")
        tangents = Directions.grid(np.zeros(1), phi).tangents()[:, :2, 0]
        along_x, along_y = np.einsum("cxp,cp->x", tangents, field[:, pole]) / phi.size
        if abs(along_x) <= abs(along_y) / 2:
            raise InputError(
                f"turned by probe.rotation = {self.rotation:g}, it is not polarised along x, as the first channel is. "
                "Set probe.rotation to 0 for a pattern tabulated along x, and to -90 or 90 for one along y."
            )
        if abs(along_x**2 + along_y**2) < 0.1 * (abs(along_x) ** 2 + abs(along_y) ** 2):
            raise InputError(
                "it is circularly polarised, so turning it by 90° gives no second component. Use a linear probe."
            )
        return field / along_x

    def _check_first_order(self, misfit: float) -> list[ScanIssue]:
        """Warn of, or refuse, a pattern that departs from first order by `misfit` dB."""
        if self.turns:
            reason = "a probe that turns with φ"
            remedy = (
                "Counter-rotate the probe, or use a rotationally symmetric one. On more of a sphere than one cut, the "
                "method spherical_fit corrects any probe."
            )
        else:
            reason = "a pattern without a full turn of φ"
            remedy = "Give its pattern over a full, even turn of φ."
        refused = misfit > _HIGHER_ORDER_REFUSAL_DB
        limit = _HIGHER_ORDER_REFUSAL_DB if refused else _HIGHER_ORDER_WARNING_DB
        message = (
            f"{reason} must be first-order, but departs from that by {misfit:.0f} dB of its peak "
            f"(limit {limit:.0f} dB). {remedy}"
        )
        if refused:
            raise InputError(message)
        if misfit > _HIGHER_ORDER_WARNING_DB:
            return [ScanIssue("probe_order", f"{self.name}: {message}", misfit)]
        return []


def _has_higher_orders(theta: Real, phi: Real, field: Complex) -> bool:
    """Whether `field` (2, theta, phi) departs from first order. Slight noise, which changes with each θ, does not."""
    misfit = _fit_first_order(theta, phi, field)[2]
    if not _HIGHER_ORDER_WARNING_DB < misfit <= _HIGHER_ORDER_REFUSAL_DB:
        return misfit > _HIGHER_ORDER_REFUSAL_DB
    harmonics = _harmonics(phi)
    forward = field[:, np.abs(theta) <= 90]
    rest = forward - forward @ np.linalg.pinv(harmonics) @ harmonics
    return bool(abs(np.vdot(rest[:, 1:], rest[:, :-1])) > _LEAST_CORRELATION * np.vdot(rest, rest).real)


def _harmonics(angles: Real) -> Real:
    return np.stack([np.cos(np.radians(angles)), np.sin(np.radians(angles))])


def _fit_first_order(theta: Real, phi: Real, field: Complex) -> tuple[Real, Complex, float]:
    """Fit A(θ) cos φ + B(θ) sin φ to each component of `field` (2, theta, phi).

    Returns the distinct |θ|, the fit on those by `_FULL_TURN`, and the largest misfit in the forward hemisphere, in dB
    of the peak.
    """
    if not np.isfinite(field).all():
        raise InputError("the pattern has masked directions. Give one with a value in every direction.")

    if phi.size < 2 or np.linalg.cond(_harmonics(phi)) > 20:
        raise InputError("it covers one plane only. Give at least the E- and H-plane cuts, φ = 0° and 90°.")
    cone, cone_of = distinct_angles(np.abs(theta))
    same_cone = cone_of == np.arange(cone.size)[:, None]  # A first-order pattern is the same at −θ as at θ.
    mean_on_cone = same_cone / same_cone.sum(axis=1, keepdims=True)
    weights = mean_on_cone @ field @ np.linalg.pinv(_harmonics(phi))
    forward = np.abs(theta) <= 90
    misfit = np.abs(weights[:, cone_of] @ _harmonics(phi) - field)[:, forward].max()
    return cone, weights @ _harmonics(_FULL_TURN), decibels(misfit / np.abs(field).max())
