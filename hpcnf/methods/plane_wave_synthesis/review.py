"""The limits of plane-wave synthesis, and what a user is told at each."""

from hpcnf.errors import FrequencyFailed
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.methods.spherical.detail import DETAIL_LIMIT_DB, fine_detail_db
from hpcnf.methods.spherical.partial import review_peak
from hpcnf.methods.spherical.sphere_field import SphereField
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import format_length
from hpcnf.model.weights import Weighting

_USELESS_DB = -20.0
_NOISE_LIMIT_DB = 20.0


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
    level = fine_detail_db(scan, test_radius)
    if level > DETAIL_LIMIT_DB:
        message = (
            f"the scan has detail with {level:.0f} dB of its power (limit {DETAIL_LIMIT_DB:.0f} dB) that is too fine "
            f"for a test sphere of radius {format_length(test_radius, 3)}, or for the grid. It is not noise. Unless it "
            "is echoes, the pattern is wrong: import with an --aut-radius that holds the antenna, measured from the "
            "sphere's centre, and check the steps."
        )
        return [ScanIssue("beyond_test_sphere", message, level)]
    return []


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
        "others are masked as NaN, and the search for lobes leaves them out."
    )
    return [ScanIssue("partial_sphere", message, cap), *review_peak(scan, cap, "masked")]
