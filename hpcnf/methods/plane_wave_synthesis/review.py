"""The limits of plane-wave synthesis, and what a user is told at each."""

import math

import numpy as np

from hpcnf.errors import FrequencyFailed
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.spherical.order_table import Orders, OrderTable
from hpcnf.methods.spherical.sphere_field import SphereField
from hpcnf.model.arrays import Real
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import decibels, format_length
from hpcnf.model.weights import Weighting
from hpcnf.numerics.bessel import order_limit

_USELESS_DB = -20.0
_NOISE_LIMIT_DB = 20.0
_DETAIL_LIMIT_DB = -35.0

_KAISER_BETA = 9
_LEAKAGE_BINS = 3.2  # How far that window spreads one order.
_FEWEST_WINDOWED = 16  # A shorter line shows nothing through the window.


def review_test_radius(test_radius: float, antenna_radius: float | None, is_stated: bool) -> list[ScanIssue]:
    """Warn if the test sphere may not hold the antenna. Its radius `is_stated` if the job gives one."""
    length = format_length(test_radius, 3)
    if not antenna_radius and not is_stated:
        message = (
            f"the antenna's size is unknown, so the test sphere has the radius that the grid allows, {length}. A "
            "larger antenna gives a wrong pattern, and a smaller sphere would mask less. Import with --aut-radius."
        )
        return [ScanIssue("assumed_radius", message)]
    if antenna_radius and test_radius < antenna_radius * (1 - 1e-9):
        message = (
            f"weights.test_radius is {length}, less than the antenna's radius. What lies outside it is not predicted."
        )
        return [ScanIssue("small_test_sphere", message)]
    return []


def review_detail(scan: SphereField, test_radius: float) -> list[ScanIssue]:
    """Warn if the field varies faster, along the rings or the meridians, than sources in the test sphere allow."""
    sphere = scan.sphere
    theta_step, phi_step = sphere.steps
    highest = order_limit(scan.wavenumber * test_radius, 1e-3)
    along_rings = _power_beyond_db(_power_along_rings(scan), phi_step, highest, is_closed=sphere.is_closed)
    along_meridians = _power_beyond_db(_power_along_meridians(scan), theta_step, highest, is_closed=False)
    level = max(-np.inf, along_rings, along_meridians)
    if level > _DETAIL_LIMIT_DB:
        message = (
            f"the scan has detail with {level:.0f} dB of its power (limit {_DETAIL_LIMIT_DB:.0f} dB) that is too fine "
            f"for a test sphere of radius {format_length(test_radius, 3)}, or for the grid. Unless it is echoes, the "
            "pattern is wrong: import with an --aut-radius that holds the antenna, measured from the sphere's centre, "
            "and check the steps."
        )
        return [ScanIssue("beyond_test_sphere", message, level)]
    return []


def _power_along_rings(scan: SphereField) -> Real:
    """The power in each bin of the rings' FFTs, summed over the scan's area."""
    sphere = scan.sphere
    window = np.ones(sphere.phi.size) if sphere.is_closed else np.kaiser(sphere.phi.size, _KAISER_BETA)
    power = np.zeros(sphere.phi.size)
    for rows in filter(None, scan.runs()):
        root_area = np.sin(np.radians(scan.directions(rows).theta)) ** 0.5
        power += (np.abs(np.fft.fft(scan.read(rows) * root_area * window)) ** 2).sum(axis=(0, 1))
    return scan.ranks.everyone.allreduce_sum(power)


def _power_along_meridians(scan: SphereField) -> Real:
    """The power in each bin of the meridians' FFTs. The ranks share the meridians as they would orders."""
    count = scan.sphere.theta.size
    meridians = OrderTable(count, Orders.for_rows(count, scan.sphere.phi.size - 1, scan.ranks), entry=(2,))
    meridians.scatter_rows((rows, scan.read(rows).transpose(1, 2, 0)) for rows in scan.runs())
    window = np.kaiser(count, _KAISER_BETA)[:, None, None]
    power = np.zeros(count)
    for block in meridians.orders.blocks:
        power += (np.abs(np.fft.fft(meridians.read(block) * window, axis=0)) ** 2).sum(axis=(1, 2))
    return scan.ranks.everyone.allreduce_sum(power)


def _power_beyond_db(power: Real, step: float, highest: int, is_closed: bool) -> float:
    """The share of the `power` in an FFT's bins that is in orders above `highest`, or next to the sampling limit.

    The samples are `step` degrees apart. A window has kept a line that is no closed circle from leaking far.
    """
    count = power.size
    leakage = 0.0 if is_closed else _LEAKAGE_BINS * 360 / (count * step)
    order = np.abs(np.fft.fftfreq(count, step / 360))
    beyond = order > min(highest + leakage, 0.95 * 180 / step)
    if not beyond.any() or (not is_closed and count < _FEWEST_WINDOWED):
        return -np.inf
    return decibels(math.sqrt(power[beyond].sum() / (power.sum() or 1.0)))


def review_weights(weighting: Weighting, sphere: Sphere, test_radius: float, accuracy: float) -> list[ScanIssue]:
    """Warn of ripple and noise. Fail the frequency if the scan is too narrow for useful weights."""
    if weighting.cap > sphere.widest_cap + 1e-9:
        raise FrequencyFailed(
            "too_narrow",
            f"weights.cap is {weighting.cap:g}°, but the widest that fits the scan is {sphere.widest_cap:g}°. Lower "
            "it.",
        )
    quality = weighting.quality
    ripple_message = (
        f"the synthesised wave ripples by {quality.ripple_db:.0f} dB over the test sphere of radius "
        f"{format_length(test_radius, 3)} (limit {accuracy:.0f} dB), with a cap of {weighting.cap:g}°. The pattern "
        "may be wrong by as much. A wider scan or weights.cap, finer steps, a broader probe or a smaller test sphere "
        "lowers it."
    )
    if quality.ripple_db > _USELESS_DB:
        raise FrequencyFailed("too_narrow", ripple_message)

    issues = []
    if quality.ripple_db > accuracy + 1e-6:
        issues.append(ScanIssue("ripple", ripple_message, quality.ripple_db))
    if quality.noise_gain_db > _NOISE_LIMIT_DB:
        message = (
            f"the weights raise noise by {quality.noise_gain_db:.0f} dB (limit {_NOISE_LIMIT_DB:.0f} dB). Use a wider "
            "cap or a broader probe."
        )
        issues.append(ScanIssue("weights_noise", message, quality.noise_gain_db))
    return issues


def review_coverage(scan: SphereField, cap: float) -> list[ScanIssue]:
    """Say what a partial sphere masks, and whether that takes in its strongest sample."""
    message = (
        f"the scan is not a whole sphere, so it supports only the directions at least {cap:g}° inside its edge. The "
        "others are masked as NaN, and the aperture and the search for lobes leave them out."
    )
    issues = [ScanIssue("partial_sphere", message, cap)]

    _, strongest = scan.strongest
    its_direction = scan.sphere.directions(slice(strongest, strongest + 1))
    if scan.sphere.margin(its_direction)[0, 0] < cap:
        message = (
            "the strongest sample is in a masked direction, so the figures may not be the main beam's. Scan round it."
        )
        issues.append(ScanIssue("peak_masked", message))
    return issues
